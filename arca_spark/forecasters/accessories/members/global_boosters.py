"""Two members that do not start from the anchor: XGBoost on lags, over all series and leads of a pool at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from arca_spark.anchor.axes import ByCase, Predictors
from arca_spark.anchor.cases import Cases, spread_evenly
from arca_spark.forecasters.accessories.recipes.lag_predictors import ANCHOR_EFFECTS, LagPredictors
from arca_spark.forecasters.accessories.recipes.weekly import WeeklyPanel
from arca_spark.forecasters.accessories.stages.evidence import Evidence, folds_by_era
from arca_spark.forecasters.accessories.stages.stage import Stage, fit_stage
from arca_spark.learning.boosters import Boosters, fit_boosters
from arca_spark.runtime.arrays import ratio
from arca_spark.settings.models import ModelSettings

MOST_CASES = 20_000
MOST_ORIGINS_PER_WEEK = 8
# Weeks of this age, in days, are drawn half as often as the latest.
RECENCY_HALF_LIFE = 420
# With fewer years than this, trees that know the day of the year may take a surge that came once for a season.
YEARS_FOR_CALENDAR = 3.5
# The global booster is told the day of the year sooner, if the anchor's season leaves under this share of the swings.
CLEAR_SEASON = 0.95
ROUNDS = 70
DAYS_PER_ROUND = 10
# A case counts by its expected units to this power: nearly as in the errors that are scored.
SIZE_POWER = 0.9
# The trees are large and lightly regularised. Each booster is noisier for that, but its errors differ more from the
# other members', and their mean gains.
_TREES = {
    "grow_policy": "lossguide",
    "max_depth": 0,
    "max_leaves": 31,
    "min_child_weight": 10,
    "lambda": 10,
    "eta": 0.14,
    "colsample_bytree": 0.6,
    "max_bin": 32,
    "max_delta_step": 0.7,
}
_NAMED = ("market", "program", "product")


@dataclass
class _LagBooster(ABC):
    """Learns a week's base units as a multiple of its series' level."""

    stage: Stage[Boosters]
    # The markets, programs and products, in the order of the numbers by which the trees know them.
    names: dict[str, list[str]]
    # The furthest lead that was learned, in weeks. Later weeks are forecast like it.
    leads: int
    # The forecast is multiplied by this polynomial in the root of the lead, so that its past totals are right.
    calibration: list[float]

    LOSS: ClassVar[dict[str, Any]]
    # The margin at which a week sells its series' level.
    NEUTRAL_MARGIN: ClassVar[float]

    @classmethod
    def fit(cls, past: Evidence, settings: ModelSettings) -> Self | None:
        if past.weeks is None or not settings.direct.rounds:
            return None
        weekly = past.weeks.weekly
        panel, lags = weekly.panel, past.weeks.lags
        leads = weekly.buckets.count(weekly.demand.constants.trend.trained_leads)
        cases = _training_cases(weekly, lags, leads, past.cases.day.min(initial=panel.now), settings.seed)
        if not len(cases):
            return None

        week = weekly.buckets.of_day[cases.day]
        level = lags.level[cases.series, cases.origin]
        multiple, size = weekly.units[cases.series, week] / level, level * weekly.exposure[cases.series, week]
        weight = size**SIZE_POWER / np.mean(size**SIZE_POWER)
        member = cls(Stage("market", {}, {}), {name: panel.grouping(name).names for name in _NAMED}, leads, [1.0])
        predictors = _without(member._with_names(cases, lags.of(cases)), cls._left_out(weekly))
        parameters = _TREES | cls.LOSS | {"seed": settings.seed}
        rounds = min(ROUNDS, settings.direct.rounds, max(panel.history_days // DAYS_PER_ROUND, 1))
        fold, margin = folds_by_era(cases), np.full(len(cases), cls.NEUTRAL_MARGIN)

        def fit(x: np.ndarray, rows: np.ndarray) -> Boosters:
            return fit_boosters(x, multiple[rows], weight[rows], margin[rows], fold[rows], parameters, rounds)

        member.stage = fit_stage(cases, predictors, weight, "market", fit)
        member.calibration = member._calibration(cases, predictors, multiple, size)
        return member if member.stage.models else None

    def predict(self, evidence: Evidence, fold: ByCase | None = None) -> ByCase:
        assert evidence.weeks is not None
        lags, cases = evidence.weeks.lags, evidence.weeks.weeks
        predictors = self._with_names(cases, evidence.weeks.predictors)
        added = self.stage.predict(cases, predictors, None if fold is None else folds_by_era(cases))
        multiple = self._multiple(added) * np.polyval(self.calibration, np.sqrt(predictors["lead"]))
        return evidence.weeks.by_day(multiple * lags.level[cases.series, cases.origin])

    def _with_names(self, cases: Cases, predictors: Predictors) -> Predictors:
        """Adds the number of each series' group in the named groupings. A group that training did not see has none."""
        numbers = {}
        for grouping, names in self.names.items():
            groups, number_of = cases.panel.grouping(grouping), {name: place for place, name in enumerate(names)}
            numbers[grouping] = np.array([number_of.get(name, np.nan) for name in groups.names])[groups.member]
        held = {"lead": np.minimum(predictors["lead"], self.leads)}
        return predictors | held | {grouping: values[cases.series] for grouping, values in numbers.items()}

    @staticmethod
    @abstractmethod
    def _left_out(weekly: WeeklyPanel) -> list[str]:
        """A predictor is not used if its name contains one of these."""

    @staticmethod
    @abstractmethod
    def _multiple(added: ByCase) -> ByCase:
        """Turns what the trees add to the margin into a multiple of the level."""

    def _calibration(self, cases: Cases, predictors: Predictors, multiple: ByCase, size: ByCase) -> list[float]:
        """A loss that estimates the mean needs no calibration."""
        return [1.0]


