"""Converts the features between their two forms: a row per series with daily arrays, and a row per series and day.

Spark carries the first form, so that it handles a few long values in place of millions of rows. A series' arrays start
on its `first_date` and have `days` elements. The second form is published. Calendar features are the same for many
series, so they are joined last.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.features.calendar import CALENDAR_KEYS, CALENDAR_TABLE, CalendarTable
from arca_spark.features.days import MarketDays
from arca_spark.runtime.arrays import runs
from arca_spark.runtime.columns import SERIES, VERSION_SERIES
from arca_spark.runtime.feature_columns import FEATURE_NAMED, FEATURES, KEYS, Feature
from arca_spark.spark.arrow import ColumnTypes, as_array, as_frame, as_lists, day_numbers
from arca_spark.spark.frames import ddl
from arca_spark.spark.portable import from_arrow, parsed_schema

_SERIES_KEYS = {"version": "date", **dict.fromkeys([*SERIES, "grain"], "string"), "part": "int"}
_OF_ANY_PRODUCT = [
    *("active", "units", "price", "discount", "price_planned", "cannot_ship", "out_of_stock", "promotions"),
    *("market_units", "days_since_launch", "days_since_successor", "days_since_device_launch"),
]
# What the built-in device forecast reads.
DEVICE_FEATURES = [
    Feature("daily_units", "double", "sales", by="series"),
    *(FEATURE_NAMED[name] for name in _OF_ANY_PRODUCT),
    *(feature for feature in FEATURES if feature.by != "series and day"),
]


def by_series_columns(features: Sequence[Feature]) -> ColumnTypes:
    kinds = {each.name: each.kind if each.by == "series" else f"array<{each.kind}>" for each in _carried(features)}
    return _SERIES_KEYS | {"first_date": "date", "days": "int"} | kinds


def by_series(days: MarketDays, features: Sequence[Feature]) -> pa.Table:
    """Converts a market's arrays to a row per series, with the `by_series_columns`. NaN becomes null."""
    lengths = days.exists.sum(axis=1)
    table = {name: as_array(days.series[name], kind) for name, kind in _SERIES_KEYS.items()}
    table |= {"first_date": as_array(days.days[-1] + 1 - lengths, "date"), "days": as_array(lengths, "int")}
    for feature in _carried(features):
        if feature.by == "series":
            table[feature.name] = as_array(days.series[feature.name], feature.kind)
        else:
            table[feature.name] = as_lists(_daily_values(days, feature), lengths)
    return pa.table(table)


def _daily_values(days: MarketDays, feature: Feature) -> pa.Array:
    """Returns a feature's values on each series' days from its start on, as one flat array, series after series."""
    values = days.columns[feature.name]
    if isinstance(values, pa.Array):
        return values.filter(pa.array(days.exists.ravel())).cast(pa.string())
    if not feature.known_ahead:
        values = np.where(days.past, values, False if feature.kind == "boolean" else np.nan)
    return as_array(values[days.exists], feature.kind)


def by_day(series: pa.Table, features: Sequence[Feature], calendar: CalendarTable) -> pa.Table:
    """Expands rows per series to a row per series and day, in that order, in a task. Text is dictionary-encoded."""
    row, days_in = runs(series["days"].to_numpy())
    day = day_numbers(series["first_date"])[row] + days_in
    positions = calendar.positions(as_frame(series.select(["country", "grain"])), row, day)
    table = {name: as_array(day, "date") if name == "date" else _encoded(series[name]).take(row) for name in KEYS}
    for feature in features:
        if feature.by == "series":
            table[feature.name] = _encoded(series[feature.name]).take(row)
        elif feature.by == "calendar":
            table[feature.name] = _encoded(calendar.rows[feature.name]).take(positions)
        else:
            table[feature.name] = _encoded(pc.list_flatten(series[feature.name]))
    return pa.table(table)


def by_day_in_spark(series: DataFrame, features: Sequence[Feature], calendar: CalendarTable) -> DataFrame:
    """The Spark SQL equivalent of `by_day`."""
    arrays = ["date", *(feature.name for feature in features if feature.by == "series and day")]
    traits = [feature.name for feature in features if feature.by == "series"]
    dated = series.withColumn("date", F.expr("sequence(first_date, date_add(first_date, days - 1))"))
    rows = dated.selectExpr(*VERSION_SERIES, "grain", *traits, f"inline(arrays_zip({', '.join(arrays)}))")
    if any(feature.by == "calendar" for feature in features):
        spark = series.sparkSession
        dates = from_arrow(spark, calendar.rows, parsed_schema(spark, ddl(CALENDAR_TABLE)))
        rows = rows.join(F.broadcast(dates), list(CALENDAR_KEYS), "inner")
    return rows.select(*KEYS, *(feature.name for feature in features))


def _carried(features: Sequence[Feature]) -> list[Feature]:
    return [feature for feature in features if feature.by != "calendar"]


def _encoded(values: pa.ChunkedArray) -> pa.ChunkedArray:
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    return values.cast(pa.string()).dictionary_encode() if is_text else values
