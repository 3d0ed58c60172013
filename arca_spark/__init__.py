"""ARCA for Spark: accessory demand forecasts from attach rates.

The names in `__all__` are the public Python interface. Every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from arca_spark.api import Forecast, build_features, forecast
    from arca_spark.errors import InputError, RunError
    from arca_spark.settings import Settings, load_settings

__version__ = "0.3.0"
__all__ = ["Forecast", "InputError", "RunError", "Settings", "build_features", "forecast", "load_settings"]

_HOMES = {"InputError": "errors", "RunError": "errors", "Settings": "settings", "load_settings": "settings"}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `arca --help` and Spark's workers load only what they need."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)
