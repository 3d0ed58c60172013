"""Puts the tables with dates under the newest number of each renumbered product.

The work is done on pieces in the tasks. All numbers of a product are in the same piece.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from arca_spark.runtime.columns import SERIES
from arca_spark.runtime.day_numbers import day_number
from arca_spark.runtime.keyed import Keyed
from arca_spark.tables.check.tally import key_of
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.read.cells import each_value
from arca_spark.tables.renumbering import Renumbering

# Exports often leave out a number once it is sold out. So for telling stock-outs, a count lapses after this long.
COUNT_HOLDS_DAYS = 35
# Where several numbers have a row on one day, the highest of these figures holds. All other figures add up.
_HIGHEST = {"promotions": ["value"], "retail": ["price", "promotion"]}


def merge_numbers(inputs: Inputs, listed: pd.DataFrame) -> None:
    """Merges the numbers in the checked plans and histories. `listed` has the products as the user listed them.

    Sales are merged earlier, so that a return under one number can cancel a sale under another.
    """
    renumbering = inputs.renumbering
    for name in inputs.histories.keys() - {"sales", "aggregates"}:
        inputs.by_number[name] = inputs.histories[name]
        inputs.histories[name] = inputs.histories[name].then(merged, name, renumbering)
    for name, plan in inputs.plans.items():
        lines = plan.lines
        if name == "lead_times":
            lines = lines.then(_until_last_day, _last_days(listed, renumbering))
        inputs.plans[name] = replace(plan, lines=lines.then(merged, name, renumbering))


def renamed(lines: pd.DataFrame, renumbering: Renumbering) -> pd.DataFrame:
    """With the newest number in place of each former one. A key may then have several rows."""
    asins = lines["asin"].array
    codes = asins.categories.get_indexer([renumbering.current(asin) for asin in asins.categories])
    return lines.assign(asin=pd.Categorical.from_codes(codes[asins.codes], dtype=asins.dtype))


def merged(lines: pd.DataFrame, name: str, renumbering: Renumbering) -> pd.DataFrame:
    """Takes a piece of the table `name` that has one row per key, and returns one that has so again."""
    is_chained = lines["asin"].isin(renumbering.numbers)
    if not is_chained.any():
        return lines
    chained = lines[is_chained]
    ages = each_value(chained["asin"].array, renumbering.age, 0, int)
    chained = renamed(chained, renumbering)
    if name == "stock":
        rows = _stock_together(chained, ages)
    elif name in ("prices", "lead_times"):
        rows = _until_newer_number(chained, ages, name)
    else:
        rows = _combined(chained, name)
    return pd.concat([lines[~is_chained], rows], ignore_index=True)


def _combined(lines: pd.DataFrame, name: str) -> pd.DataFrame:
    keyed = Keyed(lines, key_of(name))
    figures = {
        column: keyed.max(values) if column in _HIGHEST.get(name, []) else keyed.exact_sum(values)
        for column, values in lines.items()
        if values.dtype == float
    }
    return lines.take(keyed.members).assign(**figures)


def _until_newer_number(lines: pd.DataFrame, ages: np.ndarray, name: str) -> pd.DataFrame:
    """In each market and plan version, a number's rows count until the first row of a newer number."""
    series = Keyed(lines, [column for column in key_of(name) if column != "date"])
    dates = lines["date"].to_numpy()
    is_superseded = np.zeros(len(lines), bool)
    for age in np.unique(ages):
        first = series.min(np.where(ages == age, dates, np.nan))
        is_superseded |= (ages > age) & (dates >= first[series.number])
    return lines[~is_superseded]


def _stock_together(lines: pd.DataFrame, ages: np.ndarray) -> pd.DataFrame:
    """On each day on which any number was counted, the sum of every number's latest count."""
    keyed = Keyed(lines, key_of("stock"))
    days = lines.take(keyed.members).reset_index(drop=True)
    total = np.zeros(len(days))
    for age in np.unique(ages):
        own = pd.DataFrame({"on_hand": keyed.max(lines["on_hand"].clip(lower=0).where(ages == age))})
        own["counted_on"] = days["date"].where(own["on_hand"].notna())
        own["series"] = Keyed(days, SERIES).number
        latest = own.take(np.argsort(days["date"].to_numpy())).groupby("series").ffill().sort_index()
        total += latest["on_hand"].where(days["date"] - latest["counted_on"] <= COUNT_HOLDS_DAYS, 0.0).to_numpy()
    return days.assign(on_hand=total)


def _last_days(listed: pd.DataFrame, renumbering: Renumbering) -> dict[str, int]:
    """The end date of each former number that has one."""
    ended = listed[listed["asin"].isin(renumbering.newest) & listed["end_date"].notna()]
    return dict(zip(ended["asin"], map(day_number, ended["end_date"]), strict=True))


def _until_last_day(lead_times: pd.DataFrame, last_days: Mapping[str, int]) -> pd.DataFrame:
    """That a former number cannot ship after its end date says nothing about the product."""
    last = each_value(lead_times["asin"].array, lambda asin: last_days.get(asin, np.inf), np.inf, float)
    return lead_times[lead_times["date"].to_numpy() <= last]
