"""Aligns the user's covariates with each series' days, and imputes the days on which one is not given."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, examples
from arca_spark.features.days import MarketDays, first_known
from arca_spark.features.history import Entries
from arca_spark.features.named_values import NamedValues
from arca_spark.features.span import Span
from arca_spark.runtime.columns import MARKET, VERSION_MARKET
from arca_spark.runtime.day_numbers import day_number
from arca_spark.runtime.periods import YEAR_OF_WEEKS
from arca_spark.spark.portable import to_pandas
from arca_spark.tables import sql
from arca_spark.tables.schemas import market_name

# By version, country and channel, the last day for which each covariate is given there. Days are day numbers.
LastDays = Mapping[tuple[int, str, str], Mapping[str, int]]

# A day's usual value is the mean over this many days on either side of the same day in earlier years.
USUAL_REACH = 14
# A covariate that is always positive, and has rows on less than this share of its days, is taken to list only the days
# on which it is active. Campaigns and school holidays are often given that way.
_FEWEST_DAYS_OF_A_MEASUREMENT = 0.75


def last_given_days(covariates: DataFrame, span: Span, found: Findings) -> LastDays:
    """Finds the last day for which each covariate is given, from the rows of the source "covariates".

    It warns of those that end before the newest version's horizon does.
    """
    known = sql.at_versions(covariates, span.versions).where("known_from <= version")
    ends = to_pandas(known.groupBy(*VERSION_MARKET, "name").agg(F.max("date").alias("last")))
    short = ends[(ends["version"] == max(span.versions)) & (ends["last"] < span.last)]
    for name, own in short.groupby("name"):
        found.warn(_not_given_ahead(str(name), own, span.last))
    return {
        (day_number(version), country, channel): dict(zip(own["name"], own["last"].map(day_number), strict=True))
        for (version, country, channel), own in ends.groupby(VERSION_MARKET)
    }


def _not_given_ahead(name: str, markets: pd.DataFrame, last: date) -> str:
    places = examples(market_name(*market) for market in markets[MARKET].itertuples(index=False))
    return (
        f"The covariate {name!r} is not given after {markets['last'].min()} in {places}, and the forecast runs to "
        f"{last}. Its usual value for the time of year stands in. Add rows for those days to covariates."
    )


def covariates_of(days: MarketDays, last_days: Mapping[str, int]) -> NamedValues:
    """Returns the covariates of each series and day.

    A product's own value takes precedence over its market's. `last_days` has the last day for which each covariate is
    given.
    """
    own, market = (history.known_at("covariates", days.version) for history in (days.history, days.market_history))
    # The usual values are learned from all the history, also from before these series began.
    dates = np.arange(days.version - days.span.history_days, days.days[-1] + 1)
    dates = dates if dates[0] <= days.days[0] else days.days
    values = NamedValues.none()
    for name in sorted(last_days):
        daily = filled(_newest(market[market.name == name], 1, dates), dates, last_days[name], days.version)
        if len((entries := own[own.name == name]).row):
            given = _newest(entries, days.shape[0], dates)
            daily = first_known(given, daily, filled(given, dates, last_days[name], days.version))
        daily = np.broadcast_to(daily[:, -days.shape[1] :], days.shape)
        values = values.with_added(name, daily, days.exists & ~np.isnan(daily))
    return values


def _newest(entries: Entries, count: int, dates: np.ndarray) -> np.ndarray:
    """Returns an array of shape (series, days) with the value from the newest plan version that has that day."""
    entries = replace(entries, date=entries.date - dates[0])[(entries.date >= dates[0]) & (entries.date <= dates[-1])]
    newest = np.full((count, len(dates)), np.iinfo(np.int32).min, np.int32)
    np.maximum.at(newest, (entries.row, entries.date), entries.known_from)
    read = entries[entries.known_from == newest[entries.row, entries.date]]
    daily = np.full(newest.shape, np.nan)
    daily[read.row, read.date] = read.value
    return daily


def filled(given: np.ndarray, dates: np.ndarray, last_given: int, version: int) -> np.ndarray:
    """Imputes the gaps of a covariate, which has the shape (series, `dates`).

    A covariate that lists only its active days is zero on the others, up to `last_given` or the day before the version,
    whichever is later. Every other gap after a series' first value gets the usual value.
    """
    has_begun = np.logical_or.accumulate(~np.isnan(given), axis=1)
    expected = (has_begun & (dates <= max(last_given, version - 1))).sum(axis=1, keepdims=True)
    is_sparse = (~np.isnan(given)).sum(axis=1, keepdims=True) < _FEWEST_DAYS_OF_A_MEASUREMENT * expected
    lists_days_on = is_sparse & ~(given <= 0).any(axis=1, keepdims=True)
    known = np.where(lists_days_on & np.isnan(given) & (dates <= max(last_given, version - 1)), 0.0, given)
    return np.where(np.isnan(known) & has_begun, usual_values(np.where(has_begun, known, np.nan)), known)


def usual_values(known: np.ndarray) -> np.ndarray:
    """Returns for each day the mean around the same day of earlier years, or else the mean of all days."""
    days = np.arange(known.shape[1])
    sums, counts = (
        np.pad(np.cumsum(each, axis=1), ((0, 0), (1, 0))) for each in (np.nan_to_num(known), ~np.isnan(known))
    )
    total, count = np.zeros(known.shape), np.zeros(known.shape)
    for back in range(YEAR_OF_WEEKS, len(days) + USUAL_REACH, YEAR_OF_WEEKS):
        first, end = (np.clip(days - back + shift, 0, len(days)) for shift in (-USUAL_REACH, USUAL_REACH + 1))
        total += sums[:, end] - sums[:, first]
        count += counts[:, end] - counts[:, first]
    mean = sums[:, -1:] / np.maximum(counts[:, -1:], 1)
    return np.round(np.where(count > 0, total / np.maximum(count, 1), mean), 6)
