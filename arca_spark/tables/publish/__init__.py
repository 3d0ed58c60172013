"""Writes the output folder, so that a version is whole or absent."""
