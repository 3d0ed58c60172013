"""Accessory forecasts, after "ARCA: Forecasting Demand for Device Accessories at Amazon"."""
