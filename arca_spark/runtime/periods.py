"""Calendars that number days, weeks and months, and the resampling of values from one calendar to another."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

WEEKS_A_QUARTER = 13
# In days. A day is compared with the one 52 weeks before it, which is the same weekday.
YEAR_OF_WEEKS = 364
_LEAP_DAY = 59


def as_days(dates: Any) -> np.ndarray:
    """Converts a date, or a collection of dates, to NumPy's datetime64[D]."""
    if isinstance(dates, pd.Series):
        return pd.to_datetime(dates).to_numpy().astype("datetime64[D]")
    if isinstance(dates, list) and dates and all(type(day) is date for day in dates):
        # NumPy's own conversion of date objects is twenty times slower.
        return np.datetime64(date.min, "D") + (np.fromiter(map(date.toordinal, dates), int, len(dates)) - 1)
    return np.asarray(dates, "datetime64[D]")


class Calendar(ABC):
    """Divides time into consecutively numbered periods."""

    grain: ClassVar[str]
    per_year: ClassVar[int]

    @abstractmethod
    def number(self, days: Any) -> np.ndarray:
        """Returns the number of the period that contains each day."""

    @abstractmethod
    def start(self, numbers: Any) -> np.ndarray:
        """The first day of each period."""

    def floor(self, day: Any, shift: int = 0) -> date:
        """Returns the first day of the period that contains `day`, or of the period `shift` periods later."""
        first: date = self.start(self.number(day) + shift).item()
        return first

    def covering(self, first: Any, end: Any) -> "Periods":
        """Returns the periods that contain the days from `first` (inclusive) to `end` (exclusive)."""
        number = int(self.number(first))
        return Periods(self, number, max(int(self.number(as_days(end) - 1)) + 1 - number, 0))


@dataclass(frozen=True)
class Days(Calendar):
    grain, per_year = "day", 364

    def number(self, days: Any) -> np.ndarray:
        return as_days(days).astype(int)

    def start(self, numbers: Any) -> np.ndarray:
        return np.asarray(numbers).astype("datetime64[D]")


@dataclass(frozen=True)
class Weeks(Calendar):
    """Weeks of seven days that start on `weekday`. Monday is 0."""

    grain, per_year = "week", 52
    weekday: int = 0

    def number(self, days: Any) -> np.ndarray:
        # Day zero was a Thursday.
        return (as_days(days).astype(int) + 3 - self.weekday) // 7

    def start(self, numbers: Any) -> np.ndarray:
        return np.asarray(np.asarray(numbers) * 7 - 3 + self.weekday).astype("datetime64[D]")


