"""Tests whether the sales support a fitted effect: that of a covariate, or of the devices' units.

A regression gives every covariate some effect. It may be chance, because all series share the same few weeks. It may
also be confounded with the season: a covariate that is high every summer seems to explain any summer product.
"""

import numpy as np

from arca_spark.anchor.axes import BySeriesDay
from arca_spark.anchor.buckets import Buckets
from arca_spark.anchor.history import History
from arca_spark.anchor.windows import lagged
from arca_spark.runtime.arrays import ratio
from arca_spark.runtime.periods import YEAR_OF_WEEKS

# The first test: an effect must lie this many standard errors above zero.
SIGNIFICANCE = 3.0
# The second test: where a covariate differed from a year before, sales must show this share of the implied change.
LEAST_SHARE = 0.6
# The prior on that share has a mean of one and this standard deviation.
SHARE_DEVIATION = 0.7
# The relative variance of a day's level, which caps the weight of a large series.
LEVEL_VARIANCE = 0.05


class Residuals:
    """What a lift leaves unexplained within a few weeks, against which single effects of that lift are tested."""

    def __init__(self, history: History, log_lift: BySeriesDay) -> None:
        self._history = history
        self._exposure = np.exp(log_lift) * history.usable * ~history.silences.ended
        units = history.without_spikes(history.local_mean(history.sold, self._exposure))
        expected = history.local_mean(units, self._exposure)
        self._residual = ratio(units - expected, expected)
        purchases = expected * history.panel.period_days / history.purchase_size(units, expected)[:, None]
        self._weight = purchases / (1 + LEVEL_VARIANCE * purchases)
        self._buckets = Buckets(history.panel)

    def support(self, effect: BySeriesDay) -> bool:
        """Whether a log effect passes both tests."""
        detrended = self._detrended(effect)
        share, variance = _slope(detrended, detrended + self._residual, self._weight, self._buckets)
        return bool(share > SIGNIFICANCE * np.sqrt(variance)) and self.share_between_years(effect) >= LEAST_SHARE

    def share_between_years(self, effect: BySeriesDay) -> float:
        """The share of a log effect that sales show where it differed from a year before. It is shrunk towards one."""
        detrended, weight = self._detrended(effect), self._weight
        sold = detrended + self._residual
        weight_before = lagged(weight, YEAR_OF_WEEKS)
        in_both_years = ratio(weight * weight_before, weight + weight_before)
        change, change_in_sales = detrended - lagged(detrended, YEAR_OF_WEEKS), sold - lagged(sold, YEAR_OF_WEEKS)
        share, variance = _slope(change, change_in_sales, in_both_years, self._buckets)
        return 1 + (share - 1) * SHARE_DEVIATION**2 / (SHARE_DEVIATION**2 + variance)

    def _detrended(self, effect: BySeriesDay) -> BySeriesDay:
        return effect - self._history.local_rate(effect * self._exposure, self._exposure)


def _slope(x: BySeriesDay, y: BySeriesDay, weight: BySeriesDay, buckets: Buckets) -> tuple[float, float]:
    """The weighted least-squares slope, and its variance with errors clustered by week (or month)."""
    products, squares = (buckets.sums((weight * x * other).sum(0)) for other in (y, x))
    if squares.sum() <= 0:
        return 0.0, np.inf
    slope = products.sum() / squares.sum()
    return float(slope), float(((products - slope * squares) ** 2).sum() / squares.sum() ** 2)
