"""What comes back every year, and what a model can therefore learn from last year's sales without the anchor.

That is the effect of holidays and of the days of the month, and that of covariates which follow the seasons, such as
temperature. It is not that of the user's events or of the moving feasts, because their dates change.
"""

import numpy as np
import scipy

from arca_spark.anchor.buckets import Buckets
from arca_spark.anchor.lifted import Lifted
from arca_spark.runtime.arrays import ratio
from arca_spark.runtime.periods import YEAR_OF_WEEKS

# The calendar's drivers whose names start like this cannot be learned from last year.
_NOT_YEARLY = ("weekday", "event", "feast")
# Where holidays change a week's log units by this much, half of that is left to be learned, and beyond it ever less.
# Trees see a week like that of Black Friday too seldom to learn all of its peak.
SMALL_EFFECT = 0.2
# A covariate is averaged over this many days before it is compared with the year before.
SEASON_DAYS = 56


def log_recurring(lifted: Lifted, buckets: Buckets) -> np.ndarray:
    """The log factor by which recurring effects change a week's total, with a row per series and a column per week."""
    panel = lifted.known.history.panel
    active = panel.flag("active")
    not_yearly = lifted.lift.of_calendar(lifted.known.calendar, panel, _NOT_YEARLY)
    with_holidays, without = (buckets.means(np.exp(each), active) for each in (lifted.log_calendar, not_yearly))
    holidays = np.log(ratio(with_holidays, without, 1.0))
    log_factor = holidays / (1 + (holidays / SMALL_EFFECT) ** 4)
    for effect in lifted.covariate_effects.values():
        log_factor += _seasonal_share(buckets.means(effect), buckets) * buckets.means(effect, active)
    return np.asarray(log_factor)


def _seasonal_share(effect: np.ndarray, buckets: Buckets) -> float:
    """The share of an effect's past variance that is a season: it changes slowly, and repeats after a year.

    `effect` has a row per series and a column per week. Campaigns that come every few weeks are no season, however
    regular they are, so the forecast follows a change in them in full.
    """
    past, year = effect[:, : buckets.past], buckets.count(YEAR_OF_WEEKS)
    deviations = past - past.mean(1, keepdims=True)
    slow = scipy.ndimage.uniform_filter1d(deviations, buckets.count(SEASON_DAYS), mode="nearest")
    variance = (deviations[:, year:] ** 2 + deviations[:, :-year] ** 2).sum() / 2
    # A few weeks may agree by chance, so the agreement counts in full only once a whole year can be compared.
    compared = np.clip(buckets.past / year - 1, 0, 1)
    return float(compared * np.clip(ratio((slow[:, year:] * slow[:, :-year]).sum(), variance), 0, 1))
