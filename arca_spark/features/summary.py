"""Summarises what each version knows of each series. `scope.py` uses that to decide which series are forecast."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.features.feeds import PERIOD_STEP, RECENT_BITS
from arca_spark.features.history import SeriesHistory
from arca_spark.features.plans import END_OF_TIME, MarketPlans
from arca_spark.features.sources import WHOLE_MARKET
from arca_spark.features.span import Span
from arca_spark.runtime.arrays import MILLIONTHS
from arca_spark.runtime.columns import SERIES
from arca_spark.runtime.day_numbers import as_timestamps, day_number
from arca_spark.spark.arrow import as_frame, as_table
from arca_spark.spark.frames import ddl
from arca_spark.spark.portable import Batches, mapped

SUMMARY = {
    "version": "date",
    **dict.fromkeys(SERIES, "string"),
    # The first and last day that its rows of sales cover, and the first with units.
    **dict.fromkeys(["first_row", "last_row", "first_sale"], "date"),
    # The units of the recent days, the highest price that was paid, and the highest in the newest price plan.
    **dict.fromkeys(["units", "highest_price", "planned_price"], "double"),
    # A bit for each of the latest periods, which is set if it has a row. See `feeds`.
    "recent_rows": "bigint",
    # False if the series is only in plans that name no market.
    "placed": "boolean",
}
# A product that one of these plans lists for the forecast horizon is expected to sell.
_NAMING_PLANS = ("prices", "lead_times", "device_forecasts")


def series_summary(history: DataFrame, span: Span, plans: Mapping[str, MarketPlans]) -> DataFrame:
    """Returns a row per version and series that has sales before the version, or is in the newest plans."""
    naming = {name: plan for name, plan in plans.items() if name in _NAMING_PLANS}
    read = [name for name in history.columns if name.startswith(("sales_", "corrections_", *naming))]
    products = history.where(F.col("asin") != WHOLE_MARKET).select(*SERIES, *read)
    return mapped(products, partial(_summed_up, span=span, plans=naming), ddl(SUMMARY))


def _summed_up(batches: Batches, span: Span, plans: Mapping[str, MarketPlans]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        table = pa.Table.from_batches([batch])
        series, history = as_frame(table.select(SERIES)), SeriesHistory(table)
        for version in map(day_number, span.versions):
            summary = series.assign(version=version, planned_price=np.nan, **_of_sales(history, series, span, version))
            is_known = summary["first_row"].notna()
            summary["placed"] = is_known
            for name, plan in plans.items():
                is_named, highest = _of_plan(name, plan, history, series, span.horizon, version)
                is_known = is_known | is_named
                summary["placed"] |= is_named & (not plan.everywhere)
                if name == "prices":
                    summary["planned_price"] = highest
            yield from as_table(summary[is_known], SUMMARY).to_batches()


def _of_sales(history: SeriesHistory, series: pd.DataFrame, span: Span, version: int) -> dict[str, np.ndarray]:
    sales = history.sales_known_at(version)
    sales = sales[sales.date >= version - span.remembered_days]
    count = len(series)
    age = (version - sales.date - 1) // np.where(sales.known_from - sales.date == 1, 1, PERIOD_STEP)
    recent_rows = np.zeros(count, np.int64)
    np.bitwise_or.at(recent_rows, sales.row[age < RECENT_BITS], np.int64(1) << age[age < RECENT_BITS].astype(np.int64))
    recent, sold = sales[version - sales.date <= span.recent_days], sales[sales.value > 0]
    return {
        "first_row": as_timestamps(_by_series(np.fmin, sales.row, sales.date, count)),
        "last_row": as_timestamps(_by_series(np.fmax, sales.row, sales.known_from - 1, count)),
        "first_sale": as_timestamps(_by_series(np.fmin, sold.row, sold.date, count)),
        "units": np.bincount(recent.row, np.rint(recent.value * MILLIONTHS), count) / MILLIONTHS,
        "highest_price": _by_series(np.fmax, sales.row, sales.price, count),
        "recent_rows": recent_rows,
    }


def _of_plan(
    name: str, plan: MarketPlans, history: SeriesHistory, series: pd.DataFrame, horizon: int, version: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns whether the newest plan lists each series within the horizon, and its highest value there."""
    newest = {market: int(versions.newest_at(version)) for market, versions in plan.versions.items()}
    own = np.array(
        [newest.get(market, END_OF_TIME) for market in zip(series["country"], series["channel"], strict=True)]
    )
    entries = history.known_at(name, version)
    # A price applies until the next one, so an older one counts too.
    is_ahead = (entries.date < version + horizon) & ((entries.date >= version) | (name == "prices"))
    read = entries[is_ahead & (entries.known_from == own[entries.row])]
    return np.bincount(read.row, minlength=len(series)) > 0, _by_series(np.fmax, read.row, read.value, len(series))


def _by_series(combine: np.ufunc, row: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Reduces the values by series with `combine`, giving NaN for a series without any. `row` must be sorted."""
    result = np.full(count, np.nan)
    if len(row):
        firsts = np.flatnonzero(np.diff(row, prepend=-1))
        result[row[firsts]] = combine.reduceat(values, firsts)
    return result
