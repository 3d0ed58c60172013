"""Turns raw text into dates, numbers and names."""
