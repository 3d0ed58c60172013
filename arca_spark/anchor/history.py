"""Cleans past sales: closures and stock-outs are marked, and spikes such as wholesale lots are winsorised."""

import warnings
from copy import copy
from functools import cached_property

import numpy as np

from arca_spark.anchor.axes import BySeries, BySeriesDay
from arca_spark.anchor.constants import HistoryConstants
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.windows import faded, faded_both_ways, running_totals
from arca_spark.runtime.arrays import group_totals, last_where, next_where, ratio

# A period's total is spread over its days, so a total of whole units may come back with this rounding error.
_ROUNDING = 1e-3
_LARGEST_COUNTED_PURCHASE = 10


class History:
    """A panel's past sales, cleaned as far as is possible before any effect is fitted.

    `usable` marks the days that reflect demand, and `sold` has their units. Both are by series and day.
    """

    def __init__(self, panel: Panel, constants: HistoryConstants) -> None:
        self.panel = panel
        self.constants = constants
        self.usable = panel.observed & ~self._closed()
        self.sold = panel.filled("units") * self.usable

    def without(self, days: BySeriesDay | None = None, units: BySeriesDay | float = 0.0) -> "History":
        """A copy of the history with `units` subtracted from the sales, and with `days` marked as unusable."""
        history = copy(self)
        history.usable = self.usable if days is None else self.usable & ~days
        history.sold = (self.sold - units) * history.usable
        vars(history).pop("silences", None)
        return history

    def _closed(self) -> BySeriesDay:
        """Days on which a busy market sold nothing, and no weekday or holiday accounts for it."""
        panel = self.panel
        units = panel.shared("market_units", "market")
        closed = np.zeros(units.shape, bool)
        for weekday in range(7):
            days = panel.weekday == weekday
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                busy = np.nanquantile(units[:, days], 0.25, axis=1) >= self.constants.busy_market_units
            closed[:, days] = busy[:, None] & (units[:, days] == 0)
        holiday = panel.shared("is_holiday") == 1
        return closed[panel.grouping("market").member] & ~holiday[panel.grouping("country").member]

    def local_mean(self, units: BySeriesDay, exposure: BySeriesDay) -> BySeriesDay:
        """The expected units of each day: its exposure times the local rate."""
        return exposure * self.local_rate(units, exposure)

    def local_rate(self, units: BySeriesDay, exposure: BySeriesDay) -> BySeriesDay:
        """Units per exposure around each day, as a two-sided exponentially weighted mean."""
        half_life = max(self.constants.local_half_life, 2 * self.panel.period_days.max())
        return ratio(faded_both_ways(units, half_life), faded_both_ways(exposure, half_life))

    def spike_limit(self, expected: BySeriesDay) -> BySeriesDay:
        """The units at which each day is winsorised."""
        usual_day = ratio(self.sold.sum(1), (self.sold > 0).sum(1))[:, None]
        return self.constants.spike_multiple * np.maximum(usual_day, expected)

    def without_spikes(self, expected: BySeriesDay) -> BySeriesDay:
        """The units sold, winsorised at `spike_limit`.

        If a market loses more than the share `trimmed_at_most` of its units, all its days are scaled up until it loses
        only that share.
        """
        trimmed = np.minimum(self.sold, self.spike_limit(expected))
        market = self.panel.grouping("market").member
        least = (1 - self.constants.trimmed_at_most) * group_totals(self.sold.sum(1), market)
        given_back = np.maximum(ratio(least, group_totals(trimmed.sum(1), market)), 1.0)
        return trimmed * given_back[:, None]

    def noise(self, units: BySeriesDay, expected: BySeriesDay) -> BySeries:
        """Each series' index of dispersion: the variance of a period's units over their mean.

        It is 1 for Poisson sales, and higher where customers buy several units at once. A series with few selling
        periods is shrunk towards the pool's median.
        """
        lengths = self.panel.period_days
        selling = (units > 0) @ (1 / lengths)
        own = ratio((units - expected) ** 2 @ lengths, units.sum(1))
        usual = np.where(self.fractional, own, _median(own[(selling > 1) & ~self.fractional]))
        prior = self.constants.noise_prior_days
        return (selling * own + prior * usual) / (selling + prior)

    def purchase_size(self, units: BySeriesDay, expected: BySeriesDay) -> BySeries:
        """The purchase size: the units that a customer typically buys at once, estimated as the index of dispersion."""
        noise = self.noise(units, expected)
        return np.maximum(noise, self.smallest_purchase)

    def counting_unit(self, purchase_size: BySeries) -> BySeries:
        """The purchase size, capped for counts that are compared over a product's whole life.

        A large seller's dispersion grows with its level. Uncapped, that of its peak would leave its first weeks with
        almost no weight.
        """
        return np.minimum(purchase_size, _LARGEST_COUNTED_PURCHASE * self.smallest_purchase)

    @cached_property
    def fractional(self) -> BySeries:
        """Whether a series is sold by weight or the like, and not in whole units."""
        totals = self.sold * self.panel.period_days
        in_fractions = (np.abs(totals - np.round(totals)) > _ROUNDING).sum(1)
        return np.asarray(2 * in_fractions > (totals > 0).sum(1))

    @cached_property
    def smallest_purchase(self) -> BySeries:
        """The least purchase size: one unit, or for goods sold in fractions 1% of a mean period with sales."""
        usual = ratio(self.sold @ self.panel.period_days, (self.sold > 0).sum(1))
        return np.where(self.fractional, usual / 100, 1.0)

    @cached_property
    def silences(self) -> "Silences":
        return Silences(self)


