"""The checked input of a run."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from arca_spark.runtime.columns import SERIES, VERSION_SERIES
from arca_spark.runtime.periods import Calendar, Days
from arca_spark.spark.frames import local_frame
from arca_spark.spark.portable import release, uncache
from arca_spark.tables import sql
from arca_spark.tables.corrections import CORRECTIONS, corrected
from arca_spark.tables.renumbering import Renumbering
from arca_spark.tables.supply import Supply

# A country and a channel.
Market = tuple[str, str]
STOCK_OUTS = "stock_outs"


@dataclass(frozen=True)
class TableSummary:
    """What `arca check` and the manifests report about one input table."""

    source: str
    layout: str
    rows: int
    fingerprint: str
    details: list[str]
    # Only for stock: the fingerprint of its stock-outs, which are all that a forecast uses of that table.
    stock_outs: str | None = None


@dataclass(frozen=True)
class Plan:
    """A plan table, such as prices, by day and market whatever the grain of its file. `version` may be null."""

    frame: DataFrame
    # The first day that the plan covers, by country, channel and plan version.
    first_days: dict[tuple[str, str, date | None], date]
    # Whether the table named no market and was repeated for each. It then does not show where a product is sold.
    everywhere: bool = False


@dataclass
class Inputs:
    """The checked input tables of a run.

    Tables that can be as large as sales stay in Spark, with one row per key. Small ones are on the driver, in pandas.
    """

    spark: SparkSession
    # These three are empty if they were not read. Without a products table, the products are those in sales.
    products: pd.DataFrame
    compatibility: pd.DataFrame
    events: pd.DataFrame
    countries: list[str]
    warnings: list[str]
    summaries: dict[str, TableSummary] = field(default_factory=dict)
    # Sales, stock, signals, retail and aggregates by table name. `days` has the sorted dates on which each has rows.
    histories: dict[str, DataFrame] = field(default_factory=dict)
    days: dict[str, list[date]] = field(default_factory=dict)
    plans: dict[str, Plan] = field(default_factory=dict)
    # The grain of sales in each market.
    calendars: dict[Market, Calendar] = field(default_factory=dict)
    # The corrections to sales, with the columns CORRECTIONS, if there are any.
    corrections: DataFrame | None = None
    # The last day of the last whole period of sales.
    sales_end: date | None = None
    # The remaining small tables, such as overrides, as they were read.
    small_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    supply: Supply | None = None
    # The open orders, each with the `number` of the product that it was placed for.
    open_orders: DataFrame | None = None
    # The small tables that only orders read: warehouses, suppliers and closures.
    supply_chain: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Which of country and channel are named in supply or open_orders, and which in stock.
    market_columns_of_orders: list[str] = field(default_factory=list)
    stock_counted_by: list[str] = field(default_factory=list)
    # The setting input.tables.stock.shared.
    stock_is_shared: bool | None = None
    # Every table has a renumbered product under its newest number. Stock is counted for each number, though, so
    # `by_number` keeps stock and sales as they were before merging. Only there does stock include warehouses' central
    # stock.
    renumbering: Renumbering = field(default_factory=Renumbering)
    by_number: dict[str, DataFrame] = field(default_factory=dict)
    # The sorted names of the covariates in the covariates table.
    covariates: list[str] = field(default_factory=list)
    # The rows from which each dated table's fingerprint is computed, and those for the STOCK_OUTS fingerprint.
    fingerprinted: dict[str, DataFrame] = field(default_factory=dict)
    cached: list[DataFrame] = field(default_factory=list)

    @property
    def sources(self) -> dict[str, Any]:
        """The `summaries` as plain values, for manifests and tracking."""
        return {table: asdict(summary) for table, summary in self.summaries.items()}

    @property
    def sales(self) -> DataFrame:
        """Sales as booked, with the columns date, country, channel, asin, units, price and days.

        A row is the total of the `days` days that begin with its date.
        """
        return self.histories["sales"]

    def known_sales(self, versions: Sequence[date]) -> DataFrame:
        """Returns the sales as they were known at each version, with a column `version`.

        These are the periods that had ended by then, less the customer orders that had been reversed by then.
        """
        known = sql.at_versions(self.sales, versions).where("date_add(date, days) <= version")
        if self.corrections is None:
            return known
        corrections = sql.at_versions(self.corrections, versions).where("known_from <= version")
        return corrected(known, corrections, [*VERSION_SERIES, "date"])

    @property
    def settled_sales(self) -> DataFrame:
        """Sales less every customer order that was ever reversed. Use them for scoring, never for forecasting."""
        return self.sales if self.corrections is None else corrected(self.sales, self.corrections)

    def with_corrections(self, rows: pd.DataFrame) -> "Inputs":
        """Returns a copy with further corrections to the units of sales. `rows` has the columns CORRECTIONS."""
        if rows.empty:
            return self
        added = local_frame(self.spark, rows, CORRECTIONS)
        return replace(self, corrections=added if self.corrections is None else self.corrections.unionByName(added))

    def since(self, first: date) -> "Inputs":
        """Returns a copy that has only the sales from a date on."""
        return replace(self, histories=self.histories | {"sales": self.sales.where(f"date >= {sql.day(first)}")})

    @property
    def shared_calendar(self) -> Calendar:
        """The calendar that all markets' sales share, or days if the markets differ."""
        calendars = set(self.calendars.values())
        return calendars.pop() if len(calendars) == 1 else Days()

    @property
    def sales_on_shared_calendar(self) -> DataFrame:
        """Sales as booked. Where the markets differ in grain, weeks and months are spread evenly over their days."""
        if len(set(self.calendars.values())) == 1:
            return self.sales
        each_day = "explode(sequence(date, date_add(date, days - 1))) AS date"
        return self.sales.selectExpr(each_day, *SERIES, "units / days AS units", "price", "1 AS days")

    @property
    def first_sale(self) -> date:
        return self.days["sales"][0]

    @property
    def last_sale(self) -> date:
        assert self.sales_end is not None
        return self.sales_end

    @property
    def next_version(self) -> date:
        return self.last_sale + timedelta(1)

    def release(self) -> None:
        while self.cached:
            release(self.cached.pop())

    def uncache(self) -> None:
        """Like `release`, but keeps the checkpoints, so that results made from this input can be computed again."""
        while self.cached:
            uncache(self.cached.pop())
