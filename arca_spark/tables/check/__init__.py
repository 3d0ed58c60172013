"""Checks parsed tables, alone and against each other."""
