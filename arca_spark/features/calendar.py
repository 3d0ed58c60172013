"""Finds each country's holiday calendar."""

from collections.abc import Iterable, Mapping
from functools import cache

from arca_spark.errors import Findings, InputError, examples
from arca_spark.runtime.public_holidays import regions_of
from arca_spark.tables.schemas import UNNAMED, plain


def holiday_calendars(countries: Iterable[str], chosen: Mapping[str, str], found: Findings) -> dict[str, str]:
    """The calendar's code for each country that has one: the `chosen` one, or else the one that its name means."""
    named = {plain(country): _chosen_code(code) for country, code in chosen.items()}
    calendars = {country: named.get(plain(country)) or _code(country) for country in countries}
    if missing := [country for country, code in calendars.items() if code is None and country != UNNAMED]:
        found.warn(
            f"No holiday calendar for {examples(missing)}. Name one in features.holiday_calendars, "
            "or list the days in events."
        )
    return {country: code for country, code in calendars.items() if code}


def _chosen_code(name: str) -> str:
    if code := _code(name):
        return code
    country = _countries().get(plain(name.partition("-")[0]))
    if country and (regions := regions_of(country)):
        cure = f"The regions of {country} are {', '.join(regions)}."
    else:
        cure = "Use ISO codes such as GB, or GB-SCT for a region."
    raise InputError(f"Setting features.holiday_calendars: {name!r} unknown. {cure}")


def _code(name: str) -> str | None:
    """For a country's ISO code or English name, which a dash and a region's code may follow."""
    if country := _countries().get(plain(name)):
        return country
    start, _, region = name.partition("-")
    if country := _countries().get(plain(start)):
        return {plain(each): f"{country}-{each}" for each in regions_of(country)}.get(plain(region))
    return None


@cache
def _countries() -> dict[str, str]:
    from holidays.registry import COUNTRIES

    return {plain(name): entry[1] for key, entry in COUNTRIES.items() for name in (key, *entry)}
