"""The yearly season: how each day went in other years, for a series and for those that it belongs with.

No day's season rests on its own year. Past days are therefore explained no better than future ones will be, and what
is learned from them holds for the forecast.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from arca_spark.anchor.axes import ByGroupDay, BySeries, BySeriesDay
from arca_spark.anchor.constants import SeasonConstants
from arca_spark.anchor.history import History
from arca_spark.anchor.windows import centred_sums, running_totals
from arca_spark.learning.poisson import fit_poisson
from arca_spark.learning.stored import unknown_feature
from arca_spark.runtime.arrays import group_sums, ratio

YEAR_DAYS = 365.25
# The groups whose other years are read: those that span markets, and those within one.
ACROSS_MARKETS = ("pool", "program", "product")
WITHIN_MARKET = ("market", "market_program", "series")
# A season is split into the swings of single weeks, of months and of quarters. They repeat to different degrees.
BANDS = ("weeks", "months", "quarters")
DEVICES = "devices"

MOST_OBSERVATIONS = 60_000
# Before any year has been compared with another, about half of last year's swings are expected again.
PRIOR_WEIGHT = 0.08
# The precision of that belief, and of a market's following the others in full.
RIDGE = 300
MARKET_RIDGE = 20


class OtherYears:
    """The swings of each group of series in the years before and after each day, as logs of a factor.

    `units` are sales without spikes, and `exposure` is the lift that the drivers explain, or zero on unusable days.
    """

    def __init__(
        self,
        history: History,
        units: BySeriesDay,
        exposure: BySeriesDay,
        order_size: BySeries,
        device_season: BySeriesDay,
        constants: SeasonConstants,
    ) -> None:
        self.panel = history.panel
        self._device_season = device_season
        self.constants = constants
        silences = history.silences
        stock_out = silences.ended & (silences.days <= constants.longest_stock_out)
        self.counted = (exposure > 0) & ~stock_out & ~self._launching()
        self.orders = units * self.counted / order_size[:, None]
        self._exposure = exposure * self.counted
        # The orders of each day if there were no season.
        self.expected = self._exposure * self.yearly_mean(self.orders)

    def _launching(self) -> BySeriesDay:
        observed = self.panel.observed
        first = observed.argmax(1)[:, None]
        launched_later = first > observed.any(0).argmax() + self.constants.launch_days
        return launched_later & (np.arange(self.panel.shape[1]) < first + self.constants.launch_days)

    def yearly_mean(self, values: BySeriesDay) -> BySeriesDay:
        """The sum of `values` over that of the exposure, in the year around each day."""
        start, end = self._year_around
        totals = running_totals(values)
        return ratio(np.take_along_axis(totals, end, 1) - np.take_along_axis(totals, start, 1), self._year_exposure)

    def centred(self, values: BySeriesDay) -> BySeriesDay:
        """Less their mean in the year around each day, which matters for a series that has not had a whole year."""
        return values - self.yearly_mean(values * self._exposure)

    @cached_property
    def _year_around(self) -> tuple[BySeriesDay, BySeriesDay]:
        """The first column and the one after the last. At either end of a history, the year is its first or last."""
        year, days = int(YEAR_DAYS), self.panel.shape[1]
        first = self.counted.argmax(1)[:, None]
        end = days - self.counted[:, ::-1].argmax(1)[:, None]
        start = np.maximum(np.minimum(np.arange(days) - year // 2, end - year), first)
        return start, np.minimum(start + year, end)

    @cached_property
    def _year_exposure(self) -> BySeriesDay:
        start, end = self._year_around
        totals = running_totals(self._exposure)
        return np.take_along_axis(totals, end, 1) - np.take_along_axis(totals, start, 1)

    @cached_property
    def swings(self) -> dict[str, ByGroupDay]:
        """By names such as "program months". Empty if the panel spans less than a year."""
        if self.panel.shape[1] <= YEAR_DAYS:
            return {}
        by_members: dict[bytes, list[ByGroupDay]] = {}
        swings = {}
        for grouping in (*ACROSS_MARKETS, *WITHIN_MARKET):
            member = self.panel.grouping(grouping).member
            if member.tobytes() not in by_members:
                by_members[member.tobytes()] = self._of_groups(member)
            for band, values in zip(BANDS, by_members[member.tobytes()], strict=True):
                swings[f"{grouping} {band}"] = values
        return swings

    def of_series(self, name: str) -> BySeriesDay:
        """One of the `swings`, or the season of each series' devices."""
        if name == DEVICES:
            return self._device_season
        grouping, _, band = name.partition(" ")
        if grouping not in (*ACROSS_MARKETS, *WITHIN_MARKET) or band not in BANDS:
            raise unknown_feature(name)
        if not self.swings:
            return np.zeros(self.panel.shape)
        return self.swings[name][self.panel.grouping(grouping).member]

    def _of_groups(self, member: BySeries) -> list[ByGroupDay]:
        now, prior = self.panel.now, self.constants.prior_orders
        orders = group_sums(self.orders[:, :now], member)
        expected = group_sums(self.expected[:, :now], member)
        smoothed = [
            np.log((centred_sums(orders, reach) + prior) / (centred_sums(expected, reach) + prior))
            for reach in self.constants.reaches
        ]
        bands = [*(finer - coarser for finer, coarser in pairwise(smoothed)), smoothed[-1]]
        return [self.panel.by_period(_agreed(band, expected > 0, self.panel.shape[1])) for band in bands]


