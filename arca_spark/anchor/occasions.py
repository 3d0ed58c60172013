"""The calendar as drivers of the lift: weekdays, days of the month, and the days around holidays, feasts and events."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from arca_spark.anchor.axes import ByDay
from arca_spark.anchor.panel import Panel
from arca_spark.runtime.arrays import last_where

# Each window is a first and a last day, counted from the feast. It is part of a driver's name or meaning, so stored
# models rely on it: add windows under new names, and change none.
_FEAST_RUN_UP = [(0, 0), (1, 2), (3, 5), (6, 8), (9, 11), (12, 14), (15, 21), (22, 29)]
_FEAST_LULL = [(1, 3), (4, 7), (8, 14), (15, 21)]
_ADVENT_DAYS = 24
_SHORTEST_MONTH = 28
# Wages are often paid on a month's last days, so those are also counted from the end of the month.
_MONTH_END_DAYS = 3


@dataclass(frozen=True)
class Occasions:
    """The calendar's drivers. `values` has a column for each name, and a row for each country and day in turn."""

    names: list[str]
    values: sparse.csr_array


def occasions(panel: Panel) -> Occasions:
    """Builds the calendar's drivers.

    Where sales are weekly or monthly, each day has its period's mean of every driver, and there are no weekdays.
    """
    places: dict[str, int] = {}
    rows, columns, values = [], [], []
    for country, texts in enumerate(_names_by_country(panel)):
        named = dict([*_days_of_week_and_month(panel), *_CountryDays(panel, country, texts).drivers()])
        table = panel.by_period(np.array(list(named.values()), float), whole=True)
        driver, day = np.nonzero(table)
        numbers = np.array([places.setdefault(name, len(places)) for name in named])
        rows.append(country * panel.shape[1] + day)
        columns.append(numbers[driver])
        values.append(table[driver, day])
    cells = (np.concatenate(rows), np.concatenate(columns))
    shape = (len(rows) * panel.shape[1], len(places))
    return Occasions(list(places), sparse.csr_array((np.concatenate(values), cells), shape))


def _is_monthly(panel: Panel) -> bool:
    """Whether periods are months.

    A month nearly always has the same days and fixed holidays, so only the effects of moving feasts and events can be
    learned from its total.
    """
    return bool(panel.period_days.max() >= _SHORTEST_MONTH)


def _names_by_country(panel: Panel) -> list[dict[str, ByDay]]:
    columns = ["next_holiday", "event", "next_event", "next_feast", "last_feast"]
    tables = [panel.shared_text(name) for name in columns]
    return [dict(zip(columns, rows, strict=True)) for rows in zip(*tables, strict=True)]


def _days_of_week_and_month(panel: Panel) -> Iterator[tuple[str, ByDay]]:
    dates = pd.DatetimeIndex(panel.dates)
    day = dates.day.to_numpy()
    days_left = dates.days_in_month.to_numpy() - day
    if panel.is_daily:
        yield from ((f"weekday={number}", panel.weekday == number) for number in range(7))
    if not _is_monthly(panel):
        yield from ((f"day_of_month={number}", day == number) for number in range(1, 32))
        yield from ((f"day_of_month=-{left + 1}", days_left == left) for left in range(_MONTH_END_DAYS))


@dataclass(frozen=True)
class _CountryDays:
    panel: Panel
    country: int
    texts: dict[str, ByDay]

    def drivers(self) -> Iterator[tuple[str, ByDay]]:
        if not _is_monthly(self.panel):
            yield from self._shopping_days()
            yield from self._holidays()
        yield from self._events()
        for first, last in _FEAST_RUN_UP:
            days = self._within("days_before_feast", first, last)
            yield from _by_name(f"feast={first}-{last} before ", days, self.texts["next_feast"])
        for first, last in _FEAST_LULL:
            days = self._within("days_after_feast", first, last)
            yield from _by_name(f"feast={first}-{last} after ", days, self.texts["last_feast"])

    def _shopping_days(self) -> Iterator[tuple[str, ByDay]]:
        weekend = self._within("days_after_black_friday", 0, 3) | self._within("days_before_black_friday", 1, 1)
        advent = 1 - self._number("days_before_christmas") / _ADVENT_DAYS
        yield "black_friday", self._number("is_black_friday") == 1
        yield "black_friday_weekend", weekend
        yield "cyber_monday", self._number("is_cyber_monday") == 1
        yield "christmas", self._number("is_christmas") == 1
        yield "advent", np.nan_to_num(np.clip(advent, 0, 1))
        yield "christmas_rush", self._within("days_before_christmas", 4, 13)
        yield "christmas_after", self._within("days_after_christmas", 1, 7)

    def _holidays(self) -> Iterator[tuple[str, ByDay]]:
        on_holiday = self._number("is_holiday") == 1
        names = self.texts["next_holiday"]
        yield "holiday", on_holiday
        yield "holiday_eve", self._within("days_before_holiday", 1, 2)
        yield "holiday_run_up", self._within("days_before_holiday", 0, 3)
        yield "holiday_after", self._within("days_after_holiday", 1, 1)
        # Each holiday also has effects of its own, so that one holiday's peak is not attributed to all.
        yield from _by_name("holiday=", on_holiday, names)
        yield from _by_name("holiday_eve=", self._within("days_before_holiday", 1, 3), names)
        yield from _by_name("holiday_lull=", self._within("days_after_holiday", 1, 4), _latest(names, on_holiday))

    def _events(self) -> Iterator[tuple[str, ByDay]]:
        names = self.texts["event"]
        yield "event", self._number("is_event") == 1
        yield from _by_name("event=", names != "", names)
        yield from _by_name("event_eve=", self._within("days_before_event", 1, 2), self.texts["next_event"])
        yield from _by_name("event_lull=", self._within("days_after_event", 1, 4), _latest(names, names != ""))

    def _number(self, column: str) -> ByDay:
        return self.panel.shared(column)[self.country]

    def _within(self, column: str, first: int, last: int) -> ByDay:
        return (self._number(column) >= first) & (self._number(column) <= last)


def _by_name(prefix: str, days: ByDay, names: ByDay) -> Iterator[tuple[str, ByDay]]:
    for name in sorted(set(names[days]) - {""}):
        yield prefix + name, days & (names == name)


def _latest(names: ByDay, days: ByDay) -> ByDay:
    """For each day, the name that stood on the latest of the marked `days` up to it, or "" if there is none."""
    column = last_where(days)
    return np.where(column >= 0, names[column], "")
