"""Forests, boosters and distributions, held as plain data. Nothing here knows Spark or products."""
