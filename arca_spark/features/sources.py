"""Gathers the dated input into the history table, which has a row per series and arrays with its dated values.

Every source gives rows with a `date`, a `value` and the day that they are `known_from`. Sales also have the `price`
that was paid, and promotions and covariates a `name`. The history table has these as arrays of equal length, such as
`sales_date` and `sales_value`. A whole market has a row too, whose asin is WHOLE_MARKET.
"""

from collections.abc import Mapping
from datetime import date
from math import ceil

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from arca_spark.features.plans import WITHOUT_VERSION, plan_versions
from arca_spark.features.span import Span
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.spark.exact import exact_sum
from arca_spark.spark.frames import local_frame, stacked
from arca_spark.spark.portable import cores
from arca_spark.tables.inputs import Inputs, Plan

# No product has an empty asin.
WHOLE_MARKET = ""
# The plan tables, each with the SQL that selects its value and its name.
PLANS = {
    "prices": ["price AS value"],
    "lead_times": ["vlt_days AS value"],
    "promotions": ["value", "promotion AS name"],
    "device_forecasts": ["units AS value"],
    "covariates": ["value", "covariate AS name"],
}
# Spark holds a task's rows as JVM objects during collect_list, at about a hundred bytes each.
_ROWS_PER_TASK = 500_000


def sales_sources(inputs: Inputs, first: date, last: date) -> dict[str, DataFrame]:
    """Returns the sales between two days and their later corrections. A period's sales are known once it has ended."""
    sales = inputs.sales.where(F.col("date").between(first, last))
    sources = {
        "sales": sales.selectExpr(*SERIES, "date", "units AS value", "date_add(date, days) AS known_from", "price")
    }
    if inputs.corrections is not None:
        sources["corrections"] = _corrections(inputs.corrections, sales)
    return sources


def all_sources(inputs: Inputs, span: Span) -> dict[str, DataFrame]:
    """Returns every source in the input, limited to the days that some version of the run can read."""
    sources = sales_sources(inputs, span.first_remembered, max(span.versions))
    sources = {name: stacked([rows, _market_totals(rows)]) for name, rows in sources.items()}
    if "stock" in inputs.histories:
        counts = inputs.histories["stock"].where(F.col("date").between(span.first, max(span.versions)))
        sources["stock"] = counts.selectExpr(*SERIES, "date", "on_hand AS value", "date_add(date, 1) AS known_from")
    return sources | {name: _planned(name, inputs.plans[name], span) for name in PLANS if name in inputs.plans}


def history_table(sources: Mapping[str, DataFrame], inputs: Inputs) -> DataFrame:
    """Collects the sources into a row per series. The values in its arrays are not sorted."""
    fields = {name: [column for column in rows.columns if column not in SERIES] for name, rows in sources.items()}
    entries = stacked(
        rows.selectExpr(*SERIES, f"struct({', '.join(fields[name])}) AS {name}") for name, rows in sources.items()
    )
    rows_read = sum(inputs.summaries[name].rows for name in sources if name in inputs.summaries)
    tasks = max(cores(inputs.spark), ceil(rows_read / _ROWS_PER_TASK))
    by_series = entries.repartition(tasks, *SERIES).groupBy(SERIES)
    gathered = by_series.agg(*(F.collect_list(name).alias(name) for name in sources))
    return gathered.selectExpr(
        *SERIES, *(f"{name}.{field} AS {name}_{field}" for name in sources for field in fields[name])
    )


def _market_totals(rows: DataFrame) -> DataFrame:
    totals = rows.groupBy(*MARKET, "date", "known_from").agg(exact_sum("value").alias("value"))
    return totals.withColumn("asin", F.lit(WHOLE_MARKET))


def _corrections(corrections: DataFrame, sales: DataFrame) -> DataFrame:
    """Computes each correction's effective change in its day's units, which never go below zero."""
    day = [*SERIES, "date"]
    changes = corrections.groupBy(*day, "known_from").agg(exact_sum("change").alias("change"))
    so_far = Window.partitionBy(day).orderBy("known_from").rowsBetween(Window.unboundedPreceding, Window.currentRow)
    changes = changes.withColumn("all_changes", F.sum("change").over(so_far))
    return sales.join(changes, day, "inner").selectExpr(
        *day,
        "greatest(units + all_changes, 0) - greatest(units + all_changes - change, 0) AS value",
        "greatest(known_from, date_add(date, days)) AS known_from",
    )


def _planned(name: str, plan: Plan, span: Span) -> DataFrame:
    """Converts a plan to a source. Rows are known from their plan version on, or always if they have no version."""
    rows = plan.frame.selectExpr(
        *MARKET,
        f"coalesce(asin, '{WHOLE_MARKET}') AS asin",
        "date",
        *PLANS[name],
        f"coalesce(version, DATE '{WITHOUT_VERSION}') AS known_from",
    )
    rows = rows.where(F.col("date") <= span.last)
    # A price applies until the next one, however old it is.
    if name != "prices":
        rows = rows.where(F.col("date") >= span.first)
    return rows if name == "covariates" else _without_replaced(rows, plan, span, name == "device_forecasts")


def _without_replaced(rows: DataFrame, plan: Plan, span: Span, at_origins: bool) -> DataFrame:
    """Drops the plan rows that no version reads. A plan that is reissued daily has many such rows for each day."""
    markets = plan_versions(plan.first_days)
    if len(markets) == len(plan.first_days):
        return rows
    ends = [
        (*market, issued, until)
        for market, versions in markets.items()
        for issued, until in versions.read_until(span, at_origins).items()
    ]
    read = local_frame(rows.sparkSession, ends, "country string, channel string, issued int, until int")
    read = read.selectExpr(*MARKET, "date_from_unix_date(issued) AS known_from", "until")
    return rows.join(F.broadcast(read), [*MARKET, "known_from"], "inner").where("unix_date(date) < until").drop("until")
