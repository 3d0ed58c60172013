"""What the device, sell-in and outlook forecasts give to the pipelines that they share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import Findings, InputError, examples
from arca_spark.evaluation.metrics import Scoring
from arca_spark.runtime.periods import Calendar
from arca_spark.runtime.summary import Summary
from arca_spark.settings import Settings
from arca_spark.spark.groups import Groups
from arca_spark.tables.inputs import Inputs


@dataclass
class Description:
    tables: list[Summary]
    # For MLflow: each name is a tuple of words.
    metrics: Mapping[Any, float]


class Neighbour(ABC):
    """A forecast that is made for groups and versions in one pass. Every table that it returns has a `version`."""

    name: ClassVar[str]
    title: ClassVar[str]
    # The tables that are published, the main one last.
    tables: ClassVar[tuple[str, ...]]
    # A backtest's `stages` and metrics are published as backtest/PREFIX_stages and backtest/PREFIX_metrics.
    prefix: ClassVar[str]

    calendar: Calendar
    horizon: int
    # The history's first day, and the day after its last.
    span: tuple[date, date]
    # The periods that a backtest version should have behind it.
    wanted_history: int

    def __init__(self, inputs: Inputs, settings: Settings, found: Findings) -> None:
        self.inputs, self.settings, self.found = inputs, settings, found

    @abstractmethod
    def run(self, versions: Sequence[date], backtest: bool) -> tuple[Groups, DataFrame]:
        """The packed tables. A backtest's `stages` have step, actual and what `scoring` names."""

    @abstractmethod
    def describe(self, tables: Mapping[str, DataFrame]) -> Description:
        """Of a forecast. It also warns of what the tables show."""

    @abstractmethod
    def scoring(self) -> Scoring: ...

    @abstractmethod
    def describe_backtest(self, metrics: pd.DataFrame) -> Description: ...

    def score(self, stages: DataFrame) -> DataFrame:
        return self.scoring().score(stages.selectExpr("*", "'all' AS population")).drop("population")

    def version(self, given: date | None) -> date:
        """Periods are whole, so a version is the first day of one."""
        version = self.calendar.floor(given or self.span[1])
        if given and version != given:
            self.found.warn(f"The version is {version}, the first day of the {self.calendar.grain} that holds {given}.")
        return self._within_reach(version)

    def _within_reach(self, version: date) -> date:
        first, end = self.span
        if version <= first or (version - end).days > 366:
            raise InputError(f"Version {version} is out of reach of the history, {first} to {end}. Check --version.")
        return version

    def backtest_versions(self, named: Sequence[date]) -> list[date]:
        """Without names, the last few whose horizons have been seen and do not overlap."""
        first, end = self.span
        if outside := [
            version for version in named if not first < self.calendar.floor(version) < self.calendar.floor(end)
        ]:
            raise InputError(
                f"--versions {examples(outside)}: a version needs a whole {self.calendar.grain} before and after it. "
                f"The history runs from {first} to {end}."
            )
        if named:
            return sorted({self.version(version) for version in named})
        recent = [
            self.calendar.floor(end, -self.horizon * (back + 1)) for back in range(self.settings.backtest.versions)
        ]
        if recent[0] <= first:
            raise InputError(
                f"The history, {first} to {end}, is too short to hold back {self.horizon} {self.calendar.grain}s. "
                "Use a smaller --horizon."
            )
        earliest = self.calendar.floor(first, self.wanted_history)
        return sorted([recent[0], *(version for version in recent[1:] if version >= earliest)])
