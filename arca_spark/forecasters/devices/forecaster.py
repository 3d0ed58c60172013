"""The device forecast on Spark: a group for each market and version."""

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from arca_spark.errors import Findings, InputError
from arca_spark.evaluation.metrics import Scoring
from arca_spark.features.edits import Edits
from arca_spark.features.grid import Grid
from arca_spark.features.scope import with_timestamps
from arca_spark.forecasters.contract import Description, Neighbour
from arca_spark.forecasters.devices import describe
from arca_spark.forecasters.devices.history import Sources
from arca_spark.forecasters.devices.market import MODELS, STAGES
from arca_spark.forecasters.devices.methods import WITHOUT_SIGNALS
from arca_spark.forecasters.devices.worker import SCHEMAS, MarketJob
from arca_spark.runtime.columns import MARKET, SERIES, VERSION_MARKET
from arca_spark.runtime.periods import Calendar, Days, Months, QuarterWeeks, calendar_of
from arca_spark.settings import Settings
from arca_spark.spark.frames import local_frame, stacked
from arca_spark.spark.groups import Groups, unpack
from arca_spark.tables.check.catalog import require_kind
from arca_spark.tables.inputs import Inputs

_CALENDARS: dict[str, Calendar] = {"day": Days(), "week": QuarterWeeks(), "month": Months()}
_LONGEST_PERIOD = {"day": 1, "week": 8, "month": 31}


