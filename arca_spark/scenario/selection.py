"""Finds the markets, products and days that each change is meant for."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from pyspark.sql import Column
from pyspark.sql import functions as F

from arca_spark.errors import Findings, InputError, examples
from arca_spark.features.days import MarketDays
from arca_spark.runtime.columns import SERIES
from arca_spark.runtime.day_numbers import day_number
from arca_spark.scenario.file import SELECTORS, Change
from arca_spark.tables.renumbering import Renumbering

_KIND = {"device_forecast": "device", "attach_rate": "accessory"}
_IGNORING_CASE = ("country", "channel")


@dataclass(frozen=True)
class Selected:
    change: Change
    label: str
    # The countries, channels and ASINs that it matched.
    values: dict[str, list[str]]
    first: date
    last: date

    @property
    def rows(self) -> Column:
        """Marks its rows in a table."""
        chosen = F.col("date").between(self.first, self.last)
        for name, values in self.values.items():
            chosen &= F.col(name).isin(values)
        return chosen

    def matches(self, series: pd.DataFrame) -> np.ndarray:
        """Marks its series."""
        return np.all([series[name].isin(values) for name, values in self.values.items()], axis=0)

    def cells(self, days: MarketDays) -> np.ndarray:
        """Marks its series and days in a market's arrays."""
        inside = (days.days >= day_number(self.first)) & (days.days <= day_number(self.last))
        return np.outer(self.matches(days.series), inside)

    @property
    def in_words(self) -> dict[str, str]:
        change = self.change
        effect = f"{change.effect} {getattr(change, change.effect)}".removesuffix(".0")
        return {
            "Reason": change.reason,
            "Change": effect if change.value is None else f"{effect} = {change.value:g}",
            "For": "; ".join(", ".join(names) for name in SELECTORS if (names := getattr(change, name))) or "All",
            "Days": f"{self.first} to {self.last}",
        }


def with_newest_numbers(changes: list[Change], renumbering: Renumbering, file: str, found: Findings) -> list[Change]:
    """A change that names a former number is meant for the product, which is forecast under its newest number."""
    renamed = []
    for number, change in enumerate(changes, 1):
        asins = change.asin or []
        for former in (asin for asin in asins if asin in renumbering.newest):
            found.warn(
                f"{file}, change {number}, asin: {former!r} is a former number of {renumbering.current(former)!r}, "
                "so the change applies to that product."
            )
        newest = list(dict.fromkeys(map(renumbering.current, asins)))
        renamed.append(change.model_copy(update={"asin": newest or None}))
    return renamed


def select(changes: list[Change], series: pd.DataFrame, days: tuple[date, date], file: str) -> list[Selected]:
    """`series` has a row per market and product that takes part in the forecast."""
    found, selected = Findings(), []
    for number, change in enumerate(changes, 1):
        try:
            selected.append(_selected(change, series, days, f"{file}, change {number}"))
        except InputError as error:
            found.problem(str(error))
    found.raise_problems()
    return selected


def _selected(change: Change, series: pd.DataFrame, days: tuple[date, date], label: str) -> Selected:
    first, last = max(change.first or days[0], days[0]), min(change.last or days[1], days[1])
    if first > last:
        raise InputError(f"{label}: no day of it is in the forecast, {days[0]} to {days[1]}. Correct `from` or `to`.")
    kind = _KIND.get(change.effect)
    rows = series[series["kind"] == kind] if kind else series
    for name in SELECTORS:
        if wanted := getattr(change, name):
            fold = str.casefold if name in _IGNORING_CASE else str
            present = rows[name].map(fold)
            if missing := [value for value in wanted if not (present == fold(value)).any()]:
                raise InputError(
                    f"{label}, {name}: {examples(missing)} matches no {kind or 'product'} in this forecast. "
                    f"With the selectors before it there are {examples(rows[name]) or 'none'}."
                )
            rows = rows[present.isin([fold(value) for value in wanted])]
    if rows.empty:
        raise InputError(f"{label}: this forecast has no {kind}. Remove the change.")
    return Selected(change, label, {name: sorted(set(rows[name])) for name in SERIES}, first, last)
