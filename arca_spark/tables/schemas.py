"""Declares the input tables, their columns, and which commands read them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Literal

FieldType = Literal["id", "place", "text", "date", "number"]
Purpose = Literal["accessories", "devices", "sell-in", "orders"]
SPARK_TYPES = {"id": "string", "place": "string", "text": "string", "date": "date", "number": "double"}

# The country or channel of sales that have none.
UNNAMED = "all"
# The country or channel of a plan row that has none, until the row has been repeated for every market.
EVERY_MARKET = ""
# A warehouse's central stock is stored like that of a market, with this as country and the warehouse as channel.
CENTRAL = "(central)"


def market_name(country: str, channel: str) -> str:
    """Formats a market for messages, without a country or channel that the user's tables do not have."""
    return " ".join(name for name in (country, channel) if name not in (UNNAMED, EVERY_MARKET)) or UNNAMED


@dataclass(frozen=True)
class Field:
    """A column of an input table.

    The kind "id" is a product's identifier, and "place" is a name such as a country, channel or supplier, whose
    spellings are unified across tables.
    """

    name: str
    kind: FieldType
    required: bool = True
    # Whether the column may have empty cells.
    gaps: bool = False


def _optional(name: str, kind: FieldType) -> Field:
    return Field(name, kind, required=False, gaps=True)


def attribute_field(attribute: str) -> str:
    """Returns the internal column name of a product attribute, which cannot clash with a standard column."""
    return f"{attribute} (attribute)"


