"""Reduces the sales-sized tables to one row per key, and counts what that takes."""

from dataclasses import dataclass, field
from datetime import date
from functools import reduce

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from arca_spark.runtime.columns import MARKET
from arca_spark.spark.exact import MILLIONTHS, exact_sum, millionths, weighted_mean
from arca_spark.tables.parse.numbers import MISSING

MEASURES = {
    "sales": "units",
    "device_forecasts": "units",
    "prices": "price",
    "lead_times": "vlt_days",
    "signals": "value",
    "retail": "sell_out",
    "aggregates": "value",
}
# Tables in which a value below zero is a value like any other.
SIGNED = ("signals", "aggregates")
_NO = ("no", "n", "false", "f", "off", "0,0")
_ITEM = ("retailer", "asin", "signal", "series")


@dataclass(frozen=True)
class Tally:
    lines: int = 0
    repeated: int = 0
    negative: int = 0
    lowest: float | None = None
    digest: int = 0
    # The first day of each country, channel and plan version.
    first_days: dict[tuple[str, str, date | None], date] = field(default_factory=dict)


def _key(table: DataFrame) -> list[str]:
    return [name for name in ("version", "date", *MARKET, *_ITEM) if name in table.columns]


def tally(tables: dict[str, DataFrame]) -> dict[str, Tally]:
    """Counts and fingerprints all tables in one action. The digest does not depend on row order or format."""
    if not tables:
        return {}
    lines = [
        frame.select(
            F.lit(index).alias("table"),
            *(
                key if key in frame.columns else F.lit(None).cast(kind).alias(key)
                for key, kind in (("version", "date"), ("country", "string"), ("channel", "string"))
            ),
            F.xxhash64(*(key for key in _ITEM if key in frame.columns)).alias("item"),
            "date",
            F.col(MEASURES[name]).alias("measure"),
            F.hash(*frame.columns).cast("long").alias("hash"),
        )
        for index, (name, frame) in enumerate(tables.items())
    ]
    # With a bit for each of 64 days, distinct keys are counted without shuffling a row for each.
    grouped = reduce(DataFrame.union, lines).groupBy(
        "table", "version", *MARKET, "item", F.expr("unix_date(date) >> 6")
    )
    blocks = grouped.agg(
        F.count("*").alias("lines"),
        F.expr("bit_or(1L << (unix_date(date) & 63)) AS days"),
        F.count_if(F.col("measure") < 0).alias("negative"),
        F.min("measure").alias("lowest"),
        F.sum("hash").alias("digest"),
        F.min("date").alias("first"),
    )
    markets = blocks.groupBy("table", "version", *MARKET).agg(
        F.expr("sum(lines - bit_count(days)) AS repeated"),
        *(F.sum(name).alias(name) for name in ("lines", "negative", "digest")),
        *(F.min(name).alias(name) for name in ("lowest", "first")),
    )
    rows = markets.collect()
    return {name: _added([row for row in rows if row.table == index]) for index, name in enumerate(tables)}


def _added(markets: list[Row]) -> Tally:
    return Tally(
        **{name: sum(row[name] for row in markets) for name in ("lines", "repeated", "negative", "digest")},
        lowest=min((row.lowest for row in markets if row.lowest is not None), default=None),
        first_days={(row.country, row.channel, row.version): row.first for row in markets},
    )


def one_row_per_key(name: str, lines: DataFrame, counted: Tally) -> DataFrame:
    """Most tables have no repeated key, and are spared the shuffle."""
    measure, price = F.col(MEASURES[name]), F.when(F.col("price") > 0, F.col("price"))
    if name in SIGNED:
        return lines.groupBy(_key(lines)).agg(exact_sum(measure).alias("value")) if counted.repeated else lines
    if name == "retail":
        return _retail(lines, counted)
    if not counted.repeated:
        rows = lines.withColumn("price", F.when(measure >= 0, price)) if name == "sales" else lines
    elif name == "sales":
        # Returns and giveaways say nothing about the price that shoppers saw.
        paid = F.when(price.isNotNull() & (measure > 0), measure)
        average = F.coalesce(F.try_divide(exact_sum(paid * price), exact_sum(paid)), F.max(F.when(measure == 0, price)))
        rows = lines.groupBy(_key(lines)).agg(exact_sum(measure).alias("units"), average.alias("price"))
    else:
        merged = {
            "prices": exact_sum(measure) / F.count(measure),
            "lead_times": F.max(measure),
            "device_forecasts": exact_sum(measure),
        }
        rows = lines.groupBy(_key(lines)).agg(merged[name].alias(MEASURES[name]))
    amounts = {column: millionths(column) / MILLIONTHS for column in {MEASURES[name], "price"} & set(rows.columns)}
    return rows.withColumns(amounts | {MEASURES[name]: F.greatest(amounts[MEASURES[name]], F.lit(0.0))})


def _retail(lines: DataFrame, counted: Tally) -> DataFrame:
    """An empty measure stays empty. A promotion is a number, or any word but one for no."""
    word = F.lower("promotion")
    promotion = F.coalesce(word.try_cast("double"), (~word.isin(*_NO, *map(str.lower, MISSING))).cast("double"))
    rows = lines.withColumns({"promotion": promotion, "price": F.when(F.col("price") > 0, F.col("price"))})
    if counted.repeated:
        rows = rows.groupBy(_key(rows)).agg(
            *(exact_sum(name).alias(name) for name in ("sell_in", "sell_out")),
            weighted_mean("price", F.lit(1)).alias("price"),
            *(F.max(name).alias(name) for name in ("promotion", "stock")),
        )
    return rows.withColumns(
        {name: F.expr(f"if({name} < 0, 0, {name})") for name in ("sell_in", "sell_out", "promotion", "stock")}
    )
