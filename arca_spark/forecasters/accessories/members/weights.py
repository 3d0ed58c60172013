"""The share of its equal weight that each lag-based member keeps.

The lag-based members forecast a series from its own past weeks. Where those weeks say little about the future, these
members lose weight, and the anchored member gets it.
"""

import numpy as np

from arca_spark.anchor.axes import BySeriesOrigin
from arca_spark.anchor.panel import Panel
from arca_spark.forecasters.accessories.recipes.weekly import WeeklyPanel
from arca_spark.runtime.arrays import ratio
from arca_spark.runtime.periods import YEAR_OF_WEEKS

# With under a year of history, they would take one season for a lasting level, so they keep only this share.
SHARE_IN_FIRST_YEAR = 0.25
# For this long after a clear change of level, rolling means still lag too far behind it.
FRESH_CHANGE_DAYS = 56
# A week is compared with the mean of the weeks before it, and that deviation with the deviations of half a year.
MEAN_WEEKS = 8
USUAL_WEEKS = 26
# The share falls from one to zero between these multiples of the usual deviation.
SUDDEN = (4, 6)


def share_in_pool(panel: Panel) -> float:
    """The share for a pool with this much history. After a year without any sale, the history counts from zero."""
    selling = np.flatnonzero((panel.filled("units") > 0).any(0))
    starts = selling[np.diff(selling, prepend=-YEAR_OF_WEEKS) >= YEAR_OF_WEEKS]
    return 1.0 if panel.now - starts.max(initial=0) >= YEAR_OF_WEEKS and len(starts) else SHARE_IN_FIRST_YEAR


def share_by_series(weekly: WeeklyPanel) -> BySeriesOrigin:
    """The share for each series and origin. It is zero at a launch, and just after sales have stepped up or down."""
    panel, level = weekly.panel, weekly.demand.level
    is_fresh = panel.origins - panel.origins[level.change.since] <= FRESH_CHANGE_DAYS
    share = (1 - level.change.certainty * is_fresh) * np.interp(_suddenness(weekly), SUDDEN, (1, 0))
    share[:, -1] *= 1 - level.launch_weight
    return np.asarray(share * share_in_pool(panel))


def _suddenness(weekly: WeeklyPanel) -> BySeriesOrigin:
    """How far the last week lay from those before it, in multiples of the usual deviation or of Poisson noise."""

    def week_before(values: np.ndarray) -> np.ndarray:
        return np.pad(values[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)

    to_purchases = weekly.exposure * weekly.buckets.days / weekly.demand.purchase_size[:, None]
    expected = week_before(weekly.recent(weekly.units, MEAN_WEEKS))
    # Twice the root of a Poisson count has a variance of one.
    squares = np.nan_to_num(4 * to_purchases * (np.sqrt(weekly.units) - np.sqrt(expected)) ** 2)
    usual = np.fmax(week_before(weekly.recent(squares, USUAL_WEEKS)), 1)
    return np.asarray(np.sqrt(ratio(squares, usual))[:, : weekly.buckets.past])
