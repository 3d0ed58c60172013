"""The days that a run looks at."""

from dataclasses import dataclass
from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F


@dataclass(frozen=True)
class Span:
    """Every table carries a `version` column, so one plan serves a forecast and a whole backtest."""

    versions: tuple[date, ...]
    history_days: int
    horizon: int

    @property
    def first_day(self) -> Column:
        return F.date_sub("version", self.history_days)

    @property
    def last_day(self) -> Column:
        return F.date_add("version", self.horizon - 1)

    @property
    def each_version(self) -> Column:
        versions = [F.lit(version) for version in self.versions]
        return (F.explode(F.array(*versions)) if len(versions) > 1 else versions[0]).alias("version")

    def known_sales(self, sales: DataFrame) -> DataFrame:
        """The only door to sales: nothing from a version on passes."""
        return sales.select(self.each_version, "*").where(F.col("date") < F.col("version"))
