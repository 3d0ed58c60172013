"""The tables that Spark sends to each group of products. `group_input.py` reads them in the task."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.orders.counts import Counts
from arca_spark.runtime.columns import VERSION_SERIES
from arca_spark.spark.frames import local_frame, stacked
from arca_spark.tables import sql
from arca_spark.tables.check.renumbered_rows import renamed_with_number
from arca_spark.tables.inputs import Inputs

# A group holds about this many series.
SERIES_PER_GROUP = 400
_LONGEST_USUAL_WINDOW = 28
# Forecasts of earlier releases have no deviation. The band of a normal distribution is 2.563 deviations wide.
_DEVIATION_FROM_BAND = "greatest((p90 - p10) / 2.563, if(p90 = p10 AND p10 > 0, 0, sqrt(forecast)))"
_PRODUCT = "asin string, program string, launch_date date, end_date date"


@dataclass(frozen=True)
class ForecastTables:
    """The tables forecasts (`days`) and forecast_totals, for one version or several, and their horizon in days."""

    days: DataFrame
    totals: DataFrame
    horizon: int


def as_one_table(tables: Mapping[str, DataFrame]) -> DataFrame:
    """Stacks the tables into one, whose column `table` says where each row came from."""
    return stacked(rows.withColumn("table", F.lit(name)) for name, rows in tables.items())


def forecast_table(forecasts: ForecastTables) -> DataFrame:
    """Packs the forecasts into a row per version and series.

    The arrays `uncertain` and `certain` hold units by day. `deviations` holds the standard deviations of the totals
    over the first `windows` days. `is_whole` says whether the series sells in whole units.
    """
    by_day = "struct(date, greatest(final_forecast - certain_units, 0D) AS uncertain, certain_units AS certain)"
    days = sql.aggregated(forecasts.days, VERSION_SERIES, by_day=f"array_sort(collect_list({by_day}))")
    totals = forecasts.totals
    p90 = "if(certain_units > 0, round(p90 - certain_units, 6), p90)" if "certain_units" in totals.columns else "p90"
    deviation = "deviation" if "deviation" in totals.columns else _DEVIATION_FROM_BAND
    windows = totals.selectExpr(*VERSION_SERIES, "days", f"{deviation} AS deviation", f"{p90} % 1 = 0 AS is_whole")
    windows = sql.aggregated(
        stacked([windows, *_later_deviations(forecasts)]),
        VERSION_SERIES,
        by_window="array_sort(collect_list(struct(days, deviation)))",
        is_whole="bool_and(is_whole)",
    )
    arrays = ["by_day.uncertain", "by_day.certain", "by_window.days AS windows", "by_window.deviation AS deviations"]
    return days.join(windows, VERSION_SERIES, "full").selectExpr(*VERSION_SERIES, *arrays, "is_whole")


def _later_deviations(forecasts: ForecastTables) -> list[DataFrame]:
    """The standard deviations of totals over more than four weeks, which forecast_totals seldom has.

    Without them, the demand of a launch after the last window would seem certain. Earlier releases did not publish
    them.
    """
    if "cumulative_deviation" not in forecasts.days.columns or forecasts.horizon <= _LONGEST_USUAL_WINDOW:
        return []
    days = forecasts.days.withColumn("days", F.datediff("date", "version") + 1)
    ends = [*range(2 * _LONGEST_USUAL_WINDOW, forecasts.horizon, _LONGEST_USUAL_WINDOW), forecasts.horizon]
    return [
        days.where(F.col("days").isin(ends)).selectExpr(*VERSION_SERIES, "days", "cumulative_deviation AS deviation")
    ]


def sales_table(sales: DataFrame) -> DataFrame:
    """Packs sales into a row per version and series, with arrays of each period's start, length and units.

    Starts and lengths are in days, and the version is day 0.
    """
    period = "struct(datediff(date, version) AS start, days, units)"
    rows = sql.aggregated(sales, VERSION_SERIES, sales=f"array_sort(collect_list({period}))")
    return rows.selectExpr(*VERSION_SERIES, *(f"sales.{name} AS sales_{name}" for name in ("start", "days", "units")))


def product_tables(inputs: Inputs) -> dict[str, DataFrame]:
    """The products, and their terms of supply. Terms without a unit_cost take the product's."""
    products = inputs.products.copy()
    for name in ("launch_date", "end_date"):
        products[name] = [None if pd.isna(day) else date.fromisoformat(str(day)[:10]) for day in products[name]]
    tables = {"products": local_frame(inputs.spark, products, _PRODUCT)}
    if inputs.supply:
        costs = products.dropna(subset="unit_cost").drop_duplicates("asin")[["asin", "unit_cost"]]
        rows = sql.joined(inputs.supply.rows, costs.itertuples(index=False), {"asin": "string"}, {"cost": "double"})
        tables["supply"] = sql.with_columns(rows, unit_cost="coalesce(unit_cost, cost)").drop("cost")
    return tables


def stock_tables(inputs: Inputs, counts: Counts, version: date) -> dict[str, DataFrame]:
    """The counts, the open orders, and the sales since the oldest count."""
    tables = {"counts": counts.rows}
    if inputs.open_orders is not None:
        tables["open_orders"] = inputs.open_orders
    is_since_count = F.expr("date_add(date, days - 1)") > counts.oldest
    if (version - counts.oldest).days > 1:
        tables["known_sales"] = sales_table(inputs.known_sales([version]).where(is_since_count))
    if inputs.renumbering:
        tables["sales_by_number"] = _sales_by_number(inputs, version, inputs.by_number["sales"].where(is_since_count))
    return tables


def _sales_by_number(inputs: Inputs, version: date, sales: DataFrame) -> DataFrame:
    """Packs the sales of renumbered products before the version, with a row for each `number` and market."""
    numbers = [(asin,) for asin in inputs.renumbering.numbers]
    sales = sql.joined(sales, numbers, {"asin": "string"}, how="left_semi").withColumn("version", F.lit(version))
    return renamed_with_number(sales_table(sales.where("date_add(date, days) <= version")), inputs.renumbering)


def product_groups(inputs: Inputs, bought_together: Sequence[str] = ()) -> pd.DataFrame:
    """Assigns each product to a `group`, with the `cost` by which groups are balanced over Spark's tasks.

    For each supplier in `bought_together`, all its products land in one group.
    """
    from scipy.sparse import coo_matrix, csgraph

    supply = inputs.supply.suppliers if inputs.supply else pd.DataFrame(columns=["asin", "supplier"])
    products = inputs.products
    asins = pd.Index(
        sorted(set(products["asin"][(products["kind"] == "accessory") | products["asin"].isin(supply["asin"])]))
    )
    shared = supply[supply["supplier"].isin(bought_together) & supply["asin"].isin(asins)]
    links = (
        asins.get_indexer(shared["asin"]),
        asins.get_indexer(shared.groupby("supplier")["asin"].transform("first")),
    )
    graph = coo_matrix(([1] * len(shared), links), shape=(len(asins), len(asins)))
    sets = pd.Series(csgraph.connected_components(graph, directed=False)[1])
    sizes = sets.value_counts().sort_index()
    group_of_set = (sizes.cumsum() - sizes) * len(inputs.calendars) // SERIES_PER_GROUP
    return pd.DataFrame({"asin": asins, "group": sets.map(group_of_set), "cost": 1.0})
