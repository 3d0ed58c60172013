"""The columns of the features, and a market's arrays as rows of them."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from arca_spark.features.days import MarketDays
from arca_spark.runtime.columns import CALENDAR, DAY_NAMES, DEVICE_FORECAST_WEEKS, FEAST_DAYS, SERIES
from arca_spark.runtime.day_numbers import day_number

# Each column's name and its Spark type.
Columns = Mapping[str, str]

_KEY = {"version": "date", "date": "date", **dict.fromkeys([*SERIES, "program", "device_type"], "string")}
_OF_PRODUCT = {
    "active": "boolean",
    **dict.fromkeys(["units", "price", "discount"], "double"),
    **dict.fromkeys(["price_planned", "cannot_ship", "out_of_stock"], "boolean"),
    "promotions": "string",
}
_OF_OTHERS = {
    "days_on_sale": "int",
    **dict.fromkeys(["sibling_discount_mean", "sibling_discount_min", "sibling_discount_max"], "double"),
    **dict.fromkeys(["device_units", "device_forecast", *DEVICE_FORECAST_WEEKS], "double"),
    "device_forecast_source": "string",
    **dict.fromkeys(["planners_share", "device_price", "device_discount", "device_promotion"], "double"),
    "device_season": "double",
}
_OF_DAY = {
    "market_units": "double",
    "period_start": "date",
    "period_days": "int",
    **{name: "boolean" if name.startswith("is_") else "int" for name in [*CALENDAR, *FEAST_DAYS]},
    **dict.fromkeys(DAY_NAMES, "string"),
}
_LAUNCH = {"launch_basis": "string", "launch_units": "double", "launch_attach_rate": "double"}
_LIFE_CYCLE = {
    **dict.fromkeys(["days_since_launch", "days_since_successor", "days_since_device_launch"], "double"),
    **dict.fromkeys(["like_asin", "attributes"], "string"),
}

CCAD: Columns = {**_KEY, **_OF_PRODUCT, **_OF_OTHERS, **_OF_DAY, **_LAUNCH, **_LIFE_CYCLE}
# What the built-in device forecast reads.
DEVICE_DAYS: Columns = {**_KEY, "daily_units": "double", **_OF_PRODUCT, **_OF_DAY, **_LAUNCH, **_LIFE_CYCLE}
PLANNED: Columns = {f"planned_{name}": "double" for name in ["device_forecast", *DEVICE_FORECAST_WEEKS]}

ARROW_TYPES = {
    "boolean": pa.bool_(),
    "int": pa.int32(),
    "double": pa.float64(),
    "date": pa.date32(),
    "string": pa.string(),
    "binary": pa.binary(),
}


def long_rows(days: MarketDays, columns: Columns, first: int = 0, end: int | None = None) -> pa.Table:
    """A row per series and day, in that order, for the series from position `first` up to `end`.

    NaN becomes null, and text is dictionary-encoded.
    """
    cell = np.flatnonzero(days.exists[first:end]) + first * days.shape[1]
    row, column = np.divmod(cell, days.shape[1])
    daily = {**days.daily, "date": days.days, "version": np.full(days.shape[1], days.version)}
    dates = days.market.dates.slice(days.days[0] - day_number(days.span.first), days.shape[1])
    dates = dates.take(column)

    def values(name: str, kind: str) -> pa.Array | pa.ChunkedArray:
        if name in days.cells:
            cells = days.cells[name]
            return cells.take(cell) if isinstance(cells, pa.Array) else _array(cells.ravel()[cell], kind)
        if name in daily:
            return _array(daily[name], kind).take(column)
        if name in dates.schema.names:
            return dates[name]
        return _array(days.series[name].to_numpy()[first:end], kind).take(row - first)

    return pa.table({name: values(name, kind) for name, kind in columns.items()})


def typed(columns: Mapping[str, np.ndarray]) -> pa.Table:
    """Some of the columns of the features, as `long_rows` gives them."""
    return pa.table({name: _array(values, CCAD[name]) for name, values in columns.items()})


def for_spark(rows: pa.Table) -> list[pa.RecordBatch]:
    """Spark takes text only when it is written out."""
    plain = [field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field for field in rows.schema]
    return list(rows.cast(pa.schema(plain)).to_batches())


def _array(values: np.ndarray, kind: str) -> pa.Array:
    if kind == "string":
        return pa.array(values.astype(object), pa.string(), from_pandas=True).dictionary_encode()
    if kind in ("date", "int"):
        values = values.astype(np.int32, copy=False)
    return pa.array(values, ARROW_TYPES[kind], from_pandas=True)
