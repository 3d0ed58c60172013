"""Tells from dates alone whether rows stand for days, weeks or months, and which day of the period dates them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TypeVar

import numpy as np

from arca_spark.runtime.periods import Calendar, Days, Months, QuarterWeeks, Weeks, as_days

Key = TypeVar("Key")

# Chance puts the dates of a sparse daily market on one weekday once in 17,000 times at this many.
CONVINCING_DATES = 6
# An odd date is allowed for in a run of this many weeks: a holiday, or a week that the new year cuts in two.
WEEKS_PER_ODD_DATE = 10
# The days between two monthly dates, which may be working days or the ends of 4-4-5 periods.
MONTHLY_GAPS = (25, 35)
# Friday to Sunday. A week that is dated by one of these may as well end on it.
WEEK_ENDS = (4, 5, 6)


@dataclass(frozen=True)
class Dating:
    """The periods that rows stand for. A row's date lies in its period: on the `last` day, or else on the first."""

    calendar: Calendar
    last: bool = False

    def fits(self, dates: Collection[date]) -> bool:
        days = as_days(list(dates)) + int(self.last)
        return bool((self.calendar.start(self.calendar.number(days)) == days).all())

    def by(self, last: bool) -> "Dating":
        """The same dates, taken as their periods' last or first days."""
        if isinstance(self.calendar, Weeks):
            return Dating(Weeks((self.calendar.weekday + int(last) - int(self.last)) % 7), last)
        return Dating(self.calendar, last and self != DAILY)

    @property
    def in_doubt(self) -> bool:
        """Whether its dates, taken as first days, are of a kind that often ends a week."""
        return isinstance(self.calendar, Weeks) and not self.last and self.calendar.weekday in WEEK_ENDS

    def __str__(self) -> str:
        if not isinstance(self.calendar, Weeks):
            return self.calendar.grain
        first = self.calendar.floor(date.today())
        return f"week ({first:%A} to {first + timedelta(6):%A})"


DAILY = Dating(Days())


def datings(dates: Mapping[Key, list[date]], fewest: int, likely: Iterable[Dating] = ()) -> dict[Key, Dating]:
    """The dating of each group of rows, such as a market.

    It takes `fewest` dates in a row to show weeks. A group with fewer follows the other groups if none is daily and
    its dates fit theirs, else one of the `likely` datings.
    """
    everything = sorted({day for days in dates.values() for day in days})
    pooled = _evident(everything, fewest, whole_table=True)
    if pooled and pooled != DAILY and (pooled.fits(everything) or pooled.calendar == Months()):
        return dict.fromkeys(dates, pooled)
    own = {key: _evident(days, fewest) for key, days in dates.items()}
    settled = [dating for dating in dict.fromkeys(own.values()) if dating]
    examples = [] if DAILY in settled else [*settled, *likely]
    return {
        key: own[key] or next((dating for dating in examples if dating.fits(days)), DAILY)
        for key, days in dates.items()
    }


def declared(dates: list[date], grain: str) -> Dating:
    """The dating of rows whose grain is known. Finer rows add up to periods, which are whole on their last day."""
    if grain == "day":
        return DAILY
    days = as_days(dates)
    evident = _evident(dates, 2, whole_table=True)
    if evident and evident.calendar.grain == grain:
        return evident
    if grain == "month":
        several = len(set(Months().number(days))) < len(days)
        return Dating(Months(), several or Dating(Months(), last=True).fits(dates))
    weekly = Dating(Weeks(dates[0].weekday()))
    return weekly if weekly.fits(dates) else Dating(Weeks(), last=True)


def ends_weeks(dates: Iterable[list[date]], starts: Collection[date]) -> bool:
    """Whether runs of weekly dates meet `starts`, on which other rows begin, better as last days than as first."""
    votes = 0
    for days in dates:
        votes += (days[0] - timedelta(6) in starts) + (days[-1] + timedelta(1) in starts)
        votes -= (days[0] in starts) + (days[-1] + timedelta(7) in starts)
    return votes > 0


def coarse_stretch(dates: list[date]) -> tuple[date, date] | None:
    """The first and last day of a long run of dates that are a week or a month apart, in rows that count as daily."""
    gaps = np.diff(as_days(dates)).astype(int)
    coarse = np.concatenate([[0], (gaps == 7) | ((gaps >= 28) & (gaps <= 31)), [0]])
    runs = np.flatnonzero(np.diff(coarse)).reshape(-1, 2)
    long = runs[runs[:, 1] - runs[:, 0] >= WEEKS_PER_ODD_DATE]
    return (dates[long[0, 0]], dates[long[-1, 1]]) if len(long) else None


def skips_periods(dates: Collection[date], calendar: Calendar) -> bool:
    """Whether the dates are evenly more than one period apart, as are figures by fortnight or quarter."""
    steps = np.diff(np.unique(calendar.number(list(dates))))
    return len(steps) > 1 and steps.min() > 1 and len(set(steps)) == 1


def _evident(dates: list[date], fewest: int, whole_table: bool = False) -> Dating | None:
    """None where the dates are too few to tell."""
    if len(dates) < 2:
        return None
    gaps = np.diff(as_days(dates)).astype(int)
    if coarse := _monthly(dates, gaps, fewest, whole_table) or _weekly(dates, gaps, fewest):
        return coarse
    return DAILY if len(dates) >= CONVINCING_DATES or gaps.min() < 7 else None


def _monthly(dates: list[date], gaps: np.ndarray, fewest: int, whole_table: bool) -> Dating | None:
    if not np.diff(Months().number(dates)).all():
        return None
    by_first = Dating(Months())
    by_last = Dating(Months(), last=True)
    for dating in (by_first, by_last):
        if len(dates) >= min(fewest, 3) and dating.fits(dates):
            return dating
    # An export that ends within a month may date that month by the day it was made.
    if len(dates) > 3 and by_last.fits(dates[:-1]):
        return by_last
    shortest, longest = MONTHLY_GAPS
    typical = np.median(gaps, keepdims=True) if whole_table else gaps
    regular = (
        len(dates) >= (fewest if whole_table else CONVINCING_DATES)
        and shortest <= typical.min()
        and typical.max() <= longest
    )
    return by_first if regular else None


def _weekly(dates: list[date], gaps: np.ndarray, fewest: int) -> Dating | None:
    weekdays = np.array([day.weekday() for day in dates])
    usual = int(np.bincount(weekdays).argmax())
    odd = weekdays != usual
    in_a_row = np.median(gaps) == 7
    if not odd.any():
        return Dating(Weeks(usual)) if len(dates) >= (fewest if in_a_row else CONVINCING_DATES) else None
    if len(dates) < CONVINCING_DATES or not in_a_row:
        return None
    if Dating(QuarterWeeks()).fits(dates):
        return Dating(QuarterWeeks())
    if odd[1:-1].sum() > len(dates) // WEEKS_PER_ODD_DATE:
        return None
    # A last date that comes early is the day on which an unfinished week was exported.
    return Dating(Weeks(usual)).by(last=bool(odd[-1] and gaps[-1] < 7))
