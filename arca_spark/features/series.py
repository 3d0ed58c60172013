"""The series table: a row for each version, market and product that takes part in a run.

Tasks build it market by market. The driver gets a row per product and a row per part, and none per series.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import ceil

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings
from arca_spark.features.feeds import report_late_feeds
from arca_spark.features.launches import PRIORS, REFERENCE_SUMS, YOUNG_DAYS, with_launch_priors
from arca_spark.features.scope import SCOPE, Scope
from arca_spark.runtime.columns import MARKET, PART, SERIES, VERSION_MARKET
from arca_spark.spark.arrow import ColumnTypes, as_frame, as_table
from arca_spark.spark.frames import ddl, stacked
from arca_spark.spark.portable import applied_in_arrow, checkpointed_or_cached, to_arrow

IS_CURRENT = "end_date IS NULL OR end_date >= version"
# Markets share a task up to about this many series, because pandas takes as long for a few rows as for thousands.
_SERIES_PER_TASK = 20_000


@dataclass(frozen=True)
class SeriesTable:
    """The series table and its summaries.

    `rows` has the columns SCOPE, and `with_priors` adds the launch priors. `parts` has a row per role and part, with
    its `grain`, its first `start`, its count of `series` and the count of those that are `current`, which means that
    they have not ended. `products` has a row per version and product.
    """

    rows: DataFrame
    with_priors: DataFrame
    parts: pd.DataFrame
    products: pd.DataFrame


def series_table(summary: DataFrame, count: int, scope: Scope, keep: list[DataFrame], found: Findings) -> SeriesTable:
    """Builds the series table from a `summary` of about `count` rows. What it caches is added to `keep`."""
    rows = checkpointed_or_cached(by_markets(summary, count, scope.series, SCOPE))
    keep.append(rows)
    parts = _collected(
        rows,
        ["role", *PART, "grain"],
        start="min(start)",
        series="count(*)",
        current=f"count_if({IS_CURRENT})",
        has_young=f"bool_or(start > date_sub(version, {YOUNG_DAYS}))",
        market_size="max(market_size)",
        market_stops="max(market_stops)",
        has_late="bool_or(is_late)",
    )
    # Sums of decimals do not depend on the order of the rows.
    sums = {name: f"double(sum(CAST({name} AS decimal(38, 12))))" for name in REFERENCE_SUMS}
    products = _collected(rows, ["version", "asin", "kind", "program"], **sums)

    newest = parts[parts["version"] == parts["version"].max()]
    late = None
    if newest["has_late"].any():
        late_rows = rows.where(F.col("is_late") & (F.col("version") == newest["version"].iloc[0].date()))
        # The warning names products and markets, so a row for each of those is enough.
        named = stacked(late_rows.dropDuplicates(keys) for keys in (["asin"], [*MARKET, "last_known"]))
        late = as_frame(to_arrow(named.select(*SERIES, "last_known")))
    report_late_feeds(newest, late, found)
    return SeriesTable(rows, _with_priors(rows, count, parts, products), parts, products)


def by_markets(
    rows: DataFrame, count: int, function: Callable[[pd.DataFrame], pd.DataFrame], columns: ColumnTypes
) -> DataFrame:
    """Runs a function on the rows of whole markets, a few markets at a time. There are about `count` rows."""
    tasks = max(ceil(count / _SERIES_PER_TASK), 1)
    shared = rows.withColumn("markets", F.pmod(F.hash(*VERSION_MARKET), F.lit(tasks))).repartition(tasks, "markets")

    def run(table: pa.Table) -> pa.Table:
        return as_table(function(as_frame(table).drop(columns="markets")), columns)

    return applied_in_arrow([shared], "markets", run, ddl(columns))


def _collected(rows: DataFrame, keys: list[str], **figures: str) -> pd.DataFrame:
    groups = rows.groupBy(keys).agg(*(F.expr(sql).alias(name) for name, sql in figures.items()))
    return as_frame(to_arrow(groups)).sort_values(keys, ignore_index=True)


def _with_priors(rows: DataFrame, count: int, parts: pd.DataFrame, products: pd.DataFrame) -> DataFrame:
    if not parts["has_young"].any():
        return rows.withColumns({name: F.lit(None).cast(spark_type) for name, spark_type in PRIORS.items()})
    usual_size = parts.drop_duplicates(VERSION_MARKET).groupby("version")["market_size"].median()
    add = partial(with_launch_priors, products=products, usual_size=usual_size)
    return by_markets(rows, count, add, {**SCOPE, **PRIORS})
