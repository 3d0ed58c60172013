"""The Spark side of orders and allocations: it sends each group of products its forecast, stock and terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, InputError
from arca_spark.forecasters.accessories.featuring import accessory_needs, forecast_needs
from arca_spark.forecasters.contract import Workbench
from arca_spark.orders.budget_cuts import cut_orders
from arca_spark.orders.cash import cash_by_month
from arca_spark.orders.correlation import error_correlations
from arca_spark.orders.counts import network_without_counts, newest_counts
from arca_spark.orders.group_input import GroupInput
from arca_spark.orders.group_tables import (
    ForecastTables,
    as_one_table,
    forecast_table,
    product_groups,
    product_tables,
    sales_table,
    stock_tables,
)
from arca_spark.orders.network import Network
from arca_spark.orders.remarks import LEFT_OUT_CURES, REMARK_COLUMNS, Remarks
from arca_spark.orders.replay_worker import REPLAY_SCHEMAS, ReplayJob
from arca_spark.orders.stock_today import Today
from arca_spark.orders.suppliers import Suppliers
from arca_spark.orders.worker import (
    ALLOCATION_SCHEMAS,
    ORDER_SCHEMAS,
    STEP_SCHEMAS,
    GroupTables,
    OrderJob,
    allocation_job,
    stock_taking_job,
)
from arca_spark.runtime.columns import SERIES, VERSION_SERIES
from arca_spark.runtime.periods import Calendar
from arca_spark.settings import Settings
from arca_spark.spark.groups import Groups, Schemas, table_of
from arca_spark.spark.portable import described
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.schemas import Needs, tables_for

# The names of the published tables. ORDERS is also the value of `--job`.
ORDERS = "orders"
LEFT_OUT = "orders_left_out"
PLAN = "purchase_plan"
ALLOCATIONS = "allocations"
CASH = "purchase_cash"
# The input tables that `arca orders` and `arca allocate` require, beside the sales.
FOR_ORDERS = ("stock", "supply")
FOR_ALLOCATION = ("stock", "warehouses")


@dataclass(frozen=True)
class OrderOptions:
    """The most that today's orders may cost, and the last day of the purchase plan. Either may be left out."""

    budget: float | None = None
    through: date | None = None

    def __post_init__(self) -> None:
        if self.budget is not None and not 0 <= self.budget < float("inf"):
            raise InputError(f"--budget {self.budget:g} is no amount of money. Give zero or more.")


def order_needs(settings: Settings, required: Sequence[str] = FOR_ORDERS) -> Needs:
    """The input tables to read for orders: the forecast's and the supply chain's, of which some are `required`."""
    needs = accessory_needs(settings)
    return replace(needs, required=(*needs.required, *required), optional=(*needs.optional, *tables_for("orders")))


def version_needs(settings: Settings, version: date | None, required: Sequence[str] = FOR_ORDERS) -> Needs:
    """`order_needs` for one version. It skips the same old rows as the forecast, so that the fingerprints agree."""
    return replace(order_needs(settings, required), reach=forecast_needs(settings, version).reach)


def coarsest_calendar(inputs: Inputs) -> Calendar:
    """The calendar of the market whose sales have the longest periods."""
    return min(inputs.calendars.values(), key=lambda calendar: (calendar.per_year, repr(calendar)))


