"""Exponential smoothing: the paper's benchmark, and with covariates the light first step."""

import numpy as np
import pandas as pd

from arca_spark.forecasters.sell_in.course import Course
from arca_spark.runtime.arrays import ratio

ALPHAS = (0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8)
RIDGE = 1e-3


def smoothed(values: np.ndarray, alpha: float) -> np.ndarray:
    """The level after each period."""
    return np.nan_to_num(pd.DataFrame(values.T).ewm(alpha=alpha, ignore_na=True).mean().to_numpy().T)


def best_alpha(values: np.ndarray) -> float:
    """One for all series, with the least absolute error a period ahead."""
    return min(ALPHAS, key=lambda alpha: np.nansum(np.abs(values[:, 1:] - smoothed(values, alpha)[:, :-1])))


def exponential_smoothing(values: np.ndarray) -> np.ndarray:
    """Each series' level at the end."""
    return smoothed(values, best_alpha(values))[:, -1]


class Light:
    """The smoothed level net of covariates, times their lift in each period ahead."""

    def __init__(self, course: Course) -> None:
        self.course = course

    def learn(self, until: int) -> None:
        from sklearn.linear_model import PoissonRegressor

        values, covariates = self.course.values[:, :until], self.course.covariates
        # Against each series' own mean, so that only what varies within a series teaches.
        seen = np.isfinite(values)
        mean = ratio(np.nansum(values, axis=1), seen.sum(1))[:, None]
        usual = ratio((covariates[:, :until] * seen[..., None]).sum(1), seen.sum(1)[:, None])[:, None]
        used, effects = seen & (mean > 0), np.zeros(covariates.shape[2])
        if used.sum() > 2 * len(effects):
            x, weight = (covariates[:, :until] - usual)[used], np.broadcast_to(mean, values.shape)[used]
            effects = PoissonRegressor(alpha=RIDGE, max_iter=300).fit(x, values[used] / weight, weight).coef_
        self._lift = np.exp(np.clip((covariates - usual) @ effects, -3, 3))
        plain = self.course.values / self._lift
        self._levels = smoothed(plain, best_alpha(plain[:, :until]))

    def forecast(self, origin: int) -> np.ndarray:
        mean = self._levels[:, origin - 1 : origin] * self._lift[:, origin : origin + self.course.steps]
        return np.array([mean, mean])
