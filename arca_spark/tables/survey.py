"""One pass over all input that brings back each column's distinct spellings, and nothing sales-sized."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from arca_spark.tables.dates import day_text
from arca_spark.tables.numbers import shape
from arca_spark.tables.raw import FILE, OVERFLOW, RawTable
from arca_spark.tables.schemas import Field, Table

LARGEST_NUMBER = 1e12
TOO_LARGE = "too large"
UNREADABLE = "\ufffd"


@dataclass(frozen=True)
class Spelling:
    rows: int
    example: str
    file: str


# Column, then spelling. None stands for an empty cell.
Survey = dict[str, dict[str | None, Spelling]]


def survey(parts: list[tuple[Table, RawTable]]) -> list[Survey]:
    cells = reduce(DataFrame.union, (_cells(table, raw, index) for index, (table, raw) in enumerate(parts)))
    # The smallest and first are aggregated apart, from far fewer rows: minima of text would force a sort.
    counted = cells.groupBy("part", "column", "spelling", "example", FILE).count()
    rows = counted.groupBy("part", "column", "spelling").agg(F.sum("count"), F.min("example"), F.min(FILE))
    surveys: list[Survey] = [defaultdict(dict) for _ in parts]
    for part, column, spelling, count, example, file in rows.collect():
        surveys[part][column][spelling] = Spelling(count, example or spelling or "", file)
    return surveys


def _cells(table: Table, raw: RawTable, index: int) -> DataFrame:
    nothing = F.lit(None).cast("string")
    cells = []
    for field in table.fields:
        if field.name in raw.frame.columns:
            spelling, example = _spelling(field, raw.frame.schema[field.name].dataType)
            cells.append((field.name, spelling, nothing if example is None else example))
    if OVERFLOW in raw.frame.columns:
        cells.append((OVERFLOW, F.when(F.col(OVERFLOW).isNotNull(), "too long"), F.col(OVERFLOW)))
    flat = [part for name, spelling, example in cells for part in (F.lit(name), spelling, example)]
    stacked = F.stack(F.lit(len(cells)), *flat).alias("column", "spelling", "example")
    return raw.frame.select(F.lit(index).alias("part"), FILE, stacked)


def _spelling(field: Field, declared: T.DataType) -> tuple[Column, Column | None]:
    column = F.col(field.name)
    if field.kind == "date":
        return (column.cast("string") if isinstance(declared, T.DateType) else day_text(column)), None
    if field.kind == "number" and isinstance(declared, T.DoubleType):
        large = F.abs(column) >= LARGEST_NUMBER
        return F.when(large, TOO_LARGE).when(~large, "9"), F.when(large, column.cast("string"))
    if field.kind == "number":
        return shape(column), F.when(column.try_cast("int").isNull(), column)
    if field.name == "name":
        return F.when(column.isNotNull(), "text"), None
    return column, None
