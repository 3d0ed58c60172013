"""Weekdays, holidays, shopping days and the user's events, per country and day."""

import warnings
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from functools import cache
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from arca_spark.errors import Findings, InputError, examples
from arca_spark.features.span import Span
from arca_spark.runtime.columns import OCCASION_REACH, OCCASIONS
from arca_spark.spark.frames import local_frame
from arca_spark.tables.schemas import plain

_THURSDAY = 3


def black_friday(year: int) -> date:
    """The day after the fourth Thursday of November."""
    first = date(year, 11, 1)
    return first + timedelta((_THURSDAY - first.weekday()) % 7 + 3 * 7 + 1)


@cache
def _calendar_codes() -> dict[str, str]:
    from holidays.registry import COUNTRIES

    return {plain(name): entry[1] for key, entry in COUNTRIES.items() for name in (key, *entry)}


def holiday_calendars(countries: Iterable[str], chosen: Mapping[str, str], found: Findings) -> dict[str, str]:
    """The ISO code of each country that has built-in holidays, found by code or English name."""
    codes, named = _calendar_codes(), {plain(country): plain(code) for country, code in chosen.items()}
    if unknown := [code for code in chosen.values() if plain(code) not in codes]:
        raise InputError(f"Setting features.holiday_calendars: {examples(unknown)} unknown. Use ISO codes such as GB.")
    calendars = {country: codes.get(named.get(plain(country), plain(country))) for country in countries}
    if missing := [country for country, code in calendars.items() if code is None]:
        found.warn(
            f"No holiday calendar for {examples(missing)}. Name one in features.holiday_calendars, "
            "or list the days in events."
        )
    return {country: code for country, code in calendars.items() if code}


def calendar(
    spark: SparkSession, countries: Iterable[str], codes: Mapping[str, str], events: pd.DataFrame, span: Span
) -> DataFrame:
    first = min(span.versions) - timedelta(span.history_days)
    last = max(span.versions) + timedelta(span.horizon)
    reach = timedelta(OCCASION_REACH)
    rows = [_occasions(country, codes.get(country), events, first - reach, last + reach) for country in countries]
    lists = ", ".join(f"{occasion} array<date>" for occasion in OCCASIONS)
    days = local_frame(spark, rows, f"country string, {lists}, holiday_names array<string>, event_names array<string>")
    days = days.withColumn("date", F.explode(F.sequence(F.lit(first), F.lit(last))))
    distances = []
    for occasion in OCCASIONS:
        ahead = f"array_min(filter({occasion}, day -> day >= date))"
        behind = f"array_max(filter({occasion}, day -> day <= date))"
        distances += [
            f"array_contains({occasion}, date) AS is_{occasion}",
            f"least(datediff({ahead}, date), {OCCASION_REACH}) AS days_before_{occasion}",
            f"least(datediff(date, {behind}), {OCCASION_REACH}) AS days_after_{occasion}",
        ]
    return days.selectExpr(
        "country",
        "date",
        "weekday(date) AS weekday",
        "month(date) AS month",
        *distances,
        "get(holiday_names, size(filter(holiday, day -> day < date))) AS next_holiday",
        "get(event_names, int(array_position(event, date)) - 1) AS event",
    )


def special_days(country: str, code: str | None, events: pd.DataFrame, first: date, last: date) -> list[date]:
    """Public holidays and the days of the user's events. A day that is both is listed twice."""
    days = dict(zip(OCCASIONS, _occasions(country, code, events, first, last)[1:], strict=False))
    return [*days["holiday"], *days["event"]]


def _occasions(country: str, code: str | None, events: pd.DataFrame, first: date, last: date) -> list[Any]:
    import holidays

    years = range(first.year, last.year + 1)
    with warnings.catch_warnings(action="ignore"):
        # Left to itself, the library names holidays in the machine's language.
        public = (
            dict(sorted(holidays.country_holidays(code, years=years, language=_language(code)).items())) if code else {}
        )
    own = events[events["country"].isna() | (events["country"] == country)]
    # Where events overlap, the day takes the name of the shorter.
    spans = zip(own["start_date"], own["end_date"], own["name"], strict=True)
    names = {
        day: name
        for start, end, name in sorted(spans, key=lambda event: (event[0] - event[1], event[2]))
        for day in pd.date_range(min(max(start, first), last), max(min(end, last), first)).date
        if start <= day <= end
    }
    days = {
        "holiday": list(public),
        "black_friday": [black_friday(year) for year in years],
        "cyber_monday": [black_friday(year) + timedelta(3) for year in years],
        "christmas": [date(year, 12, 25) for year in years],
        "event": list(names),
    }
    return [country, *(days[occasion] for occasion in OCCASIONS), list(public.values()), list(names.values())]


def _language(code: str) -> str | None:
    import holidays

    country = holidays.country_holidays(code)
    return "en_US" if "en_US" in country.supported_languages else country.default_language
