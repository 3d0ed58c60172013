"""Finds large orders that were entered and reversed days later.

A reversal is matched from its own past alone, so what a version knows of it does not depend on later rows.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.runtime.columns import SERIES
from arca_spark.spark.exact import exact_sum
from arca_spark.spark.frames import local_frame
from arca_spark.tables.check.dated import DatedTable

# A smaller return is an ordinary one, and so is one that its day's sales outweigh.
SMALLEST_REVERSAL = 10
LONGEST_DELAY_DAYS = 92
# The order stands out: no more than this many days before the reversal sold as much.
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
    # The earlier periods that sold about as much, each with its units.
    large: tuple[tuple[date, float], ...]


def reversal_corrections(table: DatedTable, lines: DataFrame, sales: DataFrame) -> DataFrame | None:
    """The `corrections` of Inputs. `lines` are dated by their period's start, and `sales` are made of them."""
    if table.counted.lowest > -SMALLEST_REVERSAL:
        return None
    corrections = matched(_reversals(lines, sales))
    if not corrections:
        return None
    orders = [row for row in corrections if row[4] < 0]
    *_, asin, day, change, _ = min(orders, key=lambda row: row[4])
    table.found.warn(
        f"{table.label}: {len(orders):,} order(s) were reversed later, such as {-change:,.0f} of {asin!r} on {day}. "
        "Neither the order nor its reversal counts in a version that comes after both."
    )
    ddl = "country string, channel string, asin string, date date, change double, known_from date"
    return local_frame(sales.sparkSession, corrections, ddl)


def matched(reversals: list[Reversal]) -> list[tuple[str, str, str, date, float, date]]:
    """Two rows for each reversal that has an order: its series, a date, the change in units, and when it is known."""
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


def _reversals(lines: DataFrame, sales: DataFrame) -> list[Reversal]:
    key = [*SERIES, "date", "days"]
    suspects = lines.join(lines.where(F.col("units") <= -SMALLEST_REVERSAL).select(key), key, "left_semi")
    returns = suspects.groupBy(key).agg(
        exact_sum("units").alias("net"), (-exact_sum(F.least("units", F.lit(0.0)))).alias("returned")
    )
    earlier = sales.selectExpr(*SERIES, "date AS ordered", "units")
    pairs = returns.where("net < 0").join(earlier, SERIES, "inner")
    pairs = pairs.where(
        f"datediff(date, ordered) BETWEEN 1 AND {LONGEST_DELAY_DAYS} AND units >= returned * {SMALLEST_SHARE}D"
    )
    rows = pairs.groupBy(*key, "returned", "net").agg(F.collect_list(F.struct("ordered", "units")).alias("large"))
    return [
        Reversal(
            row.date, (row.country, row.channel, row.asin), row.days, row.returned, row.net, tuple(sorted(row.large))
        )
        for row in rows.where(F.size("large") <= MOST_LARGE_DAYS).collect()
    ]
