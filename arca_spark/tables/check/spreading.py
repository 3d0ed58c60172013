"""Moves rows to the first day of their period, and spreads plans over days and markets."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.runtime.columns import MARKET
from arca_spark.runtime.periods import Calendar, Days
from arca_spark.spark.frames import local_frame
from arca_spark.tables.check.tally import Group
from arca_spark.tables.inputs import Market
from arca_spark.tables.schemas import EVERY_MARKET


def with_periods(rows: DataFrame, calendars: Mapping[Group, Calendar], dates: Mapping[Group, list[date]]) -> DataFrame:
    """Adds the `start` of each row's period and its length in `days`. Rows on other than the `dates` are dropped."""
    numbers: dict[Calendar, int] = {}
    periods: dict[Calendar, set[date]] = defaultdict(set)
    for group, calendar in calendars.items():
        numbers.setdefault(calendar, len(numbers))
        periods[calendar].update(dates[group])
    if set(numbers) == {Days()}:
        return rows.selectExpr("*", "date AS start", "1 AS days")

    spark, columns = rows.sparkSession, rows.columns
    if len(numbers) == 1:
        rows = rows.withColumn("calendar", F.lit(0))
    else:
        groups = [(*group, numbers[calendar]) for group, calendar in calendars.items()]
        lookup = local_frame(spark, groups, "of_country string, of_channel string, of_version date, calendar int")
        version = "version" if "version" in columns else "NULL"
        same = F.expr(f"country = of_country AND channel = of_channel AND {version} <=> of_version")
        rows = rows.join(F.broadcast(lookup), same, "inner")
    spans = [
        (numbers[calendar], day, calendar.floor(day), (calendar.floor(day, 1) - calendar.floor(day)).days)
        for calendar, days in periods.items()
        for day in sorted(days)
    ]
    lookup = local_frame(spark, spans, "calendar int, date date, start date, days int")
    return rows.join(F.broadcast(lookup), ["calendar", "date"], "inner").select(*columns, "start", "days")


def at_period_start(rows: DataFrame) -> DataFrame:
    return rows.withColumn("date", F.col("start")).drop("start")


def on_each_day(rows: DataFrame) -> DataFrame:
    """Repeats each row for the `days` days from its date."""
    return rows.withColumn("date", F.expr("explode(sequence(date, date_add(date, days - 1)))")).drop("days")


def markets_of(named: Market, markets: Collection[Market]) -> list[Market]:
    """The markets in which a row holds that names these, of which either may be EVERY_MARKET."""
    if EVERY_MARKET not in named:
        return [named]
    return [
        market
        for market in markets
        if all(name in (EVERY_MARKET, own) for name, own in zip(named, market, strict=True))
    ]


def in_each_market(rows: DataFrame, named: Collection[Market], markets: Collection[Market]) -> DataFrame:
    """Repeats the rows that lack a country or a channel. `named` has the pairs that the rows do have."""
    columns = [name for name in MARKET if name in rows.columns]
    width = len(columns)
    if not any(EVERY_MARKET in pair[:width] for pair in named):
        return rows
    pairs = sorted({(*pair[:width], *market[:width]) for pair in named for market in markets_of(pair, markets)})
    ddl = ", ".join(f"{name} string" for name in [*columns, *(f"in_{name}" for name in columns)])
    repeated = rows.join(F.broadcast(local_frame(rows.sparkSession, pairs, ddl)), columns, "inner")
    return repeated.withColumns({name: F.col(f"in_{name}") for name in columns}).select(rows.columns)
