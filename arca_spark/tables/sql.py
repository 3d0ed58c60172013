"""Building blocks for the Spark SQL that reads and checks the input. A user's text enters SQL only through these."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.runtime.arrays import MILLIONTHS
from arca_spark.spark.frames import local_frame
from arca_spark.spark.portable import cached, described


def column(name: str) -> str:
    """Quotes a column name, which may contain any characters."""
    return f"`{name.replace('`', '``')}`"


def text(value: str) -> str:
    """Writes a string literal. It is hex-encoded, so nothing in it can be taken for SQL."""
    return f"string(X'{value.encode().hex()}')"


def texts(values: Iterable[str]) -> str:
    """Writes string literals with commas between them, for an IN list or a function's arguments."""
    return ", ".join(map(text, values))


def day(value: date) -> str:
    return f"DATE'{value.isoformat()}'"


def rounded(amount: str) -> str:
    """Returns SQL that rounds an amount to whole millionths."""
    return f"rint(({amount}) * {MILLIONTHS}D) / {MILLIONTHS}D"


def exact_sum(amount: str) -> str:
    """Returns SQL for a sum of whole millionths, which does not depend on the order of the rows."""
    return f"sum(rint(({amount}) * {MILLIONTHS}D)) / {MILLIONTHS}D"


def aggregated(rows: DataFrame, keys: Sequence[str], /, **aggregates: str) -> DataFrame:
    """Groups by the keys, and computes each SQL aggregate under its keyword's name."""
    return rows.groupBy(*keys).agg(*(F.expr(f"{sql} AS {column(name)}") for name, sql in aggregates.items()))


def totals(rows: DataFrame, job: str, /, **aggregates: str) -> dict[str, Any]:
    """Computes each SQL aggregate over all rows, and returns its value by name. `job` describes it in Spark's UI."""
    with described(rows.sparkSession, job):
        return aggregated(rows, [], **aggregates).collect()[0].asDict()


def with_columns(rows: DataFrame, /, **columns: str) -> DataFrame:
    """Adds or replaces columns, each given as SQL."""
    # Spark Connect refuses an empty mapping.
    return rows.withColumns({name: F.expr(sql) for name, sql in columns.items()}) if columns else rows


def at_versions(rows: DataFrame, versions: Sequence[date]) -> DataFrame:
    """Repeats the rows for each distinct version, which is put in a first column `version`."""
    days = ", ".join(map(day, sorted(set(versions))))
    return rows.selectExpr(f"explode(CAST(array({days}) AS array<date>)) AS version", "*")


def joined(
    rows: DataFrame,
    lookup: Iterable[Sequence[Any]],
    keys: Mapping[str, str],
    values: Mapping[str, str] | None = None,
    how: str = "left",
) -> DataFrame:
    """Broadcast-joins a small lookup table from the driver.

    A null key matches a null. Each row of the `lookup` has the `keys` and then the `values`. Both map column names to
    Spark types.
    """
    own_keys = {f"_key{index}": spark_type for index, spark_type in enumerate(keys.values())}
    small = local_frame(rows.sparkSession, list(lookup), {**own_keys, **(values or {})})
    matches = " AND ".join(f"{column(name)} <=> {own}" for name, own in zip(keys, own_keys, strict=True))
    return rows.join(F.broadcast(small), F.expr(matches), how).drop(*own_keys)


def hold(rows: DataFrame, held: list[DataFrame]) -> DataFrame:
    """Caches the rows lazily, and appends them to `held` so that they can be released later.

    Spark finds cached rows by their query plan, which stays the same when a file is overwritten. A condition that is
    always true makes this plan unique, so that one reading of the input never gets the rows of an earlier one.
    """
    held.append(cached(rows.where(f"'{uuid.uuid4().hex}' IS NOT NULL")))
    return held[-1]
