"""Small frames from the driver, and frames put on top of each other."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T


def stacked(frames: Iterable[DataFrame]) -> DataFrame:
    """All their rows, with nulls in the columns that one lacks."""
    return reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), frames)


def local_frame(spark: SparkSession, rows: pd.DataFrame | Sequence[Sequence[Any]], ddl: str) -> DataFrame:
    """A small table from the driver. By way of Arrow it needs no Python worker and has a known size."""
    import pyarrow as pa
    from pyspark.sql.pandas.types import to_arrow_schema

    schema = T.DataType.fromDDL(ddl)
    assert isinstance(schema, T.StructType)
    if not isinstance(rows, pd.DataFrame):
        rows = pd.DataFrame(list(rows), columns=schema.names, dtype=object)
    table = pa.Table.from_pandas(rows[schema.names], to_arrow_schema(schema), preserve_index=False)
    return spark.createDataFrame(table, schema)
