"""The `arca` command."""

from arca_spark.cli.entry import main

__all__ = ["main"]