class Silences:
    """Runs of days without a sale that are too long to be chance, in a market that went on selling.

    `ended` marks the days of the runs that a sale has ended, which were stock-outs. `running` marks those of the runs
    that last until the version, which may also be the end of the product. All arrays are by series and day, and `days`
    and `daily_units` are meaningful only within such runs.
    """

    def __init__(self, history: History) -> None:
        panel, constants = history.panel, history.constants
        selling = history.sold > 0
        last_sale = last_where(selling)
        next_sale = next_where(selling)
        market_open = panel.shared("market_units", "market")[panel.grouping("market").member] > 0
        # Days that are known to be out of stock or unable to ship are left to the lift, which has drivers for them.
        on_offer = history.usable & ~panel.flag("cannot_ship") & ~panel.flag("out_of_stock")
        could_sell = on_offer & (market_open | selling)

        def at(values: BySeriesDay, columns: BySeriesDay) -> BySeriesDay:
            return np.take_along_axis(values, np.maximum(columns, 0), axis=1)

        local = history.local_mean(history.sold, 1.0 * could_sell)
        units = history.without_spikes(local) * could_sell
        half_life = max(constants.local_half_life, panel.period_days.max())
        daily_units = ratio(faded(units, half_life), faded(1.0 * could_sell, half_life))
        days_so_far = running_totals(could_sell)
        # The length of the run, and the units a day before it.
        self.days = at(days_so_far, next_sale) - at(days_so_far, last_sale + 1)
        self.daily_units = at(daily_units, last_sale)
        missed_purchases = self.days * self.daily_units / history.purchase_size(units, local)[:, None]
        # The first few sales give no reliable rate from which to count missed purchases.
        established = at(np.cumsum(selling, axis=1) / panel.period_days, last_sale) >= constants.stock_out_days
        silent = could_sell & ~selling & established & (self.days >= constants.stock_out_days)
        silent &= missed_purchases >= (constants.stock_out_orders or np.inf)
        self.ended = silent & (next_sale < panel.shape[1])
        self.running = silent & ~self.ended
        # The columns of the last sale up to each day, and of the next one.
        self.last_sale = last_sale
        self.next_sale = next_sale

    def ended_within(self, days: int) -> BySeriesDay:
        """Marks the days of the stock-outs that lasted for at most `days`."""
        return self.ended & (self.days <= days)


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else 1.0
