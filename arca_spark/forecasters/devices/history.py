"""One market's device sales, signals and plans, by whatever periods a model asks for."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.runtime.periods import Calendar, Periods, as_days


@dataclass(frozen=True)
class Sources:
    """What a row stands for in each table."""

    sales: Calendar
    signals: Calendar
    plans: Calendar


@dataclass(frozen=True)
class History:
    """`rows` has kind (sales, feed, signal or plan), asin, signal, plan_version, date and value.

    A `feed` row says that the market reported any sale at all for that date.
    """

    rows: pd.DataFrame
    asins: pd.Index
    sources: Sources

    def before(self, origin: date) -> "History":
        """The only door to the past: a row passes once its whole period is over, and a plan once it was made."""
        rows, kind = self.rows, self.rows["kind"]
        signals, sales = (pd.Timestamp(each.floor(origin)) for each in (self.sources.signals, self.sources.sales))
        over = rows["date"] < np.where(kind == "signal", signals.to_datetime64(), sales.to_datetime64())
        return replace(self, rows=rows[over.where(kind != "plan", ~(rows["plan_version"] > pd.Timestamp(origin)))])

    def _of(self, kind: str) -> pd.DataFrame:
        return self.rows[self.rows["kind"] == kind]

    @cached_property
    def span(self) -> tuple[date, date] | None:
        """The first day of the market's sales, and the day after those that are known."""
        dates, calendar = self._of("feed")["date"], self.sources.sales
        return (calendar.floor(dates.min().date()), calendar.floor(dates.max().date(), 1)) if len(dates) else None

    @cached_property
    def starts(self) -> np.ndarray:
        """The first day of the period of each device's first sale. One that never sold has none."""
        sold = self._of("sales").query("value > 0")
        first, calendar = as_days(sold.groupby("asin")["date"].min()), self.sources.sales
        return as_days(pd.Series(calendar.start(calendar.number(first)), sorted(set(sold["asin"]))).reindex(self.asins))

    def units(self, periods: Periods) -> np.ndarray:
        """NaN where a period is not wholly known, or begins before the device did."""
        units = self.sold(periods)
        return np.where(periods.edges[:-1] >= self.starts[:, None], units, np.nan)

    def sold(self, periods: Periods) -> np.ndarray:
        """NaN only where a period is not wholly known."""
        units = self._amounts(self._of("sales"), self.sources.sales, periods)
        units[:, periods.ended_by(self.span[1]) if self.span else 0 :] = np.nan
        return units

    def planned(self, periods: Periods) -> np.ndarray:
        """The newest plan. NaN for a device that it leaves out, and for periods beyond its reach."""
        rows, calendar = self._of("plan"), self.sources.plans
        rows = rows[~(rows["plan_version"] < rows["plan_version"].max())]
        if rows.empty:
            return np.full((len(self.asins), periods.count), np.nan)
        reach = periods.edges[1:] <= as_days(calendar.floor(rows["date"].max().date(), 1))
        return np.where(self.asins.isin(rows["asin"])[:, None] & reach, self._amounts(rows, calendar, periods), np.nan)

    def signals(self, periods: Periods) -> dict[str, np.ndarray]:
        """Each signal's mean in each period, on a log scale if it is a count. NaN where it has no value."""
        source, levels = self.sources.signals.covering(*periods.edges[[0, -1]]), {}
        for name, rows in self._of("signal").groupby("signal"):
            values = source.means(self.asins.get_indexer(rows["asin"]), rows["date"], rows["value"], len(self.asins))
            level = source.levels_in(periods, values)
            counts = ~(level < 0).any(1, keepdims=True)
            levels[str(name)] = np.where(counts, np.log1p(np.abs(level)), level)
        return levels

    def _amounts(self, rows: pd.DataFrame, calendar: Calendar, periods: Periods) -> np.ndarray:
        series, count = self.asins.get_indexer(rows["asin"]), len(self.asins)
        if calendar.grain == "day":
            return np.nan_to_num(periods.sums(series, rows["date"], rows["value"], count))
        source = calendar.covering(*periods.edges[[0, -1]])
        return source.amounts_in(periods, source.sums(series, rows["date"], rows["value"], count))
