"""Typed settings: their one definition, and how files and flags become them."""

from arca_spark.settings.loading import load_settings
from arca_spark.settings.schema import Settings

__all__ = ["Settings", "load_settings"]
