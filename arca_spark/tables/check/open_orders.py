"""Checks the open orders in Spark, and finds lists that are in the input twice.

Apart from such copies, two identical lines are two deliveries.
"""

from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, counted, examples
from arca_spark.runtime.columns import SERIES
from arca_spark.spark.portable import described, to_pandas
from arca_spark.tables import sql
from arca_spark.tables.check.overlaps import NEARLY_ALL, file_name
from arca_spark.tables.meaning.review import in_units
from arca_spark.tables.read.cells import FILE

_KEY = ["date", "warehouse", *SERIES]
_FLAG = "--set input.tables.open_orders.overlap"
_JOB = "Checking open_orders"


@dataclass(frozen=True)
class OpenOrdersCheck:
    """The checks of the table open_orders. `overlap` is the table's setting of that name."""

    label: str
    overlap: str | None
    has_several_files: bool
    found: Findings

    def checked(self, lines: DataFrame) -> DataFrame:
        """Returns the lines that have units left to deliver, without copies and without the column FILE."""
        if self.overlap != "add" and self.has_several_files:
            lines = self._without_copied_files(lines)
        if self.overlap == "replace":
            lines = lines.distinct()
        sums = sql.totals(
            sql.aggregated(lines, lines.columns, twins="count(*)"),
            _JOB,
            distinct_lines="count(*)",
            unpaired="count_if(twins % 2 = 1)",
            units=sql.exact_sum("twins * units"),
            negative_units="collect_set(IF(units < 0, units, NULL))",
            negative_products="collect_set(IF(units < 0, asin, NULL))",
        )
        # Doubled lines may be intended, so only the setting overlap=replace drops them.
        if self.overlap != "add" and sums["distinct_lines"] > 1 and not sums["unpaired"]:
            self.found.warn(
                f"{self.label}: every line is there twice, and both count. If the list was pasted twice, "
                f"{in_units((sums['units'] or 0) / 2, 'is', 'are')} too many: give {_FLAG}=replace. If not, give "
                f"{_FLAG}=add."
            )
        if sums["negative_units"]:
            values = examples(f"{units:g}" for units in sums["negative_units"])
            self.found.problem(
                f"{self.label}, column units: {values}, for {examples(sums['negative_products'])}, is below zero. "
                "Take a cancellation off the order that it cancels."
            )
        return lines.where("units > 0").drop(FILE)

    def _without_copied_files(self, lines: DataFrame) -> DataFrame:
        """Drops copies between files. Where two copies have the same key, the file with the later last date wins."""
        keyed = sql.with_columns(lines, key=f"struct({', '.join(name for name in _KEY if name in lines.columns)})")
        keys = sql.aggregated(keyed, ["key", FILE], amounts="collect_list(coalesce(units, 0D))")
        replaced = [(pair.older, pair.newer) for pair in _file_pairs(lines, keys).itertuples() if self._is_copy(pair)]
        if not replaced:
            return lines
        newer = keys.selectExpr("key", f"{FILE} AS newer")
        copies = sql.joined(newer, [pair[::-1] for pair in replaced], {"newer": "string"}, {FILE: "string"}, "inner")
        return keyed.join(copies, ["key", FILE], "left_anti").select(*lines.columns)

    def _is_copy(self, pair: pd.Series) -> bool:
        """Whether the older file's shared lines are copies. It warns if they are, or if they may be."""
        files = f"{file_name(pair.older)!r} and {file_name(pair.newer)!r}"
        both = f"{self.label}: {files} both have {counted(pair.shared, 'line')}"
        fewest = NEARLY_ALL * pair.shorter
        if self.overlap == "replace" or pair.same >= fewest:
            self.found.warn(
                f"{both} with {in_units(pair.units)}, as when a list is downloaded twice. Only those of the second "
                f"count. If they are separate deliveries, give {_FLAG}=add."
            )
            return True
        if pair.same or pair.shared >= fewest:
            self.found.warn(
                f"{both} for the same product and day, with {in_units(pair.units)}, and all of them count. If the "
                f"second list repeats the first, give {_FLAG}=replace. If not, give {_FLAG}=add."
            )
        return False


def _file_pairs(lines: DataFrame, keys: DataFrame) -> pd.DataFrame:
    """Collects a row for each `older` and `newer` file that have a key in common.

    It counts the older file's lines whose key is `shared`, their `units`, and those of them whose units are the `same`
    too. `shorter` is the number of lines in the shorter file.
    """
    files = sql.aggregated(lines, [FILE], length="count(*)", last="max(date)")
    keys = keys.join(F.broadcast(files), FILE, "inner")
    older = keys.selectExpr("key", "amounts", "length", "last", f"{FILE} AS older")
    newer = keys.selectExpr(
        "key", "amounts AS newer_amounts", "length AS newer_length", "last AS newer_last", f"{FILE} AS newer"
    )
    in_both = older.join(newer, "key", "inner").where("last < newer_last OR last = newer_last AND older < newer")
    pairs = sql.aggregated(
        in_both,
        ["last", "older", "newer_last", "newer"],
        shared="sum(size(amounts))",
        units=sql.exact_sum("aggregate(amounts, 0D, (total, units) -> total + units)"),
        same="sum(size(filter(amounts, units -> array_contains(newer_amounts, units))))",
        shorter="min(least(length, newer_length))",
    )
    with described(lines.sparkSession, f"{_JOB} for lists that overlap"):
        return to_pandas(pairs).sort_values(["last", "older", "newer_last", "newer"])
