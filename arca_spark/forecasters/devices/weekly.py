"""The weekly model: a Random Forest on date features and signals, with future signals from an Elastic Net."""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np

from arca_spark.forecasters.devices.series import DeviceSeries, Estimate, earlier, trailing_mean
from arca_spark.learning.forest import fit_forest
from arca_spark.runtime.periods import WEEKS_A_QUARTER, Months, QuarterWeeks
from arca_spark.settings.models import ForestSettings

# A quarter to learn from, and one to choose the settings on.
FEWEST_WEEKS = 2 * WEEKS_A_QUARTER
_YEAR = QuarterWeeks.per_year
_CHANGE_WEEKS = 4


@dataclass(frozen=True)
class Choice:
    min_leaf: int
    # Trees cannot extrapolate. Relative to the year before, last year's season applies to this year's level.
    relative: bool


CHOICES = [Choice(*each) for each in product((1, 4), (False, True))]


def forecast_weeks(series: DeviceSeries, trees: int, seed: int) -> Estimate:
    """Chooses the settings on the preceding quarter, then fits again with that quarter included."""
    known = len(series.rates)
    cut = known - WEEKS_A_QUARTER
    features = _features(series, cut, known)

    def miss(choice: Choice) -> float:
        errors = _forest(series.rates[:cut], features, choice, trees, seed).rates - series.rates[cut:]
        return float(np.abs(errors).sum() + abs(errors.sum()))

    return _forest(series.rates, _features(series, known, len(series.numbers)), min(CHOICES, key=miss), trees, seed)


def date_features(numbers: np.ndarray) -> dict[str, np.ndarray]:
    middle = QuarterWeeks().start(numbers) + 3
    return {
        "week of year": numbers % _YEAR,
        "month": Months().number(middle) % 12,
        "quarter": numbers % _YEAR // WEEKS_A_QUARTER,
        "year": numbers // _YEAR,
        "trend": numbers - numbers[0],
    }


def predicted_signal(known: np.ndarray, dates: dict[str, np.ndarray]) -> np.ndarray:
    """The known weeks, and then what the date features and its last surprise make of the signal."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import ElasticNet

    x = np.column_stack([np.eye(12)[dates["month"]], np.eye(_YEAR)[dates["week of year"]], dates["trend"] / _YEAR])
    scale, now = known.std() + 1e-9, len(known)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fitted = ElasticNet(alpha=0.02, l1_ratio=0.5, max_iter=200).fit(x[:now], known / scale).predict(x) * scale
    surprise = known - fitted[:now]
    lasting = np.clip(surprise[1:] @ surprise[:-1] / (surprise @ surprise + 1e-12), 0, 1)
    return np.append(known, fitted[now:] + surprise[-1] * lasting ** np.arange(1, len(x) - now + 1))


def _lead(signal: np.ndarray, rates: np.ndarray) -> int:
    """The weeks by which the signal's changes best foretell those of sales."""
    sales, moves = (values - earlier(values, _CHANGE_WEEKS) for values in (np.sqrt(rates), signal))
    leads = range(min(WEEKS_A_QUARTER, len(rates) // 3) + 1)
    return max(leads, key=lambda lead: abs(sales[lead:] @ moves[: len(moves) - lead]))


def _features(series: DeviceSeries, known: int, end: int) -> dict[str, np.ndarray]:
    dates = date_features(series.numbers[:end])
    features = dict(dates)
    for name, values in series.signals.items():
        whole = predicted_signal(values[:known], dates)
        features[f"signal {name}"] = earlier(whole, _lead(values[:known], series.rates[:known]))
    return features


def _forest(rates: np.ndarray, features: dict[str, np.ndarray], choice: Choice, trees: int, seed: int) -> Estimate:
    known, end = len(rates), len(features["trend"])

    def year_before(values: np.ndarray) -> np.ndarray:
        return trailing_mean(values[:known], _YEAR)[np.clip(np.arange(end) - WEEKS_A_QUARTER // 2, 0, known - 1)]

    level = year_before(rates) + 0.01 * rates.mean() + 1e-9 if choice.relative else np.ones(end)
    columns = [
        values - year_before(values) if choice.relative and name.startswith("signal ") else values
        for name, values in features.items()
    ]
    x = np.column_stack(columns).astype(np.float32)
    settings = ForestSettings(trees=trees, min_leaf=choice.min_leaf, max_features=0.7, max_samples=1)
    # No row is in a fold, so every tree draws from all weeks.
    forest = fit_forest(x[:known], rates / level[:known], level[:known], np.full(known, -1), settings, seed)
    gains = dict(zip(features, forest.importance / max(forest.importance.sum(), 1e-12), strict=True))
    return Estimate(forest.predict(x[known:]) * level[known:], gains)
