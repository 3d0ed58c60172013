"""Opens Parquet files with Spark, whoever wrote them."""

import io
from collections import defaultdict

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from arca_spark.errors import InputError
from arca_spark.tables.read.raw import FILE, RawTable, from_columns
from arca_spark.tables.read.source import Source
from arca_spark.tables.storage import Entry

_TRAILER_BYTES = 8


def open_parquet(source: Source, files: list[Entry]) -> list[RawTable]:
    groups: dict[pa.Schema, list[Entry]] = defaultdict(list)
    for file in files:
        groups[_schema(source, file)].append(file)
    return [_open_alike(source, alike, schema) for schema, alike in groups.items()]


def _schema(source: Source, file: Entry) -> pa.Schema:
    """Reads the footer alone, which Spark does not show and which says what its timestamps mean."""
    try:
        trailer = source.storage.read(file.path, max(file.size - _TRAILER_BYTES, 0), _TRAILER_BYTES)
        size = int.from_bytes(trailer[:4], "little") + _TRAILER_BYTES
        footer = source.storage.read(file.path, max(file.size - size, 0), min(size, file.size))
        metadata = pq.read_metadata(io.BytesIO(b"PAR1" + footer))
    except (pa.ArrowException, OSError):
        raise InputError(f"{source.label([file])} is not a whole Parquet file. Export it again.") from None
    return metadata.schema.to_arrow_schema().remove_metadata()


def _open_alike(source: Source, files: list[Entry], schema: pa.Schema) -> RawTable:
    frame = source.reader().parquet(*source.paths(files))
    header = frame.columns
    frame = frame.select("*", F.col("_metadata.file_name")).toDF(*(f"c{i}" for i in range(len(header))), FILE)
    used = source.matcher.positions(header, source.label(files)).values()
    layout = "Parquet"
    for index in used:
        written = schema.field(header[index]).type if header[index] in schema.names else None
        name, read = f"c{index}", frame.schema[index].dataType
        if written is not None and pa.types.is_timestamp(written) and not isinstance(read, T.TimestampNTZType):
            instant = written.tz is not None or isinstance(read, T.TimestampType)
            zone = (source.settings.time_zone or written.tz or "UTC") if instant else "UTC"
            frame = frame.withColumn(name, _day(F.col(name), read, zone))
            layout = f"Parquet, timestamps taken as days in {zone}" if instant else layout
    return from_columns(frame, header, source.matcher, source.label(files), layout)


def _day(column: Column, read: T.DataType, zone: str) -> Column:
    if isinstance(read, T.LongType):
        # Nanoseconds are read as integers, and dividing those would round by way of a double.
        column = F.timestamp_micros(F.call_function("div", column, F.lit(1000)))
    return F.from_utc_timestamp(column, zone).cast("date")