def _agreed(swing: ByGroupDay, known: ByGroupDay, days: int) -> ByGroupDay:
    """For each of `days`, what the other years agree on.

    That is their mean without the highest and the lowest, where "no swing" has a vote too. A surge that came once
    therefore counts for nothing, unless its year is the only one.
    """
    now = swing.shape[1]
    swing = (swing * known).astype(np.float32)
    total, highest, lowest, years = np.zeros((4, len(swing), days), np.float32)
    most = int(days / YEAR_DAYS)
    for shift in (round(YEAR_DAYS * count) for count in range(-most, most + 1) if count):
        target = np.s_[:, max(shift, 0) : max(min(now + shift, days), 0)]
        source = np.s_[:, max(-shift, 0) : max(min(now, days - shift), 0)]
        total[target] += swing[source]
        years[target] += known[source]
        highest[target] = np.maximum(highest[target], swing[source])
        lowest[target] = np.minimum(lowest[target], swing[source])
    return np.where(years > 1, ratio(total - highest - lowest, years - 1), total)


@dataclass
class Season:
    """How far each of the swings repeats, and how far each market follows those that span markets."""

    weights: dict[str, float] = field(default_factory=dict)
    following: dict[str, float] = field(default_factory=dict)

    def log_factor(self, years: OtherYears) -> BySeriesDay:
        markets = years.panel.grouping("market")
        follows = np.array([self.following.get(name, 1.0) for name in markets.names])[markets.member, None]
        total = np.zeros(years.panel.shape)
        for name, weight in self.weights.items():
            total += weight * (follows if _spans_markets(name) else 1) * years.of_series(name)
        return total


def fit_season(years: OtherYears, seed: int) -> Season:
    """Learns how well each group's other years foretold each series' days."""
    panel = years.panel
    names = [*years.swings, DEVICES]
    cells = np.flatnonzero(years.expected > 0)
    sampled = np.sort(np.random.default_rng(seed).permutation(cells)[:MOST_OBSERVATIONS])
    x = np.array([_explaining(years, name).take(sampled) for name in names])
    orders, expected = years.orders.take(sampled), years.expected.take(sampled)
    weight = np.full(len(sampled), len(cells) / max(len(sampled), 1))
    weights = fit_poisson(x, orders, expected, weight, RIDGE, PRIOR_WEIGHT)

    # A market may have the others' season, none of it, or the opposite one.
    across = np.array([_spans_markets(name) for name in names])
    shared = (weights * across) @ x
    expected = expected * np.exp(weights @ x)
    markets = panel.grouping("market")
    market = markets.member[sampled // panel.shape[1]]
    following = {}
    for number, name in enumerate(markets.names):
        own = market == number
        change = fit_poisson(shared[None, own], orders[own], expected[own], weight[own], MARKET_RIDGE)
        following[name] = 1 + float(change[0])
    return Season(dict(zip(names, weights.tolist(), strict=True)), following)


def _explaining(years: OtherYears, name: str) -> BySeriesDay:
    """A swing, in the form in which it can explain orders that are measured against their yearly mean."""
    is_slow = name == DEVICES or name.endswith(BANDS[-1])
    return years.centred(years.of_series(name)) if is_slow else years.of_series(name)


def _spans_markets(name: str) -> bool:
    return name.partition(" ")[0] in ACROSS_MARKETS
