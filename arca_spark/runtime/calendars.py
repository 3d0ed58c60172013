"""Builds a country's calendar features: weekday, public holidays, shopping days, movable feasts and user events."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from arca_spark.runtime.columns import OCCASION_REACH, OCCASIONS
from arca_spark.runtime.public_holidays import black_friday, days_off, feasts

_CYBER_MONDAY_AFTER_BLACK_FRIDAY = timedelta(3)
# A sentinel day number, so far from every real date that its distance always exceeds OCCASION_REACH.
_FAR = 10**6


def calendar_days(country: str, code: str | None, events: pd.DataFrame, first: date, last: date) -> pd.DataFrame:
    """Builds the calendar features, with a row for each day from `first` to `last`.

    The columns are `date`, CALENDAR, FEAST_DAYS, and the names of the holidays, events and feasts around each day.
    `code` names the holiday calendar, such as US or GB-SCT. Without one there are no holidays and no feasts.
    `events` has the columns name, start_date, end_date and country, which is null for an event in every country.
    A day's row does not depend on `first` and `last`.
    """
    dates = pd.date_range(first, last)
    years = range(first.year - 1, last.year + 2)
    reach = timedelta(OCCASION_REACH)
    occasions: dict[str, Mapping[date, str | None]] = {
        "holiday": days_off(code, years) if code else {},
        "black_friday": dict.fromkeys(black_friday(year) for year in years),
        "cyber_monday": dict.fromkeys(black_friday(year) + _CYBER_MONDAY_AFTER_BLACK_FRIDAY for year in years),
        "christmas": dict.fromkeys(date(year, 12, 25) for year in years),
        "event": _event_days(country, events, first - reach, last + reach),
    }
    nearest = {name: _Nearest(dates, days) for name, days in occasions.items()}
    columns = {"date": dates, "weekday": dates.weekday, "month": dates.month}
    for name in OCCASIONS:
        columns[f"is_{name}"] = nearest[name].days_before == 0
        columns[f"days_before_{name}"] = nearest[name].days_before
        columns[f"days_after_{name}"] = nearest[name].days_after
    event = nearest["event"]
    feast = _Nearest(dates, feasts(code, years) if code else {})
    columns |= {
        "days_before_feast": feast.days_before,
        "days_after_feast": feast.days_after,
        "next_holiday": nearest["holiday"].next_name,
        "event": _only(event.next_name, event.days_before == 0),
        "next_event": _only(event.next_name, event.days_before < OCCASION_REACH),
        "next_feast": _only(feast.next_name, feast.days_before < OCCASION_REACH),
        "last_feast": _only(feast.last_name, feast.days_after < OCCASION_REACH),
    }
    return pd.DataFrame(columns)


def special_days(country: str, code: str | None, events: pd.DataFrame, first: date, last: date) -> list[date]:
    """Lists the public holidays and the days of the user's events. A day that is both is listed twice."""
    public = days_off(code, range(first.year, last.year + 1)) if code else {}
    return [*public, *_event_days(country, events, first, last)]


class _Nearest:
    """The distance in days from each of `dates` to the next and the previous day of an occasion, and their names.

    `days` maps the occasion's days to their names. On such a day, both distances are zero.
    """

    def __init__(self, dates: pd.DatetimeIndex, days: Mapping[date, str | None]) -> None:
        in_order = sorted(days)
        numbers = np.array([-_FAR, *np.array(in_order, "datetime64[D]").astype(int), _FAR])
        names = np.array([None, *(days[day] for day in in_order), None], object)
        today = dates.to_numpy().astype("datetime64[D]").astype(int)
        ahead = np.searchsorted(numbers, today, "left")
        behind = np.searchsorted(numbers, today, "right") - 1
        self.days_before = np.minimum(numbers[ahead] - today, OCCASION_REACH).astype(np.int32)
        self.days_after = np.minimum(today - numbers[behind], OCCASION_REACH).astype(np.int32)
        self.next_name = names[ahead]
        self.last_name = names[behind]


def _only(names: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.where(kept, names, np.array(None, object))


def _event_days(country: str, events: pd.DataFrame, first: date, last: date) -> dict[date, str]:
    """Maps each day of the country's events to the event's name. Where events overlap, the shorter one wins."""
    own = events[events["country"].isna() | (events["country"] == country)]
    spans = zip(own["start_date"], own["end_date"], own["name"], strict=True)
    names = {}
    for start, end, name in sorted(spans, key=lambda event: (event[0] - event[1], event[2])):
        since = max(start, first)
        for offset in range((min(end, last) - since).days + 1):
            names[since + timedelta(offset)] = name
    return names
