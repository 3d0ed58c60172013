"""Finds large customer orders that were booked and then reversed days later.

A reversal is matched only against earlier rows, so what a version knows of it does not depend on later ones.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

import pyarrow as pa
from pyspark.sql import DataFrame

from arca_spark.errors import counted
from arca_spark.runtime.columns import SERIES
from arca_spark.spark.arrow import arrow_schema
from arca_spark.spark.frames import ddl
from arca_spark.spark.portable import applied_in_arrow, computed_once, described
from arca_spark.tables import sql
from arca_spark.tables.check.dated import DatedTable
from arca_spark.tables.corrections import CORRECTIONS

# In units. A smaller return is an ordinary one, and so is one that its day's sales outweigh.
SMALLEST_REVERSAL = 10
LONGEST_DELAY_DAYS = 92
# The order must stand out: at most this many days before the reversal may have sold as much.
MOST_LARGE_DAYS = 5
# The day's other returns are counted with the reversal, so the order may be a little smaller.
SMALLEST_SHARE = 0.9

Series = tuple[str, str, str]


@dataclass(frozen=True, order=True)
class Reversal:
    """A period whose returns outweigh its sales."""

    day: date
    series: Series
    days: int
    returned: float
    net: float
    # The earlier periods that sold nearly as much as was returned, or more, each with its units.
    large: tuple[tuple[date, float], ...]


def reversed_orders(table: DatedTable, rows: DataFrame) -> DataFrame | None:
    """Finds the reversed orders, and returns their corrections, or None if there are none.

    `rows` are the sales, dated by their period's start, with its length in `days`.
    """
    if not table.tally.lowest <= -SMALLEST_REVERSAL:
        return None
    job = f"Checking {table.name} for reversed orders"
    with described(rows.sparkSession, job):
        # Many later queries read the corrections, and each would otherwise shuffle all sales again.
        matches = applied_in_arrow([_reversals(rows)], "asin", _corrections, ddl(CORRECTIONS))
        corrections = computed_once(matches, fits_driver=True)
    table.held.append(corrections)
    orders = sql.totals(
        corrections.where("change < 0"), job, count="count(*)", largest="min(struct(change, date, asin))"
    )
    if not orders["count"]:
        return None
    change, day, asin = orders["largest"]
    table.found.warn(
        f"{table.label}: {counted(orders['count'], 'customer order was', 'customer orders were')} reversed later, such "
        f"as {-change:,.0f} of {asin!r} on {day}. Neither the order nor its reversal counts in a version that comes "
        "after both."
    )
    return corrections


def _corrections(found: pa.Table) -> pa.Table:
    """Matches one product's rows of `_reversals`."""
    reversals = []
    for row in found.to_pylist():
        series = (row["country"], row["channel"], row["asin"])
        large = tuple(zip(row["large_dates"], row["large_units"], strict=True))
        reversals.append(Reversal(row["date"], series, row["days"], row["returned"], row["net"], large))
    rows = [dict(zip(CORRECTIONS, row, strict=True)) for row in matched(reversals)]
    return pa.Table.from_pylist(rows, arrow_schema(CORRECTIONS))


def matched(reversals: list[Reversal]) -> list[tuple[str, str, str, date, float, date]]:
    """Matches each reversal to an order, and returns two corrections for each match.

    One is for the order's period and one for the reversal's. Each has the series, a date, the change in units, and the
    day from which it is known.
    """
    taken: dict[tuple[Series, date], float] = defaultdict(float)
    corrections = []
    for each in sorted(reversals):
        left = {day: units - taken[each.series, day] for day, units in each.large}
        fitting = [day for day in left if left[day] >= SMALLEST_SHARE * each.returned]
        if not fitting:
            continue
        ordered = min(fitting, key=lambda day: (abs(left[day] - each.returned), each.day - day))
        units = min(each.returned, left[ordered])
        taken[each.series, ordered] += units
        known_from = each.day + timedelta(each.days)
        corrections.append((*each.series, ordered, -units, known_from))
        # The reversal's own period was floored at zero, and gets back what it really sold.
        corrections.append((*each.series, each.day, max(each.net + units, 0.0), known_from))
    return corrections


def _reversals(rows: DataFrame) -> DataFrame:
    """Finds the reversals that follow an unusually large order. The rows have what a `Reversal` needs."""
    periods = sql.aggregated(
        rows.repartition(*SERIES),
        [*SERIES, "date", "days"],
        net=sql.exact_sum("units"),
        returned=sql.exact_sum("greatest(-units, 0D)"),
        lowest="min(units)",
    )
    returns = periods.where(f"lowest <= -{SMALLEST_REVERSAL} AND net < 0")
    orders = periods.selectExpr(*SERIES, "date AS ordered_on", "net AS ordered")
    pairs = returns.join(orders, SERIES, "inner").where(
        f"datediff(date, ordered_on) BETWEEN 1 AND {LONGEST_DELAY_DAYS} AND ordered >= {SMALLEST_SHARE}D * returned"
    )
    large = "array_sort(collect_list(struct(ordered_on, ordered)))"
    found = sql.aggregated(pairs, [*SERIES, "date", "days", "returned", "net"], large=large)
    found = found.where(f"size(large) <= {MOST_LARGE_DAYS}")
    return sql.with_columns(found, large_dates="large.ordered_on", large_units="large.ordered").drop("large")
