"""One country and category's retail rows as arrays, with a row per retailer and product and a column per period."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.runtime.periods import Calendar, Days, Periods, as_days

MEASURES = ("sell_in", "sell_out")
SHARE_DAYS = 91


@dataclass(frozen=True)
class Feed:
    """How a country reports one measure: what a row stands for, and the dates that have any."""

    calendar: Calendar
    dates: np.ndarray

    def end(self, before: date) -> date | None:
        """The day after the last period that was reported, and was over, before a day."""
        over = self.dates[self.dates < as_days(self.calendar.floor(before))]
        return self.calendar.floor(over.max(), 1) if len(over) else None


class Ledger:
    """`rows` has the retail table's columns and `item`, which is the ASIN or what it is added up to.

    Measures and stock pass only once their period is over. Promotions are known in advance. So is a price on a row
    without measures, which is a plan; any other price is one that was paid.
    """

    def __init__(self, rows: pd.DataFrame, feeds: Mapping[str, Feed], version: date) -> None:
        self.feeds, self.ends = feeds, {name: feed.end(version) for name, feed in feeds.items()}
        self._finest = max((feed.calendar for feed in feeds.values()), key=lambda calendar: calendar.per_year)
        dates = rows["date"]
        past = dates < pd.Timestamp(self._finest.floor(version))
        is_plan = rows[list(MEASURES)].isna().all(axis=1)
        self.prices_planned = bool((is_plan & ~past & rows["price"].notna()).any())
        over = {name: rows[name].where(dates < pd.Timestamp(self.ends[name] or date(1900, 1, 1))) for name in MEASURES}
        rows = rows.assign(**over, stock=rows["stock"].where(past), price=rows["price"].where(past | is_plan))

        reported = rows.dropna(subset=list(MEASURES), how="all")
        self.products = reported.groupby(["retailer", "asin", "item"], as_index=False)["date"].min()
        self.series = self.products.groupby(["retailer", "item"], as_index=False)["date"].min()
        self.rows = rows.merge(self.products[["retailer", "asin"]].reset_index(names="product"))
        self._member = self.products.groupby(["retailer", "item"]).ngroup().to_numpy()

    @property
    def start(self) -> date:
        first: date = self.series["date"].min().date()
        return first

    def amounts(self, measure: str, periods: Periods) -> np.ndarray:
        """NaN before a series begins and where a period is not wholly known. A missing row is zero."""
        amounts, calendar = self._added(self._of_products(measure, periods)), self.feeds[measure].calendar
        began = periods.edges[1:] > calendar.start(calendar.number(self.series["date"]))[:, None]
        known = periods.ended_by(self.ends[measure]) if self.ends[measure] else 0
        return np.where(began & (np.arange(periods.count) < known), amounts, np.nan)

    def promotion(self, periods: Periods) -> np.ndarray:
        source = self._source(periods)
        on = source.levels_in(periods, np.nan_to_num(self._by_row("promotion", source)))
        return self._added(on) / np.bincount(self._member)[:, None]

    def price(self, periods: Periods) -> np.ndarray:
        """The log of the price over the product's first. A price holds until the next."""
        source = self._source(periods)
        held = pd.DataFrame(self._by_row("price", source)).ffill(axis=1).bfill(axis=1).to_numpy()
        relative = np.nan_to_num(np.log(source.levels_in(periods, held) / held[:, :1]))
        return self._added(relative) / np.bincount(self._member)[:, None]

    def stock(self, periods: Periods) -> np.ndarray:
        """The last count from a period that is over at the end of each of these. NaN before the first."""
        source = self._source(periods)
        held = pd.DataFrame(self._by_row("stock", source)).ffill(axis=1).to_numpy()
        last = np.searchsorted(source.edges[1:], periods.edges[1:], side="right") - 1
        counts = np.where(last >= 0, held[:, last], np.nan)
        return np.where(self._added(1.0 * np.isfinite(counts)) > 0, self._added(np.nan_to_num(counts)), np.nan)

    def split(self, forecasts: pd.DataFrame, days: Periods) -> np.ndarray:
        """A country's daily `units` by ASIN, dealt to its retailers by their recent sell-out. NaN where it has none."""
        end = self.ends["sell_out"] or self.start
        recent = self._of_products("sell_out", Days().covering(end - timedelta(SHARE_DAYS), end)).sum(1)
        codes, asins = pd.factorize(self.products["asin"])
        with np.errstate(invalid="ignore"):
            share = recent / np.bincount(codes, recent)[codes]
        units = days.sums(asins.get_indexer(forecasts["asin"]), forecasts["date"], forecasts["units"], len(asins))
        return self._added(units[codes] * share[:, None])

    def _of_products(self, measure: str, periods: Periods) -> np.ndarray:
        calendar = self.feeds[measure].calendar
        source = periods if calendar.grain == "day" else calendar.covering(*periods.edges[[0, -1]])
        sums = source.sums(self._product, self.rows["date"], self.rows[measure], len(self.products))
        return source.amounts_in(periods, sums)

    def _source(self, periods: Periods) -> Periods:
        return self._finest.covering(*periods.edges[[0, -1]])

    def _by_row(self, name: str, source: Periods) -> np.ndarray:
        return source.means(self._product, self.rows["date"], self.rows[name], len(self.products))

    @cached_property
    def _product(self) -> np.ndarray:
        return np.asarray(self.rows["product"])

    def _added(self, of_products: np.ndarray) -> np.ndarray:
        total = np.zeros((len(self.series), of_products.shape[1]))
        np.add.at(total, self._member, of_products)
        return total
