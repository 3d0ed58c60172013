"""The installed base: how much of an accessory's demand comes with new devices, and how much from earlier owners.

This is a distributed-lag model. A share of a device's customers buy the accessory later, after an exponentially
distributed delay. The *owners* of a day are the earlier device sales, spread by that delay. Its *buyers* are the
weighted mean of that day's device sales and its owners. Over a device's life, buyers add up to device sales.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from arca_spark.anchor.axes import BySeries, BySeriesDay
from arca_spark.anchor.buckets import Buckets
from arca_spark.anchor.history import History
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.windows import faded
from arca_spark.runtime.arrays import ratio

# The grid of delayed shares, and of mean delays in days, that is searched.
LATER_SHARES = (0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
DELAYS = (30.0, 60.0, 120.0, 240.0, 480.0)
# Sales are compared between blocks of this many days, which lie so many blocks apart.
BLOCK_DAYS = 28
BLOCKS_APART = (1, 3)
# Blocks with fewer purchases than this are ignored, because their log is mostly noise.
FEWEST_PURCHASES = 5
# The variance per block of the log level's random walk, and the prior variance of the elasticity around one.
LEVEL_VARIANCE = 0.02
ELASTICITY_VARIANCE = 0.1
# Penalties on the deviance: for each unit of the delayed share, and for a program whose delay is not the pool's.
COST_OF_DELAY = 10
COST_OF_OWN_DELAY = 6
# Any delay smooths the devices' sales, and so fits a little better wherever accessories do not follow their ups and
# downs. That does no harm to the built-in device forecast, but it would move a plan's peaks to the wrong weeks. So with
# a plan, a delay must remove this share of the deviance.
LEAST_GAIN_WITH_PLAN = 0.2


@dataclass(frozen=True)
class Delay:
    """The share of a program's units that are bought later than the device, and their mean delay in days."""

    share: float = 0.0
    days: float = 1.0


class InstalledBase:
    """The owners of each series' devices, under the `delays` of the programs that have one."""

    def __init__(self, panel: Panel, delays: dict[str, Delay]) -> None:
        self.panel = panel
        own = [delays.get(program, Delay()) for program in panel.trait("program")]
        self.share: BySeries = np.array([delay.share for delay in own])
        self.days: BySeries = np.array([delay.days for delay in own])

    def owners(self, device_units: BySeriesDay) -> BySeriesDay:
        """Device sales spread over later days by each series' delay. It is zero for a series without a delay."""
        owners = np.zeros(device_units.shape)
        for days in np.unique(self.days[self.share > 0]):
            rows = (self.days == days) & (self.share > 0)
            owners[rows] = _owners(self.panel, device_units, days)[rows]
        return owners

    def buyers(self, device_units: BySeriesDay, owners: BySeriesDay) -> BySeriesDay:
        return device_units + self.share[:, None] * (owners - device_units)


def fit_delays(history: History, device_units: BySeriesDay, is_planned: bool) -> dict[str, Delay]:
    """Finds by grid search the delay under which changes in the buyers best explain those in each program's sales.

    `is_planned` says whether the devices have a plan. Programs without a delay are left out of the result.
    """
    panel = history.panel
    if not (device_units * history.usable).any():
        return {}
    changes = _BlockChanges(history)
    new = changes.by_block(device_units)
    owners = {days: changes.by_block(_owners(panel, device_units, days)) for days in DELAYS}
    tried = [Delay(), *(Delay(share, days) for share, days in product(LATER_SHARES, DELAYS))]
    deviances = np.array([changes.deviance(new + each.share * (owners.get(each.days, new) - new)) for each in tried])
    if is_planned:
        deviances[0] *= 1 - LEAST_GAIN_WITH_PLAN
    cost = COST_OF_DELAY * np.array([each.share for each in tried])
    for_pool = np.argmin(deviances.sum(1) + cost)
    is_own = np.arange(len(tried)) != for_pool
    chosen = np.argmin(deviances + COST_OF_OWN_DELAY * is_own[:, None], axis=0)
    names = panel.grouping("program").names
    return {name: tried[number] for name, number in zip(names, chosen, strict=True) if number}


