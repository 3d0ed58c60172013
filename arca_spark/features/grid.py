"""The series of a run, and their days with all that devices and accessories have in common."""

from collections.abc import Callable, Sequence
from datetime import date
from math import ceil

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings
from arca_spark.features.calendar import calendar, holiday_calendars
from arca_spark.features.days import product_days
from arca_spark.features.devices import device_sets
from arca_spark.features.edits import Edits
from arca_spark.features.launches import with_launch_priors
from arca_spark.features.plans import Plans
from arca_spark.features.scope import series_in_scope
from arca_spark.features.span import Span
from arca_spark.runtime.columns import CALENDAR, PLANNED_DEVICE_FORECASTS, SERIES, VERSION_MARKET, VERSION_SERIES
from arca_spark.settings.features import FeatureSettings
from arca_spark.spark.exact import exact_sum
from arca_spark.spark.frames import local_frame
from arca_spark.spark.session import cores
from arca_spark.tables.inputs import Inputs

PRODUCT_DAY = ["active", "units", "price", "discount", "price_planned", "cannot_ship"]
MARKET_DAY = ["coalesce(market_units, units * 0) AS market_units", *CALENDAR, "next_holiday", "event"]
LAUNCH = ["launch_basis", "launch_units", "launch_attach_rate"]
# So many days are sorted without spilling, in the memory that a task has by default.
ROWS_PER_TASK = 750_000
_DESCRIPTION = {
    "series_id": "int",
    "version": "date",
    **dict.fromkeys([*SERIES, "program", "device_type", "launch_basis"], "string"),
    **dict.fromkeys(["daily_units", "launch_units", "launch_attach_rate"], "double"),
}
_LIFE = {
    **dict.fromkeys(["market_id", "program_id"], "int"),
    **dict.fromkeys(["device_set", "regular_price"], "double"),
    **dict.fromkeys(["start", "launch_date", "end_date", "last_known"], "date"),
}


class Grid:
    def __init__(
        self,
        inputs: Inputs,
        versions: Sequence[date],
        horizon: int,
        settings: FeatureSettings,
        edits: Edits,
        found: Findings,
    ) -> None:
        self.inputs, self.settings, self.edits = inputs, settings, edits
        self.span = span = Span(tuple(versions), settings.training_days + settings.warm_up_days, horizon)
        self.plans = Plans(inputs.plans, span)
        series = series_in_scope(inputs, self.plans, span, found)
        series["market_id"] = series.groupby(VERSION_MARKET).ngroup()
        countries = sorted(series["country"].unique())
        sets, self.members = device_sets(inputs.compatibility, countries)
        self.series = with_launch_priors(series.merge(sets, how="left"), self.members, span)

        self._sales = span.known_sales(inputs.sales)
        codes = holiday_calendars(countries, settings.holiday_calendars, found)
        self._country_days = calendar(inputs.spark, countries, codes, inputs.events, span)
        recent = self._sales.where(F.col("date") >= span.first_day)
        self._market_days = recent.groupBy(*VERSION_MARKET, "date").agg(exact_sum("units").alias("market_units"))

    def days(
        self,
        series: pd.DataFrame,
        derive: Callable[[DataFrame], DataFrame] = lambda days: days,
        planned: Sequence[str] = (),
    ) -> DataFrame:
        """`derive` adds columns while the rows are still narrow, and sorted for windows."""
        series = series.assign(
            series_id=range(len(series)), program_id=series.groupby([*VERSION_MARKET, "program"]).ngroup()
        )
        ddl = ", ".join(f"{name} {kind}" for name, kind in (_DESCRIPTION | _LIFE).items())
        numbered = local_frame(self.inputs.spark, series, ddl)
        days = derive(
            product_days(numbered, self._sales, self.plans, self.span, self.edits, planned, self._tasks(series))
        )
        days = days.join(F.broadcast(numbered.select(*_DESCRIPTION)), "series_id", "inner")
        days = days.join(F.broadcast(self._country_days), ["country", "date"], "inner")
        return days.join(F.broadcast(self._market_days), [*VERSION_MARKET, "date"], "left")

    def _tasks(self, series: pd.DataFrame) -> int:
        """As many for each core, so that none waits for a last one."""
        at_once, rows = cores(self.inputs.spark), len(series) * (self.span.history_days + self.span.horizon)
        return max(min(at_once * ceil(rows / ROWS_PER_TASK / at_once), series["program_id"].nunique()), 1)

    def device_days(self, devices: pd.DataFrame, with_plans: bool = True) -> DataFrame:
        """What the built-in device forecast reads, with the planners' forecasts where there are any."""
        planned = PLANNED_DEVICE_FORECASTS if with_plans and "device_forecasts" in self.plans else []
        traits = [*VERSION_SERIES, "program", "device_type", "daily_units", *LAUNCH]
        return self.days(devices, planned=planned).selectExpr(
            *traits, "date", *PRODUCT_DAY, *MARKET_DAY, *self.edits.columns, *planned
        )
