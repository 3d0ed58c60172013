"""One version of a pool's daily rows, as arrays with a row per series and a column per day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.anchor.axes import ByDay, ByGroupDay, BySeries, BySeriesDay
from arca_spark.errors import InputError, examples
from arca_spark.runtime.columns import ORIGIN_STEP, SERIES
from arca_spark.runtime.feature_columns import FEATURE_NAMED, FIRST_RELEASE, Column

# The ways to group series, each with the columns that define its groups.
GROUPINGS = {
    "pool": [],
    "country": ["country"],
    "market": ["country", "channel"],
    "program": ["program"],
    "device_type": ["device_type"],
    "product": ["asin"],
    "market_program": ["country", "channel", "program"],
    "series": SERIES,
}


@dataclass(frozen=True)
class Grouping:
    """The sorted names of the groups, and in `member` the index of each series' group."""

    names: list[str]
    member: BySeries


class Panel:
    """A features table in wide form: `panel[name]` is a column as an array by series and day.

    Series are sorted by market and ASIN, and a day without a row is NaN. All markets of a panel report sales by the
    same periods. Where those are weeks or months, each day of a period holds an equal share of its total.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        # The oldest release that may have stored these features. The columns for periods came with the second.
        self._oldest_release = (
            FEATURE_NAMED["period_days"].since if {"period_days", "period_start"} & set(frame) else FIRST_RELEASE
        )
        self._arrays: dict[tuple[str, str], np.ndarray] = {}
        self._groupings: dict[str, Grouping] = {}
        days = _day_numbers(self._column("date"))
        version = _day_numbers(self._column("version").iloc[:1])[0]
        first = min(days.min(), version - ORIGIN_STEP)
        # Where each of the frame's rows lies in the arrays.
        self.row = self._series_numbers()
        self.column = days - first
        # The column of the version: history lies to its left.
        self.now = int(version - first)
        self.shape = (int(self.row.max()) + 1, int(self.column.max()) + 1)
        self.dates = np.arange(first, first + self.shape[1]).astype("datetime64[D]")

    def __getitem__(self, name: str) -> BySeriesDay:
        if ("cells", name) not in self._arrays:
            values = np.full(self.shape, np.nan)
            values[self.row, self.column] = self._column(name).to_numpy(float, na_value=np.nan)
            self._arrays["cells", name] = values
        return self._arrays["cells", name]

    def filled(self, name: str) -> BySeriesDay:
        """A column of numbers, with zero for NaN."""
        return np.where(np.isnan(self[name]), 0.0, self[name])

    def flag(self, name: str) -> BySeriesDay:
        """A column of booleans, false where there is no row."""
        return self[name] == 1

    def text(self, name: str) -> tuple[BySeriesDay, list[str]]:
        """A column of text as codes by series and day, and the distinct texts that they index. Empty is -1."""
        codes, texts = pd.factorize(self._column(name))
        cells = np.full(self.shape, -1)
        cells[self.row, self.column] = codes
        return cells, list(texts)

    def trait(self, name: str) -> BySeries:
        """One value for each series, from a column that is the same on all its days."""
        if ("trait", name) not in self._arrays:
            self._arrays["trait", name] = self._column(name).iloc[self._row_of_series].to_numpy()
        return self._arrays["trait", name]

    def day_zero(self, name: str) -> BySeries:
        """The panel's column at which a day counter such as days_since_launch is zero, or NaN."""
        days = self._column(name).iloc[self._row_of_series].to_numpy(float, na_value=np.nan)
        return np.asarray(self.column[self._row_of_series] - days)

    def shared(self, name: str, grouping: str = "country") -> ByGroupDay:
        """A column of numbers that is the same for all series of a country, or a market, on a day."""
        if (grouping, name) not in self._arrays:
            rows = self._row_of_day(grouping)
            values = self._column(name).iloc[rows.ravel()].to_numpy(float, na_value=np.nan)
            self._arrays[grouping, name] = np.where(rows >= 0, values.reshape(rows.shape), np.nan)
        return self._arrays[grouping, name]

    def shared_text(self, name: str) -> ByGroupDay:
        """A column of text that is the same within a country on a day. An empty cell is the empty string."""
        rows = self._row_of_day("country")
        values = self._column(name).iloc[rows.ravel()].astype(object)
        return values.where((rows.ravel() >= 0) & values.notna(), "").to_numpy().reshape(rows.shape)

    def grouping(self, name: str) -> Grouping:
        """Groups the series by one of GROUPINGS."""
        if name not in self._groupings:
            traits = [self.trait(column) for column in GROUPINGS[name]]
            keys = ["/".join(str(trait[series]) for trait in traits) for series in range(self.shape[0])]
            names, member = np.unique(keys, return_inverse=True)
            self._groupings[name] = Grouping(names.tolist(), member)
        return self._groupings[name]

    @cached_property
    def observed(self) -> BySeriesDay:
        """Marks the days whose units are known and on which the product was active."""
        return ~np.isnan(self["units"]) & self.flag("active")

    @cached_property
    def history_days(self) -> int:
        """The number of days on which any series was observed."""
        return int(self.observed.any(0).sum())

    @cached_property
    def weekday(self) -> ByDay:
        """Monday is 0."""
        return pd.DatetimeIndex(self.dates).weekday.to_numpy()

    @cached_property
    def period_days(self) -> ByDay:
        """The length of the period that holds each day."""
        return np.nan_to_num(self.shared("period_days", "pool")[0], nan=1.0)

    @cached_property
    def is_daily(self) -> bool:
        return bool((self.period_days == 1).all())

    @cached_property
    def period_start(self) -> ByDay:
        """The column in which each day's period starts, or zero if that is before the first."""
        columns, rows = np.arange(self.shape[1]), self._row_of_day("pool")[0]
        if self.is_daily:
            return columns
        starts = _day_numbers(self._column("period_start").iloc[rows]) - self.dates[0].astype(int)
        return np.where(rows >= 0, np.maximum(starts, 0), columns)

    def by_period(self, values: np.ndarray, whole: bool = False) -> np.ndarray:
        """Gives each day, along the last axis, the mean of its period.

        With `whole`, the days of a period that lie outside the panel count as zero.
        """
        if self.is_daily:
            return values
        starts, period, days = np.unique(self.period_start, return_inverse=True, return_counts=True)
        sums = np.add.reduceat(values, starts, axis=-1, dtype=float)
        return (sums / (self.period_days[starts] if whole else days))[..., period]

    @cached_property
    def origins(self) -> np.ndarray:
        """The columns of the forecast origins: the start of every week or longer period. The last is the version."""
        if self.is_daily:
            return np.arange(self.now % ORIGIN_STEP or ORIGIN_STEP, self.now + 1, ORIGIN_STEP)
        starts = np.unique(self.period_start)
        return np.append(starts[(starts > 0) & (starts < self.now)], self.now)

    def at_origins(self, values: np.ndarray) -> np.ndarray:
        """Selects the values of the last day before each origin."""
        return values[..., self.origins - 1]

    def _column(self, name: str) -> pd.Series:
        if name not in self.frame and (feature := FEATURE_NAMED.get(name)) and feature.since > self._oldest_release:
            if isinstance(feature.stand_in, Column):
                return self._column(feature.stand_in.name)
            return pd.Series(np.full(len(self.frame), feature.stand_in))
        require_columns(self.frame, [name])
        return self.frame[name]

    def _series_numbers(self) -> np.ndarray:
        key = np.zeros(len(self.frame), int)
        for name in SERIES:
            codes, distinct = pd.factorize(self._column(name))
            rank = np.argsort(np.argsort(np.asarray(distinct, dtype=object)))
            key = key * len(distinct) + rank[codes]
        return pd.factorize(key, sort=True)[0]

    def _row_of_day(self, grouping: str) -> ByGroupDay:
        """The index of one of the frame's rows for each group and day, or -1 if there is none."""
        if ("rows", grouping) not in self._arrays:
            groups = self.grouping(grouping)
            rows = np.full((len(groups.names), self.shape[1]), -1)
            rows[groups.member[self.row], self.column] = np.arange(len(self.frame))
            self._arrays["rows", grouping] = rows
        return self._arrays["rows", grouping]

    @cached_property
    def _row_of_series(self) -> BySeries:
        rows = np.zeros(self.shape[0], int)
        rows[self.row] = np.arange(len(self.frame))
        return rows


def require_columns(frame: pd.DataFrame, names: list[str]) -> None:
    if missing := [name for name in names if name not in frame]:
        raise InputError(
            f"The features have no column {examples(missing)}. Pass the whole table that `arca features` publishes."
        )


def last_days(frame: pd.DataFrame, days: int) -> pd.DataFrame:
    """The rows of one version's features, without those more than `days` before it."""
    age = _day_numbers(frame["version"].iloc[:1])[0] - _day_numbers(frame["date"])
    return frame if age.max() <= days else frame[age <= days]


def _day_numbers(dates: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(dates)
    return pd.to_datetime(distinct).to_numpy().astype("datetime64[D]").astype(int)[codes]