def _owners(panel: Panel, device_units: BySeriesDay, days: float) -> BySeriesDay:
    """Device sales spread over later days by an exponential delay with a mean of `days`.

    Devices that were on sale before a series' first day are assumed to have sold at the rate of its first weeks.
    """
    exists = panel.flag("active") | (device_units > 0)
    first = exists.argmax(1)
    early = exists & (np.arange(panel.shape[1]) < first[:, None] + BLOCK_DAYS)
    days_before = np.nan_to_num(first - panel.day_zero("days_since_device_launch"), nan=np.inf).clip(0)
    at_first = ratio((device_units * early).sum(1), early.sum(1)) * -np.expm1(-days_before / days)
    since_first = np.arange(panel.shape[1]) - first[:, None]
    earlier_owners = at_first[:, None] * np.exp(-(since_first.clip(0) + 1) / days) * (since_first >= 0)
    return np.asarray(earlier_owners - np.expm1(-1 / days) * faded(device_units, days * np.log(2)))


class _BlockChanges:
    """The changes in each series' log sales between blocks, with their precision."""

    def __init__(self, history: History) -> None:
        self.panel = panel = history.panel
        buckets = Buckets(panel)
        # The blocks end at the version.
        length = buckets.count(BLOCK_DAYS)
        self.starts = buckets.start[buckets.past % length : buckets.past : length]
        self.counted = history.usable & ~history.silences.ended
        local = history.local_mean(history.sold, 1.0 * self.counted)
        units = history.without_spikes(local)
        purchases = self.by_block(units) / history.purchase_size(units, local)[:, None]
        self.days = self.by_block(np.ones(panel.shape))
        noise = np.where(purchases >= FEWEST_PURCHASES, 1 / (purchases + 0.5), np.inf)
        # A product's markets share one random walk, and overlapping pairs of blocks share data, so both count less.
        product_of = panel.grouping("product").member
        level_variance = LEVEL_VARIANCE * np.bincount(product_of)[product_of, None]
        variances = [noise[:, apart:] + noise[:, :-apart] + apart * level_variance for apart in BLOCKS_APART]
        self.precision = 1 / np.hstack(variances) / len(BLOCKS_APART)
        self.changes = self._without_drift(self._log_changes(purchases + 0.5))

    def by_block(self, values: BySeriesDay) -> np.ndarray:
        past = (values * self.counted)[:, : self.panel.now]
        return np.add.reduceat(past, self.starts, axis=1) if len(self.starts) else past[:, :0]

    def deviance(self, buyers: np.ndarray) -> np.ndarray:
        """For each program, the penalised weighted sum of squared residuals at its best elasticity to `buyers`."""
        x, y = self._without_drift(self._log_changes(buyers + 0.5)), self.changes
        program = self.panel.grouping("program").member
        xx, xy, yy = (np.bincount(program, (self.precision * terms).sum(1)) for terms in (x * x, x * y, y * y))
        prior = 1 / ELASTICITY_VARIANCE
        elasticity = np.clip((xy + prior) / (xx + prior), 0, 1)
        return np.asarray(yy - 2 * elasticity * xy + elasticity**2 * xx + prior * (1 - elasticity) ** 2)

    def _without_drift(self, changes: np.ndarray) -> np.ndarray:
        """Removes each series' linear trend, which would otherwise be mistaken for a slowly changing installed base."""
        apart = np.concatenate([np.full(max(self.days.shape[1] - each, 0), each) for each in BLOCKS_APART])
        drift = ratio((self.precision * changes) @ apart, self.precision @ apart**2)
        return np.asarray(changes - drift[:, None] * apart)

    def _log_changes(self, totals: np.ndarray) -> np.ndarray:
        logs = np.log(ratio(totals, self.days, 1.0))
        return np.hstack([logs[:, apart:] - logs[:, :-apart] for apart in BLOCKS_APART])
