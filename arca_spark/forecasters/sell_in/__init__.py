"""Sell-in and sell-out by retailer, in two steps.

`ledger` turns a category's rows into arrays, and `timeline` lays those out in time. A first step (`deepar` or
`smoothing`) forecasts both measures from many origins. The second step, XGBoost, learns from those forecasts and the
other `features`. `category` runs the two.
"""