@dataclass
class GlobalBooster(_LagBooster):
    """Learns the mean week, with a Tweedie loss. It is not told the anchor's effects, and learns its own season."""

    LOSS: ClassVar = {"objective": "reg:tweedie", "tweedie_variance_power": 1.2}
    NEUTRAL_MARGIN = 0.0

    @staticmethod
    def _left_out(weekly: WeeklyPanel) -> list[str]:
        has_season = weekly.unexplained_by_season < CLEAR_SEASON or _has_many_years(weekly)
        return [*ANCHOR_EFFECTS] if has_season else [*ANCHOR_EFFECTS, "day_of_year"]

    @staticmethod
    def _multiple(added: ByCase) -> ByCase:
        return np.exp(added)


@dataclass
class RobustBooster(_LagBooster):
    """Learns the typical week, with a Huber loss that surges hardly move, and is then scaled up to the mean."""

    LOSS: ClassVar = {"objective": "reg:pseudohubererror", "huber_slope": 0.5}
    NEUTRAL_MARGIN = 1.0

    @staticmethod
    def _left_out(weekly: WeeklyPanel) -> list[str]:
        return [] if _has_many_years(weekly) else ["day_of_year"]

    @staticmethod
    def _multiple(added: ByCase) -> ByCase:
        return np.maximum(1 + added, 0)

    def _calibration(self, cases: Cases, predictors: Predictors, multiple: ByCase, size: ByCase) -> list[float]:
        fitted = size * self._multiple(np.nan_to_num(self.stage.predict(cases, predictors)))
        expected, sold = (np.bincount(predictors["lead"], units) for units in (fitted, size * multiple))
        leads = np.flatnonzero(expected > 0)
        if len(leads) <= 2:
            return [1.0]
        return list(np.polyfit(np.sqrt(leads), ratio(sold, expected)[leads].clip(0.5, 2), 1).tolist())


def _has_many_years(weekly: WeeklyPanel) -> bool:
    return weekly.panel.history_days >= 365 * YEARS_FOR_CALENDAR


def _without(predictors: Predictors, words: list[str]) -> Predictors:
    """Drops the predictors that have one of the words in their name. A user's text, after an =, does not count."""
    return {
        name: values for name, values in predictors.items() if not any(word in name.partition("=")[0] for word in words)
    }


def _training_cases(weekly: WeeklyPanel, lags: LagPredictors, leads: int, first_day: int, seed: int) -> Cases:
    """The training sample: past weeks from `first_day` on, each seen from an origin up to `leads` weeks before it."""
    panel, buckets = weekly.panel, weekly.buckets
    series, week = np.nonzero((weekly.exposure > 0) & (buckets.start >= first_day))
    chance = 0.5 ** ((panel.now - buckets.start[week]) / RECENCY_HALF_LIFE)
    drawn = spread_evenly(chance, min(MOST_CASES, MOST_ORIGINS_PER_WEEK * len(week))) if len(week) else week
    series, week = series[drawn], week[drawn]
    origin = week - 1 - np.random.default_rng(seed).integers(0, leads, len(week))
    kept = (origin >= 0) & np.isfinite(lags.level[series, origin.clip(0)])
    return Cases(panel, series[kept], origin[kept], buckets.start[week[kept]])
