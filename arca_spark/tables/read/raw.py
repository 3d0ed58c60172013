"""What every kind of source is turned into before its values are parsed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from arca_spark.tables.schemas import Field, HeaderMatcher

FILE = "_file"
OVERFLOW = "_overflow"
_SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff"


@dataclass
class RawTable:
    """Rows of one layout under our column names: text, or the dates and doubles that the source declared."""

    frame: DataFrame
    label: str
    layout: str
    delimiter: str | None = None
    ignored: list[str] = field(default_factory=list)
    # Our name of each column that is there, and the user's.
    names: dict[str, str] = field(default_factory=dict)
    # Bytes, for a file that one task may have to read alone.
    size: int = 0


def from_columns(frame: DataFrame, header: Sequence[str], matcher: HeaderMatcher, label: str, layout: str) -> RawTable:
    """Picks a table's columns by position, so that no name of the user's is ever parsed as SQL."""
    positions = matcher.positions(header, label)
    extras = [name for name in (FILE, OVERFLOW) if name in frame.columns]
    frame = frame.toDF(*(f"c{index}" for index in range(len(header))), *extras)
    types = [column.dataType for column in frame.schema]
    picked = [
        _standard(F.col(f"c{positions[field.name]}"), types[positions[field.name]], field).alias(field.name)
        for field in matcher.table.fields
        if field.name in positions
    ]
    frame = frame.select(*picked, *extras)
    if FILE not in extras:
        frame = frame.withColumn(FILE, F.lit(label))
    filled = F.coalesce(*(F.when(F.col(name).isNotNull(), True) for name in positions))
    ignored = [name for index, name in enumerate(header) if name and index not in positions.values()]
    return RawTable(
        frame.where(filled),
        label,
        layout,
        ignored=ignored,
        names={name: header[index] for name, index in positions.items()},
    )


def _standard(column: Column, declared: T.DataType, field: Field) -> Column:
    if field.kind == "date" and isinstance(declared, T.DateType | T.TimestampType | T.TimestampNTZType):
        return column.cast("date")
    if isinstance(declared, T.FractionalType):
        column = F.when(~F.isnan(column), column)
    if field.kind == "number" and isinstance(declared, T.NumericType):
        # By way of text, a single-precision 9.99 becomes the double 9.99 and not 9.989999771.
        return (column.cast("string") if isinstance(declared, T.FloatType) else column).cast("double")
    if isinstance(declared, T.FractionalType):
        whole = column.try_cast("decimal(38,0)")
        return F.when(whole == column, whole.cast("string")).otherwise(column.cast("string"))
    return F.nullif(column.cast("string"), F.lit(""))


def trimmed(text: Column) -> Column:
    return F.nullif(F.btrim(text, F.lit(_SPACES)), F.lit(""))
