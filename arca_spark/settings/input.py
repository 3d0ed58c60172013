"""The settings that say how to read the input tables."""

import codecs
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import field_validator

from arca_spark.settings.section import Section

TableName = Literal[
    "sales",
    "products",
    "compatibility",
    "device_forecasts",
    "prices",
    "lead_times",
    "events",
    "signals",
    "retail",
    "aggregates",
]


class TableSource(Section):
    path: str | None = None
    """A file or folder: absolute, a URI, or relative to the input folder."""
    columns: dict[str, str] = {}
    """Our column name, then yours."""
    sheet: str | None = None
    """The sheet to read in a workbook."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Overrides input.date_order for this table."""
    decimal: Literal[".", ","] | None = None
    """Overrides input.decimal for this table."""
    encoding: str | None = None
    """Overrides input.encoding for this table."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        return known_encoding(name)


class InputSettings(Section):
    """How to read the input tables."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read 01/02/03 where the column does not settle it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in text files. Null settles it from each file."""
    encoding: str | None = None
    """The encoding of text files that are neither UTF-8 nor UTF-16, such as cp1252. Null detects it."""
    time_zone: str | None = None
    """The zone in which a Parquet instant becomes a day. Null is the zone that the file names, else UTC."""
    tables: dict[TableName, TableSource] = {}
    """Per table: path, columns, sheet, date_order, decimal, encoding."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        return known_encoding(name)

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else ZoneInfo(name).key
        except ZoneInfoNotFoundError:
            raise ValueError("use a time zone name such as Europe/Berlin") from None


def known_encoding(name: str | None) -> str | None:
    try:
        return None if name is None else codecs.lookup(name).name
    except LookupError:
        raise ValueError("use an encoding name such as cp1252") from None
