"""Finds a table's files, and opens them as raw rows under our column names."""
