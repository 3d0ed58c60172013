"""Where in its life each series seems to be at each origin. The trend and the trees learn from these signals."""

from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.axes import BySeriesOrigin
from arca_spark.anchor.constants import SignalConstants
from arca_spark.anchor.level import Level
from arca_spark.anchor.windows import fading_ratio

Signals = dict[str, BySeriesOrigin]


def level_signals(level: Level, constants: SignalConstants) -> Signals:
    """All but the size are near zero for a steady series."""
    reading = _Reading(level, constants)
    days, weeks, months = (level.rate(half_life) for half_life in level.constants.half_lives)
    signals = {
        "last_days_vs_level": reading.against_level(days),
        "last_weeks_vs_level": reading.against_level(weeks),
        "last_months_vs_level": reading.against_level(months),
        "last_year_vs_level": reading.against_level(level.rate(level.constants.year_half_life)),
        "peak_vs_level": reading.peak(weeks),
        "program_swing": np.log(level.program_swing / level.market_swing),
        "product_swing": np.log(level.swing("product") / level.swing("pool")),
        "selling_days_trend": reading.selling_days_trend(),
        "orders_missed_since_last_sale": reading.orders_missed(months),
        "youth": reading.youth(),
        "daily_orders": reading.size(),
        "new_level": reading.new_level(),
    }
    # What a launch borrows from its reference says nothing about a trend of its own.
    for values in signals.values():
        values[:, -1] *= 1 - level.launch_weight
    return signals


@dataclass(frozen=True)
class _Reading:
    level: Level
    constants: SignalConstants

    def against_level(self, rate: BySeriesOrigin) -> BySeriesOrigin:
        """The log of a rate over the level, damped where both amount to hardly any orders."""
        to_orders = self.constants.window_days * self.level.daily_exposure / self.level.order_size
        orders = rate * to_orders + self.constants.damping_orders
        level_orders = self.level.value * to_orders + self.constants.damping_orders
        return np.log(orders / level_orders)

    def peak(self, rate: BySeriesOrigin) -> BySeriesOrigin:
        settled = self.level.days_seen > self.constants.settled_days
        return settled * self.against_level(np.maximum.accumulate(rate * settled, axis=1)) / 2

    def selling_days_trend(self) -> BySeriesOrigin:
        """The share of days with a sale in the last weeks, against that in the last months."""
        level = self.level
        weeks, months = (
            fading_ratio(1.0 * (level.units > 0), level.exposure, level.panel, half_life) * level.daily_exposure
            for half_life in level.constants.half_lives[1:]
        )
        damping = self.constants.damping_selling_share
        return np.log((weeks + damping) / (months + damping))

    def orders_missed(self, rate: BySeriesOrigin) -> BySeriesOrigin:
        """The orders that `rate` would have brought since the last sale, on a log scale that ignores the first two."""
        level = self.level
        exposed = np.cumsum(level.exposure, axis=1)
        at_last_sale = np.maximum.accumulate(exposed * (level.units > 0), axis=1)
        missed = level.panel.at_origins(exposed - at_last_sale) * rate / level.order_size
        return np.maximum(np.log1p(missed) - 1, 0)

    def youth(self) -> BySeriesOrigin:
        """Falls to zero with age. The age of a series that was there when the history began is not known."""
        panel = self.level.panel
        began_before = panel.observed[:, : panel.origins[0]].any(1, keepdims=True)
        young = np.maximum(np.log(self.constants.young_days / (self.level.days_seen + 1)), 0)
        return np.where(began_before, 0, young / 2)

    def size(self) -> BySeriesOrigin:
        """Zero at about an order every three days."""
        daily_orders = self.level.value * self.level.daily_exposure / self.level.order_size
        return np.clip(np.log(daily_orders + 1e-3) + 1, *self.constants.size_range) / 2

    def new_level(self) -> BySeriesOrigin:
        """The level before a clear change against today's, so that models can learn how much of a change lasts."""
        change = self.level.change
        before = np.take_along_axis(self.level.value, change.since, axis=1)
        return change.certainty * np.clip(self.against_level(before), -2, 2)
