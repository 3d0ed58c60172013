"""Reads each plan table as it stood on a given day."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.features.span import Span
from arca_spark.runtime.columns import MARKET, ORIGIN_STEP, PLANNED_DEVICE_FORECASTS, TRAINED_LEADS, VERSION_SERIES
from arca_spark.spark.frames import local_frame
from arca_spark.tables.inputs import Plan

KNOWN_IN_ADVANCE = date(1800, 1, 1)
_END_OF_TIME = date(9999, 1, 1)
_RULE = "version date, country string, channel string, plan_version date, since date, until date"

# Version, country, channel, the plan version to read, and the days for which to read it (end excluded).
Rule = tuple[date, str, str, date, date, date]


class Plans:
    """A market's newest plan version replaces its older ones, from the first day that it covers."""

    def __init__(self, plans: dict[str, Plan], span: Span) -> None:
        self.span = span
        self._tables = {
            name: plan.frame.withColumn("plan_version", F.coalesce("version", F.lit(KNOWN_IN_ADVANCE))).drop("version")
            for name, plan in plans.items()
        }
        self._first_days: dict[str, dict[tuple[str, str], dict[date, date]]] = defaultdict(lambda: defaultdict(dict))
        for name, plan in plans.items():
            for (country, channel, version), first in plan.first_days.items():
                self._first_days[name][country, channel][version or KNOWN_IN_ADVANCE] = first

    def __contains__(self, name: str) -> bool:
        return name in self._tables

    def prices(self) -> DataFrame:
        """The plan's rows, each with the days `since` and `until` between which its version is in force."""
        rows = self._under("prices", list(self._successions("prices")))
        return rows.where((F.col("price") > 0) & (F.col("date") <= self.span.last_day))

    def lead_times(self) -> DataFrame:
        rows = self._under("lead_times", list(self._successions("lead_times")))
        in_force = (F.col("date") >= F.col("since")) & (F.col("date") < F.col("until"))
        return rows.where(in_force & (F.col("vlt_days") > 0)).select(*VERSION_SERIES, "date", "vlt_days")

    def device_forecasts(self) -> DataFrame:
        """What planners expected of each day: one to four weeks before it, or at the version if it is ahead.

        A day has a row for each of those times, which fills one of the columns PLANNED_DEVICE_FORECASTS.
        """
        rows = self._under("device_forecasts", list(self._origins()))
        rows = rows.where((F.col("date") >= F.col("since")) & (F.col("date") < F.col("until")))
        week = f"if(since = version, 0, datediff(date, since) DIV {ORIGIN_STEP} + 1)"
        return rows.selectExpr(
            *VERSION_SERIES,
            "date",
            *(f"if({week} = {index}, units, NULL) AS {name}" for index, name in enumerate(PLANNED_DEVICE_FORECASTS)),
        )

    def series(self) -> list[DataFrame]:
        """The products that each version's newest plans name in each market."""
        frames = []
        for name in self._tables:
            newest = [rule for rule in self._successions(name) if rule[-1] == _END_OF_TIME]
            rows = self._under(name, newest).where(F.col("date") <= self.span.last_day)
            if name != "prices":
                rows = rows.where(F.col("date") >= F.col("version"))
            price = F.col("price") if name == "prices" else F.lit(None).cast("double")
            frames.append(rows.groupBy(VERSION_SERIES).agg(F.max(price).alias("planned_price")))
        return frames

    def _under(self, name: str, rules: list[Rule]) -> DataFrame:
        table = self._tables[name]
        return table.join(
            F.broadcast(local_frame(table.sparkSession, rules, _RULE)), [*MARKET, "plan_version"], "inner"
        )

    def _successions(self, name: str) -> Iterator[Rule]:
        for market, first_days in self._first_days[name].items():
            for version in self.span.versions:
                until = _END_OF_TIME
                for plan_version in sorted((each for each in first_days if each <= version), reverse=True):
                    since = min(plan_version, first_days[plan_version])
                    if since < until:
                        yield (version, *market, plan_version, since, until)
                        until = since

    def _origins(self) -> Iterator[Rule]:
        for market, first_days in self._first_days["device_forecasts"].items():
            plan_versions = sorted(first_days)
            for version in self.span.versions:
                for days_back in range(0, self.span.history_days + 1, ORIGIN_STEP):
                    origin = version - timedelta(days_back)
                    until = min(origin + timedelta(TRAINED_LEADS), version)
                    if known := bisect_right(plan_versions, origin):
                        end = until if days_back else version + timedelta(self.span.horizon)
                        yield (version, *market, plan_versions[known - 1], origin, end)
