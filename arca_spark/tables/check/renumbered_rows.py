"""Moves the rows of the dated tables to the newest number of each renumbered product."""

from dataclasses import replace

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.runtime.columns import SERIES
from arca_spark.tables import sql
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.renumbering import Renumbering
from arca_spark.tables.schemas import TABLES, Table

# Exports often leave out a number once it is sold out. So in detecting stock-outs, a count expires after this long.
COUNT_HOLDS_DAYS = 35
# Where several numbers have a row on one day, these columns take the maximum. All others are summed.
_HIGHEST = {"promotions": ["value"], "retail": ["price", "promotion"]}


def merge_numbers(inputs: Inputs, listed: pd.DataFrame) -> None:
    """Merges the numbers in the checked plans and histories. `listed` has the products as the user listed them.

    Sales are merged earlier, so that a return under one number can cancel a sale under another.
    """
    renumbering = inputs.renumbering
    for name in inputs.histories.keys() - {"sales", "aggregates"}:
        inputs.by_number[name] = inputs.histories[name]
        inputs.histories[name] = merged(inputs.histories[name], TABLES[name], renumbering)
    for name, plan in inputs.plans.items():
        rows = _until_end_date(plan.frame, listed, renumbering) if name == "lead_times" else plan.frame
        inputs.plans[name] = replace(plan, frame=merged(rows, TABLES[name], renumbering))


def renamed(rows: DataFrame, renumbering: Renumbering) -> DataFrame:
    """Replaces each former number by the newest, so a key may then have several rows.

    Adds the `age` of the number that a row had, which is null for a product that was never renumbered.
    """
    numbers = [(asin, renumbering.current(asin), renumbering.age(asin)) for asin in renumbering.numbers]
    rows = sql.joined(rows, numbers, {"asin": "string"}, {"newest": "string", "age": "int"})
    return sql.with_columns(rows, asin="coalesce(newest, asin)").drop("newest")


def renamed_with_number(rows: DataFrame, renumbering: Renumbering) -> DataFrame:
    """Replaces each former number by the newest, and keeps the one that a row had in a column `number`."""
    rows = sql.with_columns(rows, number="asin")
    return renamed(rows, renumbering).drop("age") if renumbering else rows


def merged(rows: DataFrame, table: Table, renumbering: Renumbering) -> DataFrame:
    """Renumbers a table that has one row per key, and merges rows so that it has one row per key again."""
    aged = renamed(rows, renumbering)
    chained = aged.where("age IS NOT NULL")
    if table.name == "stock":
        together = _stock_together(chained, table)
    elif table.name in ("prices", "lead_times", "covariates"):
        together = _until_newer_number(chained, table)
    else:
        highest = _HIGHEST.get(table.name, [])
        figures = [name for name, spark_type in rows.dtypes if spark_type == "double"]
        merging = {name: f"max({name})" if name in highest else sql.exact_sum(name) for name in figures}
        together = sql.aggregated(chained, table.key, **merging)
    return aged.where("age IS NULL").select(*rows.columns).union(together.select(*rows.columns))


def _until_newer_number(rows: DataFrame, table: Table) -> DataFrame:
    """Keeps a number's rows until the first row of a newer number, in each market and plan version."""
    series = ", ".join(name for name in table.key if name != "date")
    newer_numbers = f"PARTITION BY {series} ORDER BY age RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING"
    rows = sql.with_columns(rows, replaced_on=f"min(date) OVER ({newer_numbers})")
    return rows.where("replaced_on IS NULL OR date < replaced_on")


def _stock_together(counts: DataFrame, table: Table) -> DataFrame:
    """Sums the latest count of every number, on each day on which any of them was counted."""
    next_count = f"lead(date) OVER (PARTITION BY {', '.join(SERIES)}, age ORDER BY date)"
    counts = sql.with_columns(counts, holds=f"least(datediff({next_count}, date) - 1, {COUNT_HOLDS_DAYS})")
    days = counts.selectExpr("*", "explode(sequence(0, holds)) AS later")
    days = sql.with_columns(days, date="date_add(date, later)")
    totals = sql.aggregated(days, table.key, on_hand=sql.exact_sum("greatest(on_hand, 0D)"), newest="min(later)")
    return totals.where("newest = 0")


def _until_end_date(lead_times: DataFrame, listed: pd.DataFrame, renumbering: Renumbering) -> DataFrame:
    """Drops a former number's lead times after its end date, since they say nothing about the current product."""
    ended = listed.loc[listed["asin"].isin(renumbering.newest) & listed["end_date"].notna(), ["asin", "end_date"]]
    rows = sql.joined(lead_times, ended.itertuples(index=False), {"asin": "string"}, {"end_date": "date"})
    return rows.where("end_date IS NULL OR date <= end_date").drop("end_date")
