"""Checks the terms of supply. The table may have a row for each series, so it stays in Spark."""

from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, examples
from arca_spark.runtime.columns import MARKET
from arca_spark.settings.section import MAX_HORIZON
from arca_spark.tables import sql
from arca_spark.tables.check.renumbered_rows import renamed
from arca_spark.tables.read.cells import FILE
from arca_spark.tables.renumbering import Renumbering

DEFAULT_REVIEW_DAYS = 7
# Rows that differ only in these columns are competing offers. The first in this order wins.
_OFFER = ["unit_cost", "lead_days_deviation", "supplier"]


class _Refusal(NamedTuple):
    """Values that make no sense: their column, a SQL condition that finds them, and the end of the message."""

    column: str
    condition: str
    reason: str


_NEVER_NEGATIVE = ("lead_days", "shortage_cost", "case_pack", "minimum_order", "unit_cost", "lead_days_deviation")
_REFUSALS = [
    *(_Refusal(name, f"{name} < 0", "is below zero. Correct it.") for name in _NEVER_NEGATIVE),
    _Refusal("review_days", "review_days < 1", "is less than a day. Correct it, or empty it for a weekly review."),
    _Refusal(
        "lead_days",
        f"lead_days + coalesce(review_days, {DEFAULT_REVIEW_DAYS}) > {MAX_HORIZON}",
        f"with its review_days is more than the {MAX_HORIZON} days that can be forecast. Correct either.",
    ),
    _Refusal("service_level", "service_level <= 0 OR service_level >= 1", "is not between 0 and 1. Write 95% as 0.95."),
    _Refusal(
        "holding_cost",
        "holding_cost <= 0",
        "is not above zero, so no order would be too large. Give what a unit costs to keep for a week, or empty it.",
    ),
]


def checked_supply(rows: DataFrame, file: str, found: Findings, held: list[DataFrame]) -> DataFrame:
    """Checks the terms in one query, and returns one row for each product and market or warehouse."""
    rows = rows.drop(FILE).where("asin IS NOT NULL")
    if "warehouse" in rows.columns:
        rows = sql.with_columns(rows, **{name: f"IF(warehouse IS NULL, {name}, NULL)" for name in MARKET})
    marked = sql.hold(_with_repeats_marked(rows), held)
    faults = {
        "dearer": "collect_set(IF(is_dearer, asin, NULL))",
        "twice": "collect_set(IF(is_twice, asin, NULL))",
        "half_costed": _values_where("asin", "isnull(holding_cost) != isnull(shortage_cost)"),
    }
    for number, (column, condition, _) in enumerate(_REFUSALS):
        faults[f"values_{number}"] = _values_where(column, condition)
        faults[f"products_{number}"] = _values_where("asin", condition)
    _report(sql.totals(marked, "Checking supply", **faults), file, found)
    return marked.where("NOT is_dearer").select(*rows.columns)


def _places(rows: DataFrame) -> list[str]:
    return [name for name in ("warehouse", *MARKET) if name in rows.columns]


def _with_repeats_marked(rows: DataFrame) -> DataFrame:
    """Drops identical rows, and adds two marks.

    A row `is_dearer` if it loses to another offer on the same terms. It `is_twice` if its product and place have
    different terms too.
    """
    terms = ", ".join(name for name in rows.columns if name not in _OFFER)
    cheapest_first = ", ".join(f"{name} NULLS LAST" for name in _OFFER)
    # One shuffle by product serves all three steps.
    rows = rows.repartition("asin").distinct()
    rows = sql.with_columns(rows, is_dearer=f"row_number() OVER (PARTITION BY {terms} ORDER BY {cheapest_first}) > 1")
    return sql.with_columns(
        rows, is_twice=f"count_if(NOT is_dearer) OVER (PARTITION BY asin, {', '.join(_places(rows))}) > 1"
    )


def _values_where(column: str, condition: str) -> str:
    """Returns SQL for a column's distinct values in the winning offers that meet the condition."""
    return f"collect_set(IF(NOT is_dearer AND ({condition}), {column}, NULL))"


def _report(faults: dict[str, Any], file: str, found: Findings) -> None:
    if faults["dearer"]:
        found.warn(
            f"{file}: {examples(faults['dearer'])} have several rows that differ only in supplier, cost or deviation. "
            "The one with the lowest unit_cost holds. To choose another, keep only its row."
        )
    for number, (column, _, reason) in enumerate(_REFUSALS):
        if products := faults[f"products_{number}"]:
            values = examples(f"{value:g}" for value in faults[f"values_{number}"])
            found.problem(f"{file}, column {column}: {values}, for {examples(products)}, {reason}")
    if faults["twice"]:
        found.problem(
            f"{file}, column asin: {examples(faults['twice'])} listed twice for one market with different terms. "
            "Keep one row each."
        )
    if faults["half_costed"]:
        found.warn(
            f"{file}: {examples(faults['half_costed'])} have only one of holding_cost and shortage_cost, and go by "
            "their service level. Give both to order for the least cost."
        )


def renumbered_supply(rows: DataFrame, renumbering: Renumbering) -> DataFrame:
    """Moves the terms to each product's newest number.

    A former number's row is dropped if a newer number has a row for the same place. A row that leaves a country,
    channel or warehouse empty applies to all of them.
    """
    if not renumbering:
        return rows
    places = _places(rows)
    aged = renamed(rows, renumbering)
    others = aged.where("age IS NOT NULL").selectExpr(*(f"{name} AS other_{name}" for name in ("asin", "age", *places)))
    covers = (f"(other_{name} IS NULL OR other_{name} = {name})" for name in places)
    is_superseded = " AND ".join(["other_asin = asin", "other_age < age", *covers])
    return aged.join(others, F.expr(is_superseded), "left_anti").select(*rows.columns)
