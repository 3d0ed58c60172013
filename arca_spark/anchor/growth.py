"""Growth or decline that has lasted for months, carried on with damping."""

import numpy as np

from arca_spark.anchor.axes import ByCase, BySeriesOrigin
from arca_spark.anchor.buckets import Buckets
from arca_spark.anchor.cases import Cases
from arca_spark.anchor.corrections import Belief
from arca_spark.anchor.level import Level
from arca_spark.runtime.arrays import ratio

# Growth is judged from block to block, over up to this many blocks before the origin.
BLOCK_DAYS = 28
BLOCKS = 8
FEWEST_CHANGES = 5
# A drift counts only as far as it exceeds this many standard errors.
SIGNIFICANCE = 3.0
# The drift that is carried on halves every so many days.
HALF_LIFE = 120
# How much of the drift to carry on is learned from the past, starting from this belief.
GROWTH = {"growth": Belief(mean=0.3, deviation=0.5, lowest=0, highest=1)}


def daily_drift(level: Level) -> BySeriesOrigin:
    """The steady change of each series' log level per day. It is zero where chance could account for it.

    The blocks' log levels are taken for a random walk with drift, seen through the noise of their orders.
    """
    buckets = Buckets(level.panel)
    length = buckets.count(BLOCK_DAYS)
    ends = np.arange(1, buckets.past + 1)[:, None] - length * np.arange(BLOCKS + 1)[::-1]

    def by_block(values: np.ndarray) -> np.ndarray:
        """By series, origin and block. A block that reaches back beyond the history is empty."""
        totals = np.pad(np.cumsum(buckets.sums(values), axis=1), ((0, 0), (1, 0)))
        return np.asarray(np.diff(totals[:, ends.clip(0)]) * (ends[:, :-1] >= 0))

    orders, exposure = by_block(level.units / level.order_size), by_block(level.in_stock)
    is_seen = (orders >= 1) & (exposure > 0)
    is_change = is_seen[..., 1:] & is_seen[..., :-1]
    count = is_change.sum(2)
    changes = np.diff(np.log(ratio(orders, exposure * is_seen, 1.0))) * is_change
    drift = ratio(changes.sum(2), count)
    noise = ratio(ratio(1.0 * is_seen, orders).sum(2), is_seen.sum(2))
    variance = ratio(((changes - drift[..., None]) ** 2 * is_change).sum(2), count - 1)
    # The noise of a block cancels between its two changes, except at the ends.
    squared_error = ratio(np.maximum(variance - 2 * noise, 0), count) + ratio(2 * noise, count**2)
    kept = np.maximum(1 - ratio(SIGNIFICANCE**2 * squared_error, drift**2, 1.0), 0)
    is_current = (count >= FEWEST_CHANGES) & is_change[..., -1]
    return np.asarray(drift * kept * is_current / (length * buckets.usual_days))


def damped_days(cases: Cases) -> ByCase:
    """For how many days' worth a drift carries on, from the origin to the middle of each case's period."""
    mean_life = HALF_LIFE / np.log(2)
    return mean_life * -np.expm1(-(cases.lead + cases.panel.period_days[cases.day] / 2) / mean_life)