@dataclass(frozen=True)
class Table:
    """The schema of an input table, and the rules for reading it."""

    name: str
    fields: tuple[Field, ...]
    required: bool = False
    # The main numeric column of a table that has a row per date. Only such a dated table can be as large as sales.
    measure: str | None = None
    # An optional column of units that is subtracted from each row's quantity as the table is read.
    deduction: str | None = None
    # For a dated table: the key columns besides version, date, country and channel.
    items: tuple[str, ...] = ("asin",)
    # How the measures of rows with the same key are combined.
    repeats: Literal["sum", "average", "highest"] = "sum"
    # Whether the measure may be negative. Otherwise a negative value counts as zero.
    is_signed: bool = False
    # Whether the table is a plan. A plan is spread over days and markets, and ends up in `Inputs.plans`.
    is_plan: bool = False
    # A column whose values may each have their own grain, as one covariate may be daily and another monthly.
    grain_by: str | None = None
    # The commands that read the table if it exists, in addition to the tables that they require.
    read_for: tuple[Purpose, ...] = ()
    # Whether a change to it makes a published forecast out of date.
    shapes_forecast: bool = True
    # Whether a table without a measure may still have a row for each series, and so stays in Spark.
    is_by_series: bool = False
    # Further columns that the setting features.attributes names. Each has a field, named by `attribute_field`.
    attributes: tuple[str, ...] = ()

    def with_attributes(self, names: tuple[str, ...]) -> "Table":
        distinct = tuple({plain(name): name for name in names}.values())
        fields = (_optional(attribute_field(name), "text") for name in distinct)
        return replace(self, fields=(*self.fields, *fields), attributes=distinct)

    def with_warehouses(self) -> "Table":
        """Returns the schema that applies if there is a warehouses table.

        A row may then name a warehouse, and need not name a market.
        """
        if self.name not in ("stock", "open_orders", "supply"):
            return self
        fields = (_optional(each.name, "place") if each.kind == "place" else each for each in self.fields)
        return replace(self, fields=(*fields, _optional("warehouse", "place")))

    @property
    def quantity(self) -> str | None:
        """The column of units, in a table that has one."""
        return next((field.name for field in self.fields if field.name in ("units", "on_hand")), None)

    @property
    def columns(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def key(self) -> list[str]:
        """The columns that identify a row of a dated table."""
        return [*(name for name in ("version", "date", "country", "channel") if name in self.columns), *self.items]

    @property
    def is_small(self) -> bool:
        """Whether the table has at most a few rows for each product, and so is collected on the driver."""
        return not (self.measure or self.is_by_series)

    @property
    def is_timed(self) -> bool:
        """Whether a row's time of day matters. It does for stock, where the last count of a day applies."""
        return self.name == "stock"

    @property
    def ddl(self) -> str:
        return ", ".join(f"{field.name} {SPARK_TYPES[field.kind]}" for field in self.fields)

    def named(self, kind: FieldType) -> list[str]:
        """Returns the names of the columns of one type."""
        return [field.name for field in self.fields if field.kind == kind]


_DATE = Field("date", "date")
_ASIN = Field("asin", "id")
_COUNTRY = Field("country", "place", required=False)
_DAY = (_DATE, _COUNTRY, Field("channel", "place", required=False), _ASIN)
_PLAN_VERSION = Field("version", "date", required=False)
_ANY_COUNTRY = _optional("country", "place")
_PRODUCT = (
    _ASIN,
    Field("kind", "text"),
    Field("program", "text"),
    _optional("device_type", "text"),
    _optional("name", "text"),
    _optional("list_price", "number"),
    _optional("launch_date", "date"),
    _optional("end_date", "date"),
    _optional("like_asin", "id"),
    _optional("replaces", "id"),
    _optional("unit_cost", "number"),
)
_VALUE = Field("value", "number", gaps=True)
_PRICE = (*_DAY, Field("price", "number"), _PLAN_VERSION)
_LEAD_TIME = (*_DAY, Field("vlt_days", "number"), _PLAN_VERSION)
_SIGNAL = (_DATE, _COUNTRY, _ASIN, Field("signal", "text"), _VALUE)
_AGGREGATE = (_DATE, Field("series", "text"), _VALUE)
_COVARIATE = (
    _DATE,
    _ANY_COUNTRY,
    _optional("channel", "place"),
    _optional("asin", "id"),
    Field("covariate", "text"),
    _VALUE,
    _PLAN_VERSION,
)
_PROMOTION = (
    *_DAY,
    Field("promotion", "place"),
    _optional("end_date", "date"),
    _optional("value", "number"),
    _PLAN_VERSION,
)
_SUPPLY = (
    _ASIN,
    Field("lead_days", "number"),
    _ANY_COUNTRY,
    _optional("channel", "place"),
    _optional("review_days", "number"),
    _optional("service_level", "number"),
    _optional("holding_cost", "number"),
    _optional("shortage_cost", "number"),
    _optional("case_pack", "number"),
    _optional("minimum_order", "number"),
    _optional("supplier", "place"),
    _optional("unit_cost", "number"),
    _optional("lead_days_deviation", "number"),
)
_WAREHOUSE = (
    Field("warehouse", "place"),
    _ANY_COUNTRY,
    _optional("channel", "place"),
    _optional("transit_days", "number"),
)
_SUPPLIER = (Field("supplier", "place"), Field("minimum_value", "number", gaps=True))
_SPAN = (Field("start_date", "date"), Field("end_date", "date"))
_UNITS = Field("units", "number")
_OVERRIDE = (
    *_SPAN,
    Field("action", "text"),
    _VALUE,
    Field("reason", "text", gaps=True),
    _optional("asin", "id"),
    _optional("program", "text"),
    _ANY_COUNTRY,
    _optional("channel", "place"),
    _optional("owner", "text"),
    _optional("version", "date"),
)
_RETAIL = (
    _DATE,
    _COUNTRY,
    Field("retailer", "place"),
    _ASIN,
    Field("sell_in", "number", gaps=True),
    Field("sell_out", "number", gaps=True),
    _optional("price", "number"),
    _optional("promotion", "text"),
    _optional("stock", "number"),
    _optional("version", "date"),
)

_ACCESSORIES: tuple[Purpose, ...] = ("accessories",)
_PRODUCTS: tuple[Purpose, ...] = ("accessories", "devices")
_ALL_FORECASTS: tuple[Purpose, ...] = ("accessories", "devices", "sell-in")


TABLES = {
    table.name: table
    for table in (
        Table("sales", (*_DAY, _UNITS, _optional("price", "number")), measure="units"),
        Table("products", _PRODUCT, read_for=_ALL_FORECASTS),
        Table(
            "compatibility",
            (Field("accessory_asin", "id"), Field("device_asin", "id"), _ANY_COUNTRY),
            read_for=_ACCESSORIES,
        ),
        Table("device_forecasts", (*_DAY, _UNITS, _PLAN_VERSION), measure="units", is_plan=True, read_for=_PRODUCTS),
        Table("prices", _PRICE, measure="price", repeats="average", is_plan=True, read_for=_PRODUCTS),
        Table("lead_times", _LEAD_TIME, measure="vlt_days", repeats="highest", is_plan=True, read_for=_PRODUCTS),
        Table(
            "promotions",
            _PROMOTION,
            measure="value",
            items=("asin", "promotion"),
            repeats="highest",
            is_plan=True,
            read_for=_ALL_FORECASTS,
        ),
        Table(
            "covariates",
            _COVARIATE,
            measure="value",
            items=("asin", "covariate"),
            repeats="average",
            is_signed=True,
            is_plan=True,
            grain_by="covariate",
            read_for=_ACCESSORIES,
        ),
        Table(
            "stock", (*_DAY, Field("on_hand", "number")), measure="on_hand", deduction="reserved", read_for=_PRODUCTS
        ),
        Table(
            "open_orders",
            (*_DAY, _UNITS),
            deduction="received",
            read_for=("orders",),
            shapes_forecast=False,
            is_by_series=True,
        ),
        Table("supply", _SUPPLY, read_for=("orders",), shapes_forecast=False, is_by_series=True),
        # Every command that reads stock must know whether some of its rows may belong to warehouses.
        Table("warehouses", _WAREHOUSE, read_for=_PRODUCTS, shapes_forecast=False),
        Table("suppliers", _SUPPLIER, read_for=("orders",), shapes_forecast=False),
        Table("closures", (Field("supplier", "place"), *_SPAN), read_for=("orders",), shapes_forecast=False),
        Table("overrides", _OVERRIDE, read_for=_ACCESSORIES),
        Table(
            "exchange_rates",
            (Field("country", "place"), Field("rate", "number")),
            read_for=_ACCESSORIES,
            shapes_forecast=False,
        ),
        Table("events", (Field("name", "text"), *_SPAN, _ANY_COUNTRY), read_for=_ALL_FORECASTS),
        Table("signals", _SIGNAL, measure="value", items=("asin", "signal"), is_signed=True, read_for=("devices",)),
        Table("retail", _RETAIL, measure="sell_out", items=("retailer", "asin")),
        Table("aggregates", _AGGREGATE, measure="value", items=("series",), is_signed=True),
    )
}


def tables_for(purpose: Purpose) -> tuple[str, ...]:
    """Returns the names of the optional tables that are read for this purpose."""
    return tuple(name for name, table in TABLES.items() if purpose in table.read_for)


@dataclass(frozen=True)
class Reach:
    """How far back a command reads: `days` before the `version`, which by default is the day after the last sale."""

    days: int
    version: date | None


@dataclass(frozen=True)
class Needs:
    """The tables that a command reads. It does not look at the others."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    # Whether accessories are to be forecast, so that the input must have some.
    accessories: bool = False
    reach: Reach | None = None
    # The attribute columns of products to read.
    attributes: tuple[str, ...] = ()
    # Whether the input has a warehouses table. This is set once the input has been looked at.
    has_warehouses: bool = False

    @property
    def tables(self) -> dict[str, Table]:
        names = (*self.required, *self.optional)
        tables = TABLES | {"products": TABLES["products"].with_attributes(self.attributes)}
        if self.has_warehouses:
            tables = {name: table.with_warehouses() for name, table in tables.items()}
        return {name: replace(table, required=name in self.required) for name, table in tables.items() if name in names}


ACCESSORIES = Needs(("sales",), tables_for("accessories"), accessories=True)
ACCESSORIES_AND_SIGNALS = Needs(("sales", "products"), (*tables_for("accessories"), "signals"), accessories=True)
DEVICES = Needs(("sales", "products"), tables_for("devices"))
SELL_IN = Needs(("retail",), tables_for("sell-in"))
AGGREGATES = Needs(("aggregates",))
SALES_TOTALS = Needs(("sales",), ("products",))
PRODUCTS_ALONE = Needs((), ("products",))


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Normalises a column or table name for comparison, by removing case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())