@dataclass(frozen=True)
class QuarterWeeks(Calendar):
    """Weeks that restart each quarter, thirteen to a quarter.

    The thirteenth has six to eight days, and a leap day lengthens the ninth.
    """

    grain, per_year = "week", 52

    def number(self, days: Any) -> np.ndarray:
        quarter = Months().number(days) // 3
        offset = (as_days(days) - Months().start(3 * quarter)).astype(int)
        offset = offset - (self._leaps(quarter) & (offset >= _LEAP_DAY))
        return WEEKS_A_QUARTER * quarter + np.minimum(offset // 7, WEEKS_A_QUARTER - 1)

    def start(self, numbers: Any) -> np.ndarray:
        quarter, week = np.divmod(numbers, WEEKS_A_QUARTER)
        return np.asarray(Months().start(3 * quarter) + 7 * week + 1 * (self._leaps(quarter) & (7 * week > _LEAP_DAY)))

    @staticmethod
    def _leaps(quarter: np.ndarray) -> np.ndarray:
        length = (Months().start(3 * quarter + 3) - Months().start(3 * quarter)).astype(int)
        return (quarter % 4 == 0) & (length == 7 * WEEKS_A_QUARTER)


@dataclass(frozen=True)
class Months(Calendar):
    grain, per_year = "month", 12

    def number(self, days: Any) -> np.ndarray:
        return as_days(days).astype("datetime64[M]").astype(int)

    def start(self, numbers: Any) -> np.ndarray:
        return np.asarray(numbers).astype("datetime64[M]").astype("datetime64[D]")


def grain_name(calendar: Calendar) -> str:
    """Returns a name that identifies the calendar, such as "day" or "week 0", for use in a string column."""
    if isinstance(calendar, Weeks):
        return f"week {calendar.weekday}"
    return "quarter week" if isinstance(calendar, QuarterWeeks) else calendar.grain


def calendar_named(grain: str) -> Calendar:
    """The calendar that has this `grain_name`."""
    return {grain_name(each): each for each in (Days(), *map(Weeks, range(7)), QuarterWeeks(), Months())}[grain]


def period_starts(days: pd.Series, grains: pd.Series, shift: int = 0) -> pd.Series:
    """Truncates each day to the start of its period, plus `shift` periods. `grains` has each row's `grain_name`."""
    starts = as_days(days)
    for grain, rows in grains.groupby(grains).indices.items():
        calendar = calendar_named(grain)
        starts[rows] = calendar.start(calendar.number(starts[rows]) + shift)
    return pd.Series(starts.astype("datetime64[ns]"), days.index)


def calendar_of(dates: Collection[date]) -> Calendar:
    """Infers from a table's distinct dates whether its rows are days, weeks or months."""
    days = np.unique(as_days(list(dates)))
    if len(days) < 2:
        return Days()
    gaps = np.diff(days).astype(int)
    if np.diff(Months().number(days)).min() > 0 and np.median(gaps) >= 28:
        return Months()
    if (gaps % 7 == 0).all():
        return Weeks(days[0].item().weekday())
    return QuarterWeeks() if (QuarterWeeks().start(QuarterWeeks().number(days)) == days).all() else Days()


@dataclass(frozen=True)
class Periods:
    """`count` consecutive periods of a calendar, starting with the number `first`.

    Arrays of values over them have the shape (series, periods).
    """

    calendar: Calendar
    first: int
    count: int

    @cached_property
    def edges(self) -> np.ndarray:
        """The first day of each period, followed by the day after the last period."""
        return self.calendar.start(np.arange(self.first, self.first + self.count + 1))

    @property
    def numbers(self) -> np.ndarray:
        return np.arange(self.first, self.first + self.count)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges).astype(int)

    @property
    def days(self) -> "Periods":
        return Days().covering(self.edges[0], self.edges[-1])

    def ended_by(self, end: Any) -> int:
        """Counts the periods that lie wholly before the day `end`."""
        return int((self.edges[1:] <= as_days(end)).sum())

    def sums(self, series: np.ndarray, dates: Any, values: Any, count: int) -> np.ndarray:
        """Sums values by series and period, into an array of shape (`count` series, periods).

        `series` has each value's series number, or a negative number to skip it. A period without a value is NaN.
        """
        column, values = self.calendar.number(dates) - self.first, np.asarray(values, float)
        used = (column >= 0) & (column < self.count) & (series >= 0) & ~np.isnan(values)
        # The values are summed in sorted order, so that the order of the rows cannot change a sum's last bit.
        order = np.argsort(values[used])
        flat_index, size = (series * self.count + column)[used][order], count * self.count
        totals = np.where(
            np.bincount(flat_index, minlength=size) > 0, np.bincount(flat_index, values[used][order], size), np.nan
        )
        return totals.reshape(count, self.count)

    def means(self, series: np.ndarray, dates: Any, values: Any, count: int) -> np.ndarray:
        return self.sums(series, dates, values, count) / self.sums(
            series, dates, 0 * np.asarray(values, float) + 1, count
        )

    def overlap(self, other: "Periods") -> np.ndarray:
        """Counts the days that each period shares with each period of `other`. The shape is (these, other)."""
        ours, theirs = self.edges.astype(int)[:, None], other.edges.astype(int)
        return np.maximum(np.minimum(ours[1:], theirs[1:]) - np.maximum(ours[:-1], theirs[:-1]), 0).astype(float)

    def amounts_in(self, other: "Periods", amounts: np.ndarray) -> np.ndarray:
        """Resamples amounts, such as units, to the periods of `other`.

        Each amount is spread evenly over its days. NaN counts as zero.
        """
        return np.nan_to_num(amounts) @ (self.overlap(other) / self.lengths[:, None])

    def levels_in(self, other: "Periods", levels: np.ndarray) -> np.ndarray:
        """Resamples levels, such as prices, to the periods of `other`, as the mean over the days with a value."""
        overlap = self.overlap(other)
        days = ~np.isnan(levels) @ overlap
        return np.where(days > 0, np.nan_to_num(levels) @ overlap / np.maximum(days, 1), np.nan)


def long_table(keys: Mapping[str, Any], **columns: np.ndarray) -> pd.DataFrame:
    """Converts arrays of shape (series, periods) to a table with a row per series and period.

    Each of `keys` has one value per series. A one-dimensional column has one value per period.
    """
    arrays = {name: np.asarray(values, object)[:, None] for name, values in keys.items()} | columns
    return pd.DataFrame(
        dict(zip(arrays, (each.ravel() for each in np.broadcast_arrays(*arrays.values())), strict=True))
    )
