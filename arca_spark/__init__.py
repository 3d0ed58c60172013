"""ARCA for Spark: accessory demand forecasts from attach rates.

The names in `__all__` are the public Python interface. Every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from arca_spark.api.accessories import build_features, forecast
    from arca_spark.api.any_job import backtest, forecast_devices, forecast_outlook, forecast_sell_in
    from arca_spark.api.orders import allocate, plan_orders
    from arca_spark.api.planning import accuracy, add_up
    from arca_spark.api.results import Forecast, Tables
    from arca_spark.errors import HeldError, InputError, RunError
    from arca_spark.settings import Settings
    from arca_spark.tables.config_files import load_settings

__version__ = "0.7.1"
__all__ = [
    "Forecast",
    "HeldError",
    "InputError",
    "RunError",
    "Settings",
    "Tables",
    "accuracy",
    "add_up",
    "allocate",
    "backtest",
    "build_features",
    "forecast",
    "forecast_devices",
    "forecast_outlook",
    "forecast_sell_in",
    "load_settings",
    "plan_orders",
]

_HOMES = {
    "api.accessories": ["build_features", "forecast"],
    "api.any_job": ["backtest", "forecast_devices", "forecast_outlook", "forecast_sell_in"],
    "api.orders": ["allocate", "plan_orders"],
    "api.planning": ["accuracy", "add_up"],
    "api.results": ["Forecast", "Tables"],
    "errors": ["HeldError", "InputError", "RunError"],
    "settings": ["Settings"],
    "tables.config_files": ["load_settings"],
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `arca --help` and Spark's workers load only what they need."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """Lets a notebook complete the names that are not imported yet."""
    return [*__all__, "__version__"]
