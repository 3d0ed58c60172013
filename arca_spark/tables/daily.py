"""Reduces the sales-sized tables to one row per key, and counts what that takes."""

from dataclasses import dataclass
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.columns import SERIES
from arca_spark.exact import MILLIONTHS, exact_sum, millionths

MEASURES = {"sales": "units", "device_forecasts": "units", "prices": "price", "lead_times": "vlt_days"}


@dataclass(frozen=True)
class Tally:
    lines: int = 0
    repeated: int = 0
    negative: int = 0
    lowest: float | None = None
    digest: int = 0


def _key(table: DataFrame) -> list[str]:
    return [name for name in ("version", "date", *SERIES) if name in table.columns]


def tally(tables: dict[str, DataFrame]) -> dict[str, Tally]:
    """Counts and fingerprints all tables in one action. The digest does not depend on row order or format."""
    names = list(tables)
    rows = [
        frame.select(
            F.lit(index).alias("table"),
            F.xxhash64(*_key(frame)).alias("key"),
            F.col(MEASURES[name]).alias("measure"),
            F.hash(*frame.columns).cast("long").alias("hash"),
        )
        for index, (name, frame) in enumerate(tables.items())
    ]
    totals = (
        reduce(DataFrame.union, rows)
        .groupBy("table")
        .agg(
            F.count("*"),
            F.count("*") - F.count_distinct("key"),
            F.count_if(F.col("measure") < 0),
            F.min("measure"),
            F.sum("hash"),
        )
    )
    return dict.fromkeys(names, Tally()) | {names[index]: Tally(*values) for index, *values in totals.collect()}


def one_row_per_key(name: str, lines: DataFrame, counted: Tally) -> DataFrame:
    """Most tables have no repeated key, and are spared the shuffle."""
    measure, price = F.col(MEASURES[name]), F.when(F.col("price") > 0, F.col("price"))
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
