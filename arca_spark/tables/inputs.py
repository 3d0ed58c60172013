"""The checked input of a run."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd
from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True)
class TableSummary:
    """What was understood of one table."""

    source: str
    layout: str
    rows: int
    fingerprint: str
    details: list[str]


@dataclass(frozen=True)
class Plan:
    frame: DataFrame
    # The first day of each country, channel and plan version.
    first_days: dict[tuple[str, str, date | None], date]


@dataclass
class Inputs:
    """Sales-sized tables stay in Spark with one row per key. Product-sized ones are on the driver."""

    spark: SparkSession
    # Sales, signals, retail and aggregates, with the days on which each has rows, in order.
    frames: dict[str, DataFrame]
    days: dict[str, list[date]]
    plans: dict[str, Plan]
    # These three are empty if they were not read.
    products: pd.DataFrame
    compatibility: pd.DataFrame
    events: pd.DataFrame
    countries: list[str]
    summaries: dict[str, TableSummary]
    warnings: list[str]
    cached: list[DataFrame] = field(default_factory=list)

    @property
    def sales(self) -> DataFrame:
        return self.frames["sales"]

    @property
    def first_sale(self) -> date:
        return self.days["sales"][0]

    @property
    def last_sale(self) -> date:
        return self.days["sales"][-1]

    @property
    def next_version(self) -> date:
        return self.last_sale + timedelta(1)

    def release(self) -> None:
        while self.cached:
            self.cached.pop().unpersist()
