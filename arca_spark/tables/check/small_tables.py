"""Collects the small tables, which have only a few rows per product, on the driver."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from arca_spark.spark.frames import stacked
from arca_spark.spark.portable import described, to_arrow
from arca_spark.tables import sql
from arca_spark.tables.check.attributes import with_attributes
from arca_spark.tables.meaning.batches import decoded
from arca_spark.tables.parse.parsing import SurveyedTable
from arca_spark.tables.read.cells import FILE

# The overrides keep the column FILE, so that a message can locate a faulty row.
_WITH_FILES = ("overrides",)


def on_driver(tables: Mapping[str, SurveyedTable], typed: Mapping[str, list[DataFrame]]) -> dict[str, pd.DataFrame]:
    """Collects the tables as pandas frames, in one query.

    `typed` has the rows of each fragment of each table. Text and dates are objects, with None where they are empty. An
    empty number is NaN.
    """
    fragments = [
        (name, *each) for name, table in tables.items() for each in zip(table.fragments, typed[name], strict=True)
    ]
    if not fragments:
        return {}
    types = {column: spark_type for *_, rows in fragments for column, spark_type in rows.dtypes}

    def padded(rows: DataFrame, number: int) -> DataFrame:
        """Gives a fragment the columns of all tables, with nulls for those it lacks, so that they can be unioned."""
        own = rows.columns
        values = (
            sql.column(name) if name in own else f"CAST(NULL AS {spark_type})" for name, spark_type in types.items()
        )
        return rows.selectExpr(f"{number} AS part", *(f"{value} AS c{index}" for index, value in enumerate(values)))

    everything = stacked(padded(rows, number) for number, (*_, rows) in enumerate(fragments))
    with described(everything.sparkSession, f"Collecting {', '.join(tables)}"):
        collected = to_arrow(everything).rename_columns(["_part", *types])

    frames: dict[str, list[pd.DataFrame]] = {name: [] for name in tables}
    for number, (name, fragment, _) in enumerate(fragments):
        if len(own := collected.filter(pc.equal(collected["_part"], number))):
            columns = [*fragment.table.columns, *([FILE] if name in _WITH_FILES else [])]
            frame = pd.DataFrame({column: _in_pandas(own[column]) for column in columns})
            frames[name].append(with_attributes(frame, fragment.table, fragment.raw.header.names))
    return {name: pd.concat(own, ignore_index=True) for name, own in frames.items()}


def _in_pandas(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_floating(column.type) or pa.types.is_date(column.type):
        return column.to_pandas()
    texts = pd.Series(decoded(column)).astype(object)
    return texts.where(texts.notna(), None)
