"""Shipments to retailers, after "Enhancing sell-in and sell-out forecasting using ensemble machine learning method"."""
