"""Recent levels: units per exposure, as they looked at each origin."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arca_spark.anchor.cases import Features
from arca_spark.anchor.panel import Panel
from arca_spark.runtime.arrays import ratio

HALF_LIVES = (5, 18, 63)
LONG_HALF_LIFE = 150
# A history that begins with the first sale begins with an order for certain, which flatters a slow seller.
FIRST_ORDER_DISCOUNT = 0.9
SWING_HALF_LIFE = 4
# A group's swing counts half when it rests on this many orders.
SWING_PRIOR_ORDERS = 10
# A launch reference counts as this many orders of the product's own, halving every four weeks on sale.
LAUNCH_ORDERS = 0.3
LIKE_ASIN_ORDERS = 5
LAUNCH_HALF_LIFE = 28
LUCKY_ORDERS = 2
SETTLED_DAYS = 10


def fading(days: int, half_life: float) -> np.ndarray:
    """The weight of each day (a row) as seen from each day (a column). Later days have none."""
    weights = np.concatenate([np.zeros(days - 1), 0.5 ** (np.arange(days) / half_life)])
    return sliding_window_view(weights, days)[::-1]


def fading_sums(values: np.ndarray, panel: Panel, half_life: float) -> np.ndarray:
    """For each product and origin, the sum over earlier days, each halved in weight every `half_life` days."""
    return values[:, : panel.now] @ fading(panel.now, half_life)[:, panel.origins - 1]


def fading_ratio(numerator: np.ndarray, denominator: np.ndarray, panel: Panel, half_life: float) -> np.ndarray:
    return ratio(fading_sums(numerator, panel, half_life), fading_sums(denominator, panel, half_life))


class Level:
    """With device units in the exposure this is an attach rate; with the lift alone, plain daily units.

    `launch` is the level to expect of each young product before its own sales, and NaN for the others.
    """

    def __init__(
        self, panel: Panel, units: np.ndarray, exposure: np.ndarray, order_size: np.ndarray, launch: np.ndarray
    ) -> None:
        self.panel, self.exposure, self.order_size = panel, exposure, order_size[:, None]
        self.units = units * (exposure > 0)
        product, first = np.arange(len(units)), panel.observed.argmax(1)
        late = first > panel.observed.any(0).argmax()
        self.units[product, first] -= late * FIRST_ORDER_DISCOUNT * np.minimum(self.units[product, first], order_size)
        half_lives = (*HALF_LIVES, SWING_HALF_LIFE, LONG_HALF_LIFE)
        self._units = {half_life: fading_sums(self.units, panel, half_life) for half_life in half_lives}
        self._exposure = {half_life: fading_sums(exposure, panel, half_life) for half_life in half_lives}
        self.rates = {half_life: ratio(self._units[half_life], self._exposure[half_life]) for half_life in half_lives}
        self.days_seen = np.cumsum(exposure > 0, axis=1)[:, panel.origins - 1]
        # Averaging square roots lets a product that has gone quiet fall faster than one good week lifts it.
        self.own = np.mean([np.sqrt(self.rates[half_life]) for half_life in HALF_LIVES], axis=0) ** 2
        programs = np.unique(panel.trait("program").to_numpy(str), return_inverse=True)[1]
        self.program_swing, self.group_swing = self._swing(programs), self._swing(0 * programs)
        self.value = self.own * np.sqrt(self.program_swing * self.group_swing)
        self.launch_weight = self._launch_weight(launch)
        self.value[:, -1] += self.launch_weight * (np.nan_to_num(launch) - self.value[:, -1])

    def _swing(self, groups: np.ndarray) -> np.ndarray:
        """A group's last days over its members' levels. Together they see a turn sooner than each alone."""
        members = (np.arange(groups.max() + 1)[:, None] == groups) / self.order_size.T
        recent, usual = self._units[SWING_HALF_LIFE], self.own * self._exposure[SWING_HALF_LIFE]
        return ((members @ recent + SWING_PRIOR_ORDERS) / (members @ usual + SWING_PRIOR_ORDERS))[groups]

    def _launch_weight(self, launch: np.ndarray) -> np.ndarray:
        named = self.panel.trait("launch_basis").to_numpy() == "like_asin"
        trust = np.where(named, LIKE_ASIN_ORDERS, LAUNCH_ORDERS) * 0.5 ** (self.days_seen[:, -1] / LAUNCH_HALF_LIFE)
        # Its first few orders may be luck. Further ones show that the reference was too low.
        expected, sold = self._exposure[HALF_LIVES[1]][:, -1] * launch, self._units[HALF_LIVES[1]][:, -1]
        orders = np.fmax(expected, sold - LUCKY_ORDERS * self.order_size[:, 0]) / self.order_size[:, 0]
        return np.where(np.isnan(launch), 0.0, trust / (trust + orders))

    def relative(self, rate: np.ndarray, reference: np.ndarray | None = None) -> np.ndarray:
        """The log of a rate over the level, damped where both amount to less than an order a fortnight."""
        fortnight = 14 * self.daily_exposure / self.order_size
        return np.log((rate * fortnight + 0.1) / ((self.value if reference is None else reference) * fortnight + 0.1))

    @cached_property
    def daily_exposure(self) -> np.ndarray:
        return fading_ratio(self.exposure, 1.0 * (self.exposure > 0), self.panel, HALF_LIVES[-1])

    @cached_property
    def signals(self) -> Features:
        """Where in its life each product seems to be at each origin. All are near zero for a steady one."""
        short, medium, long = (self.rates[half_life] for half_life in HALF_LIVES)
        exposed = np.cumsum(self.exposure, axis=1)
        since_sale = (exposed - np.maximum.accumulate(exposed * (self.units > 0), axis=1))[:, self.panel.origins - 1]
        selling = [
            fading_ratio(1.0 * (self.units > 0), self.exposure, self.panel, h) * self.daily_exposure
            for h in HALF_LIVES[1:]
        ]
        began_before = self.panel.observed[:, : self.panel.origins[0]].any(1, keepdims=True)
        # A product has no peak before this.
        settled = self.days_seen > SETTLED_DAYS
        signals = {
            "last_days_vs_level": self.relative(short),
            "last_weeks_vs_level": self.relative(medium),
            "last_months_vs_level": self.relative(long),
            "last_year_vs_level": self.relative(self.rates[LONG_HALF_LIFE]),
            "peak_vs_level": settled * self.relative(np.maximum.accumulate(medium * settled, axis=1)) / 2,
            "program_swing": np.log(self.program_swing / self.group_swing),
            "selling_days_trend": np.log((selling[0] + 0.01) / (selling[1] + 0.01)),
            "orders_missed_since_last_sale": np.maximum(np.log1p(since_sale * long / self.order_size) - 1, 0),
            "youth": np.where(began_before, 0, np.maximum(np.log(90 / (self.days_seen + 1)), 0) / 2),
            "daily_orders": np.clip(np.log(self.value * self.daily_exposure / self.order_size + 1e-3) + 1, -3, 2) / 2,
        }
        # What a launch borrows from its reference says nothing about a trend of its own.
        for values in signals.values():
            values[:, -1] *= 1 - self.launch_weight
        return signals