class Buying:
    """Turns forecasts into orders and allocations, on checked input."""

    def __init__(self, inputs: Inputs, bench: Workbench, found: Findings) -> None:
        self.inputs = inputs
        self.bench = bench
        self.found = found
        # Where stock is held. It is filled in when the stock counts are read.
        self.network = Network()

    def orders(
        self, forecasts: ForecastTables, version: date, options: OrderOptions, what_if: str = ""
    ) -> dict[str, DataFrame]:
        """Returns the tables of `arca orders`, the main one last.

        `what_if` labels a run for a scenario, such as "for the baseline". Such a run makes no stock projections.
        """
        inputs = self.inputs
        tables, network = self._stock(forecast_table(forecasts), version)
        network = self._with_correlations(network, [version])
        suppliers = Suppliers.of(inputs, version)
        last_day = (options.through - version).days if options.through else None
        assert inputs.supply
        has_costs = bool(inputs.products["unit_cost"].notna().any() or inputs.supply.suppliers["has_cost"].any())
        job = OrderJob(self._today(version, forecasts.horizon), suppliers, not what_if, last_day, has_costs)
        run = partial(self._run, network=network, bought_together=list(suppliers.minimum_values))
        if options.budget is not None:
            offered = run("Pricing the orders", job.steps, tables, STEP_SCHEMAS)
            Remarks(offered["remarks"]).report(Findings(), version)
            with self.bench.progress.stage("Cutting the orders to the budget"):
                tables["budget"] = cut_orders(offered["steps"], options.budget, inputs.cached)
        made = run(f"Ordering {what_if}".strip(), job, tables, ORDER_SCHEMAS)
        Remarks(made["remarks"]).report(self.found, version, None if what_if else LEFT_OUT)
        left_out = made["remarks"].where(F.col("subject").isin([subject.value for subject in LEFT_OUT_CURES]))
        return {
            LEFT_OUT: left_out.select(
                F.lit(version).alias("version"), *SERIES, F.col("subject").alias("reason"), "warehouse"
            ),
            "stock_projections": made["stock_projections"],
            **({CASH: cash_by_month(made[PLAN]), PLAN: made[PLAN]} if options.through else {}),
            ORDERS: made[ORDERS],
        }

    def allocations(self, forecasts: ForecastTables, version: date) -> DataFrame:
        """The table of `arca allocate`."""
        tables, network = self._stock(forecast_table(forecasts), version)
        job = partial(allocation_job, self._today(version, forecasts.horizon))
        made = self._run("Allocating", job, tables, ALLOCATION_SCHEMAS, network)
        Remarks(made["remarks"]).report(self.found, version, action="allocation")
        return made[ALLOCATIONS]

    def stock_taking(self, series: DataFrame, version: date) -> Remarks:
        """Checks the stock, open orders and terms of these series for `arca check`. It needs no forecast."""
        tables, network = self._stock(series.select(VERSION_SERIES), version)
        tables.pop("known_sales", None)
        job = partial(stock_taking_job, self._today(version, 0))
        remarks = Remarks(self._run("Looking at the stock", job, tables, {}, network)["remarks"])
        remarks.report(self.found, version)
        return remarks

    def replay(self, forecasts: ForecastTables, versions: Sequence[date]) -> DataFrame:
        """Replays past orders, and returns a row for each rule, product, shelf and order cycle."""
        inputs = self.inputs
        network = self._with_correlations(network_without_counts(inputs, self.found), versions)
        job = ReplayJob(versions, inputs.next_version, coarsest_calendar(inputs), Suppliers.of(inputs, versions[0]))
        recent_days = int(job.recent_periods(versions[0]).lengths.sum())
        # Two further months allow for periods of unequal length, and for the one that the version falls in.
        recent = inputs.known_sales(versions).where(f"datediff(version, date) <= {recent_days + 62}")
        sold = inputs.settled_sales.where(F.expr("date_add(date, days)") > versions[0])
        tables = {
            "forecasts": forecast_table(forecasts),
            "known_sales": sales_table(recent),
            "sold": sales_table(sold.withColumn("version", F.lit(versions[0]))),
            **product_tables(inputs),
        }
        made = self._run("Replaying orders", job, tables, REPLAY_SCHEMAS, network)
        Remarks(made["remarks"]).report(self.found, versions[0])
        return made[ORDERS]

    def _today(self, version: date, horizon: int) -> Today:
        return Today(version, horizon, coarsest_calendar(self.inputs).floor(min(version, self.inputs.next_version)))

    def _stock(self, forecasts: DataFrame, version: date) -> tuple[dict[str, DataFrame], Network]:
        with described(self.inputs.spark, "Finding the newest counts of stock"):
            counts = newest_counts(self.inputs, version, self.found)
        tables = {"forecasts": forecasts, **product_tables(self.inputs), **stock_tables(self.inputs, counts, version)}
        self.network = counts.network
        return tables, counts.network

    def _with_correlations(self, network: Network, versions: Sequence[date]) -> Network:
        calendar = coarsest_calendar(self.inputs)
        return replace(network, correlations=error_correlations(self.inputs, network, versions, calendar))

    def _run(
        self,
        stage: str,
        job: Callable[[GroupInput], GroupTables],
        tables: Mapping[str, DataFrame],
        schemas: Schemas,
        network: Network,
        bought_together: Sequence[str] = (),
    ) -> dict[str, DataFrame]:
        """Runs `job` on each group of products. Returns the tables named in `schemas`, and the table of remarks."""

        def run(rows: pd.DataFrame) -> GroupTables:
            return job(GroupInput(rows, network))

        schemas = {**schemas, "remarks": REMARK_COLUMNS}
        groups = Groups(self.inputs.spark, product_groups(self.inputs, bought_together), ["asin"])
        packed = groups.apply_to_tables(as_one_table(tables), run, schemas)
        with self.bench.progress.stage(stage, groups.count, groups.finished):
            packed = self.bench.keep(stage.lower().replace(" ", "_"), packed)
        return {name: table_of(packed, name) for name in schemas}
