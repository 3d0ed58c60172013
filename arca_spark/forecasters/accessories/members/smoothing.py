"""The statistical member: simple exponential smoothing of weekly totals.

Smoothing weeks and not days suits intermittent demand, as in the aggregate-disaggregate approach (ADIDA). Several
smoothing constants and strengths of the season are averaged, each by how well it has forecast the series and the pool.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from arca_spark.anchor.axes import ByCase
from arca_spark.anchor.growth import damped_days
from arca_spark.anchor.windows import faded, lagged
from arca_spark.forecasters.accessories.recipes.weekly import BySeriesWeek, WeeklyPanel, trailing_ratio
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.runtime.arrays import ratio
from arca_spark.runtime.periods import YEAR_OF_WEEKS
from arca_spark.settings.models import ModelSettings

# The pool's growth is shrunk towards zero by this many daily purchases, and its log is capped at this much a year.
GROWTH_PRIOR_PURCHASES = 20
FASTEST_GROWTH = 0.7


@dataclass
class Smoothing:
    """It learns nothing in advance. Its fields are kept with it, so that a stored model's forecasts never change."""

    # The candidates: each pair of a smoothing constant and a power of the seasonal index.
    alphas: tuple[float, ...] = (0.05, 0.1, 0.2, 0.35, 0.55, 0.8)
    season_powers: tuple[float, ...] = (0.5, 1.0)
    # A candidate is judged on the total of this many days after each earlier origin, over about the last year.
    judged_days: int = 42
    memory_days: float = 364
    # The weights are a softmax of the relative errors on the series and on the pool, multiplied by these factors.
    own_sharpness: float = 5
    pool_sharpness: float = 30
    # Whether the pool's growth on the year before is the drift of the series that show none of their own.
    follows_pool_growth: bool = True

    @classmethod
    def fit(cls, past: Evidence, settings: ModelSettings) -> Self | None:
        return None if past.weeks is None else cls()

    def predict(self, evidence: Evidence, fold: ByCase | None = None) -> ByCase:
        """A past case rests only on the weeks before its origin, and so needs no fold."""
        assert evidence.weeks is not None
        weekly, cases = evidence.weeks.weekly, evidence.weeks.weeks
        week = weekly.buckets.of_day[cases.day]
        seasons = [(power - 1 + weekly.season_withheld) * weekly.log_season for power in self.season_powers]
        indices = [np.exp(season + weekly.log_recurring) for season in seasons]
        drift = np.where(weekly.drift != 0, weekly.drift, self.follows_pool_growth * _pool_growth(weekly))
        candidates = [(_smoothed(weekly, index, drift, alpha), index) for index, alpha in product(indices, self.alphas)]
        weights = self._weights(np.array([self._past_error(weekly, *candidate) for candidate in candidates]))
        forecasts = (
            (weight * level)[cases.series, cases.origin] * index[cases.series, week]
            for weight, (level, index) in zip(weights, candidates, strict=True)
        )
        growth = np.exp(drift[cases.series, cases.origin] * damped_days(cases))
        return evidence.weeks.by_day(sum(forecasts, np.zeros(len(cases))) * growth)

    def _past_error(self, weekly: WeeklyPanel, level: BySeriesWeek, index: BySeriesWeek) -> BySeriesWeek:
        """At each origin, the exponentially weighted absolute error of the forecasts that could be judged by then."""
        weeks = max(weekly.buckets.count(self.judged_days), 2)
        sold = trailing_ratio(np.nan_to_num(weekly.units) * weekly.exposure, 1.0 * (weekly.exposure > 0), weeks)
        lift = trailing_ratio(index * weekly.exposure, 1.0 * (weekly.exposure > 0), weeks)
        error = np.zeros(level.shape)
        error[:, weeks:] = np.nan_to_num(np.abs(level[:, :-weeks] * lift[:, weeks:] - sold[:, weeks:]))
        return faded(error, self.memory_days / weekly.buckets.usual_days)

    def _weights(self, errors: np.ndarray) -> np.ndarray:
        """Turns errors into weights. Both arrays are indexed by candidate, series and origin."""
        usual = errors.mean(0)
        relative = ratio(errors, usual, 1.0)
        in_pool = ratio((relative * np.sqrt(usual)).sum(1), np.sqrt(usual).sum(0), 1.0)
        loss = self.own_sharpness * relative + self.pool_sharpness * in_pool[:, None]
        weights = np.exp(loss.min(0) - loss)
        return np.asarray(weights / weights.sum(0))


def _pool_growth(weekly: WeeklyPanel) -> np.ndarray:
    """After each week, the pool's log growth per day: its recent weeks against the same weeks a year before.

    Only series that were on sale in both years count, so neither a season nor a growing catalogue looks like growth.
    """
    year = weekly.buckets.count(YEAR_OF_WEEKS)
    units = np.nan_to_num(weekly.units)
    in_both_years = np.minimum(weekly.reliability, lagged(weekly.reliability, year))
    to_purchases = in_both_years * weekly.to_units / weekly.demand.purchase_size[:, None]
    now, then = (
        faded((each * to_purchases).sum(0, keepdims=True), year / 2) + GROWTH_PRIOR_PURCHASES
        for each in (units, lagged(units, year))
    )
    return np.asarray(np.log(now / then).clip(-FASTEST_GROWTH, FASTEST_GROWTH) / YEAR_OF_WEEKS)


def _smoothed(weekly: WeeklyPanel, index: BySeriesWeek, drift: BySeriesWeek, alpha: float) -> BySeriesWeek:
    """The level after each week, net of the `index`. Weeks that do not count are passed over."""
    half_life = np.log(0.5) / np.log1p(-alpha)
    units = np.nan_to_num(weekly.units) / index * weekly.reliability
    weights = faded(weekly.reliability, half_life)
    # A level lags behind a drift by the mean age of the weeks that it rests on.
    weeks = np.arange(weights.shape[1])
    lag = weeks + 0.5 - ratio(faded(weekly.reliability * weeks, half_life), weights, weeks)
    caught_up = np.exp(drift * lag * weekly.buckets.usual_days)
    return np.asarray(ratio(faded(units, half_life), weights, np.nan) * caught_up)
