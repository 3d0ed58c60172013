"""Backtests, metrics and tuning, for any forecast that has versions, series and dates."""
