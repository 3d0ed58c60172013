"""Spark column expressions that make the CCAD table: country, channel, ASIN, day."""
