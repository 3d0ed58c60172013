"""Schemas, reading, checking and publishing: the only file I/O."""
