"""The input tables and their columns."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from arca_spark.errors import InputError

Kind = Literal["id", "place", "text", "date", "number"]
SPARK_TYPES = {"id": "string", "place": "string", "text": "string", "date": "date", "number": "double"}


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    required: bool = True
    # A required column must be filled in every row, unless it may have gaps.
    gaps: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    fields: tuple[Field, ...]
    required: bool = False

    @property
    def ddl(self) -> str:
        return ", ".join(f"{field.name} {SPARK_TYPES[field.kind]}" for field in self.fields)

    def named(self, kind: Kind) -> list[str]:
        return [field.name for field in self.fields if field.kind == kind]


_DAY = (Field("date", "date"), Field("country", "place"), Field("channel", "place"), Field("asin", "id"))
_PLAN_VERSION = Field("version", "date", required=False)
_ANY_COUNTRY = Field("country", "place", required=False)
_PRODUCT = (
    Field("asin", "id"),
    Field("kind", "text"),
    Field("program", "text"),
    Field("device_type", "text", required=False),
    Field("name", "text", required=False),
    Field("list_price", "number", required=False),
    Field("launch_date", "date", required=False),
    Field("end_date", "date", required=False),
    Field("like_asin", "id", required=False),
)
_VALUE = Field("value", "number", gaps=True)
_RETAIL = (
    *_DAY[:2],
    Field("retailer", "place"),
    Field("asin", "id"),
    Field("sell_in", "number", gaps=True),
    Field("sell_out", "number", gaps=True),
    Field("price", "number", required=False),
    Field("promotion", "text", required=False),
    Field("stock", "number", required=False),
)

TABLES = {
    table.name: table
    for table in (
        Table("sales", (*_DAY, Field("units", "number"), Field("price", "number", False))),
        Table("products", _PRODUCT),
        Table("compatibility", (Field("accessory_asin", "id"), Field("device_asin", "id"), _ANY_COUNTRY)),
        Table("device_forecasts", (*_DAY, Field("units", "number"), _PLAN_VERSION)),
        Table("prices", (*_DAY, Field("price", "number"), _PLAN_VERSION)),
        Table("lead_times", (*_DAY, Field("vlt_days", "number"), _PLAN_VERSION)),
        Table(
            "events",
            (Field("name", "text"), Field("start_date", "date"), Field("end_date", "date"), _ANY_COUNTRY),
        ),
        Table("signals", (*_DAY[:2], Field("asin", "id"), Field("signal", "text"), _VALUE)),
        Table("retail", _RETAIL),
        Table("aggregates", (Field("date", "date"), Field("series", "text"), _VALUE)),
    )
}


@dataclass(frozen=True)
class Needs:
    """The tables that a command reads. It does not look at the others."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def tables(self) -> dict[str, Table]:
        names = (*self.required, *self.optional)
        return {name: replace(table, required=name in self.required) for name, table in TABLES.items() if name in names}


_PLANS = ("device_forecasts", "prices", "lead_times", "events")
ACCESSORIES = Needs(("sales", "products", "compatibility"), _PLANS)
ACCESSORIES_AND_SIGNALS = Needs(ACCESSORIES.required, (*_PLANS, "signals"))
DEVICES = Needs(("sales", "products"), (*_PLANS, "signals"))
SELL_IN = Needs(("retail",), ("products", "events"))
AGGREGATES = Needs(("aggregates",))
SALES_TOTALS = Needs(("sales", "products"))
PRODUCTS_ALONE = Needs(("products",))


def plain(name: str) -> str:
    """A column or table name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class HeaderMatcher:
    """Finds a table's columns in somebody's header."""

    table: Table
    renamed: Mapping[str, str]

    def __post_init__(self) -> None:
        names = [field.name for field in self.table.fields]
        for name in self.renamed:
            if name not in names:
                raise InputError(
                    f"Setting input.tables.{self.table.name}.columns names {name!r}, which is not one of "
                    f"{', '.join(names)}. Put our name first and yours second."
                )

    def _wanted(self, field: Field) -> str:
        return self.renamed.get(field.name, field.name)

    def count(self, header: Sequence[str]) -> int:
        present = {plain(cell) for cell in header}
        return sum(plain(self._wanted(field)) in present for field in self.table.fields)

    def positions(self, header: Sequence[str], file: str) -> dict[str, int]:
        found, problems = {}, []
        for field in self.table.fields:
            wanted = self._wanted(field)
            hits = [index for index, cell in enumerate(header) if plain(cell) == plain(wanted)]
            if len(hits) == 1:
                found[field.name] = hits[0]
            elif hits:
                problems.append(f"{file}: the column {wanted!r} appears {len(hits)} times. Keep one.")
            elif field.required or field.name in self.renamed:
                close = difflib.get_close_matches(wanted, list(header), n=1)
                problems.append(
                    f"{file}: no column {wanted!r} among {[cell[:40] for cell in header[:20]]}. Rename yours, or "
                    f"set input.tables.{self.table.name}.columns.{field.name}={close[0] if close else 'NAME'}."
                )
        if problems:
            raise InputError(*problems)
        return found
