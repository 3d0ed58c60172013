"""Reduces the sales-sized tables to one row per key, and counts what that took."""

from dataclasses import dataclass
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.columns import SERIES
from arca_spark.exact import exact_sum

KEY = ["date", *SERIES]
MEASURES = {"sales": "units", "device_forecasts": "units", "prices": "price", "lead_times": "vlt_days"}
BOOKKEEPING = ["lines", "lowest"]


@dataclass(frozen=True)
class Tally:
    rows: int = 0
    lines: int = 0
    negative: int = 0
    lowest: float | None = None
    digest: int = 0


def one_row_per_key(name: str, typed: DataFrame) -> DataFrame:
    measure = F.col(MEASURES[name])
    bookkeeping = [F.count("*").alias("lines"), F.min(measure).alias("lowest")]
    net = F.greatest(exact_sum(measure), F.lit(0.0))
    if name != "sales":
        merged = {"prices": exact_sum(measure) / F.count(measure), "lead_times": F.max(measure)}.get(name, net)
        return typed.groupBy("version", *KEY).agg(merged.alias(MEASURES[name]), *bookkeeping)
    # Returns and giveaways say nothing about the price that shoppers saw.
    paid = F.when((F.col("price") > 0) & (measure > 0), measure)
    listed = F.max(F.when((F.col("price") > 0) & (measure == 0), F.col("price")))
    price = F.coalesce(F.try_divide(exact_sum(paid * F.col("price")), exact_sum(paid)), listed)
    return typed.groupBy(*KEY).agg(net.alias("units"), F.round(price, 6).alias("price"), *bookkeeping)


def tally(tables: dict[str, DataFrame]) -> dict[str, Tally]:
    """Counts and fingerprints all tables in one action. The digest does not depend on row order or format."""
    rows = [
        frame.select(
            F.lit(name).alias("table"),
            *BOOKKEEPING,
            F.xxhash64(*(column for column in frame.columns if column not in BOOKKEEPING)).alias("hash"),
        )
        for name, frame in tables.items()
    ]
    totals = (
        reduce(DataFrame.union, rows)
        .groupBy("table")
        .agg(F.count("*"), F.sum("lines"), F.count_if(F.col("lowest") < 0), F.min("lowest"), F.bit_xor("hash"))
    )
    return dict.fromkeys(tables, Tally()) | {name: Tally(*values) for name, *values in totals.collect()}