class Devices(Neighbour):
    name, title, prefix = "devices", "Device forecast", "device"
    tables = ("device_importances", "device_methods", "device_quarters", "device_periods", "device_forecasts")

    def __init__(self, inputs: Inputs, settings: Settings, found: Findings) -> None:
        super().__init__(inputs, settings, found)
        require_kind(inputs.products, "device", inputs.summaries["products"].source, found)
        found.raise_problems()
        own = settings.devices
        self.sources = Sources(inputs.shared_calendar, calendar_of(inputs.days.get("signals", [])), Days())
        sales = self.sources.sales
        self.calendar = _CALENDARS[own.grain or ("month" if sales.grain == "month" else "week")]
        finest = {"weekly": QuarterWeeks(), "built_in": Days()}.get(own.method, self.calendar)
        if max(finest.per_year, self.calendar.per_year) > sales.per_year:
            raise InputError(
                f"{inputs.summaries['sales'].source} has one row a {sales.grain}, which is too coarse for the grain "
                f"{self.calendar.grain} with the method {own.method}. Change --grain or devices.method."
            )
        self.horizon = own.horizon or self.calendar.per_year // 4
        self.span = sales.floor(inputs.first_sale), sales.floor(inputs.last_sale, 1)
        self.wanted_history = self.calendar.per_year // 2
        self.catalog = with_timestamps(inputs.products[inputs.products["kind"] == "device"]).set_index("asin")

    def version(self, given: date | None) -> date:
        """Any day will do, so that it can be the accessories' version."""
        return self._within_reach(given or self.span[1])

    def run(self, versions: Sequence[date], backtest: bool) -> tuple[Groups, DataFrame]:
        spark, sales = self.inputs.spark, self._device_rows(self.inputs.sales_on_shared_calendar)
        markets = sales.groupBy(MARKET).agg(F.count_distinct("asin").alias("cost")).toArrow().to_pandas()
        if markets.empty:
            raise InputError(f"{self.inputs.summaries['sales'].source} has no row for a device. Check the asin column.")
        members = markets.sort_values(MARKET).merge(pd.DataFrame({"version": versions}), how="cross")
        members["group"] = members.index
        groups = Groups(spark, members, MARKET)
        job = MarketJob(
            versions=dict(members["version"]),
            catalog=self.catalog[["program", "launch_date", "end_date"]],
            sources=self.sources,
            calendar=self.calendar,
            horizon=self.horizon,
            settings=self.settings,
            backtest=backtest,
        )
        rows, days = self._rows(sales, markets), self._device_days(versions, members)
        return groups, groups.apply_to_tables(rows, job, SCHEMAS, days)

    def _device_rows(self, table: DataFrame) -> DataFrame:
        asins = local_frame(self.inputs.spark, self.catalog.reset_index(), "asin string")
        return table.join(F.broadcast(asins), "asin", "inner")

    def _rows(self, sales: DataFrame, markets: pd.DataFrame) -> DataFrame:
        inputs = self.inputs
        parts = [
            sales.selectExpr(*SERIES, "date", "'sales' AS kind", "units AS value", "date(NULL) AS plan_version"),
            inputs.sales_on_shared_calendar.selectExpr(
                *MARKET, "date", "'feed' AS kind", "string(NULL) AS signal"
            ).distinct(),
        ]
        if "signals" in inputs.frames:
            channels = F.broadcast(local_frame(inputs.spark, markets, "country string, channel string"))
            signals = self._device_rows(inputs.frames["signals"]).join(channels, "country", "inner")
            parts.append(signals.selectExpr(*SERIES, "date", "'signal' AS kind", "value", "signal"))
        if "device_forecasts" in inputs.plans:
            plans = self._device_rows(inputs.plans["device_forecasts"].frame)
            parts.append(
                plans.selectExpr(*SERIES, "date", "'plan' AS kind", "units AS value", "version AS plan_version")
            )
        return stacked(parts)

    def _device_days(self, versions: Sequence[date], members: pd.DataFrame) -> DataFrame | None:
        """What the built-in forecast reads. It needs daily sales."""
        if self.sources.sales.grain != "day":
            return None
        # The same for every version, so that none depends on which others are in the run.
        days = (self.horizon + 1) * _LONGEST_PERIOD[self.calendar.grain]
        grid = Grid(self.inputs, versions, days, self.settings.features, Edits(), self.found)
        numbers = local_frame(self.inputs.spark, members, "version date, country string, channel string, `group` int")
        devices = grid.series[grid.series["kind"] == "device"]
        return grid.device_days(devices).join(F.broadcast(numbers), VERSION_MARKET, "inner")

    def scoring(self) -> Scoring:
        absent = {name for name in MODELS if name.endswith(WITHOUT_SIGNALS) and "signals" not in self.inputs.frames}
        absent |= {name for name in MODELS if self.settings.devices.method not in ("auto", name.partition("_")[0])}
        absent |= {"week": {"built_in"}, "month": {"built_in", *MODELS[:2]}}.get(self.sources.sales.grain, set())
        stages = {name: name for name in STAGES if name not in absent}
        return Scoring(SERIES, {"market": MARKET, "product": SERIES}, stages, [(0, self.horizon)])

    def score(self, stages: DataFrame) -> DataFrame:
        metrics = super().score(stages)
        scope = Window.partitionBy("scope", "version", *SERIES)
        baseline = F.max(F.when(F.col("stage") == "baseline", F.col("wmape"))).over(scope)
        return metrics.withColumn("improvement", F.try_divide(baseline - F.col("wmape"), baseline))

    def describe(self, tables: Mapping[str, DataFrame]) -> Description:
        few = (
            tables[name].toArrow().to_pandas() for name in ("device_quarters", "device_methods", "device_importances")
        )
        return describe.forecast(*few, found=self.found)

    def describe_backtest(self, metrics: pd.DataFrame) -> Description:
        return describe.backtest(metrics, has_plans="device_forecasts" in self.inputs.plans)


def daily_forecasts(inputs: Inputs, versions: Sequence[date], settings: Settings, found: Findings) -> DataFrame:
    """For the accessories' horizon: the days of the devices for which the weekly or monthly model was chosen."""
    devices = Devices(inputs, settings, found)
    devices.horizon = settings.horizon * devices.calendar.per_year // Days.per_year + 1
    _, packed = devices.run(versions, backtest=False)
    return unpack(packed, "device_forecasts").where(F.col("method").isin(MODELS))
