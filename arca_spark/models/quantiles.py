"""Quantiles of counts, with a variance that is calibrated on out-of-sample errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from arca_spark.columns import TRAINED_LEADS

MOST_ROWS = 8000
# The logs of the five terms where there are no errors to learn from, and how firmly that is held.
_PRIOR = np.log([1.0, 0.15, 0.15, 0.04, 0.04])
_PRIOR_SPREAD = 1.5
# The squared relative error of a forecast that rests wholly on another product.
LAUNCH_VARIANCE = 0.5


@dataclass
class Spread:
    """variance = mean × (noise^a + b + c × reach) + mean² × (d + e × reach).

    `noise` is the product's own daily variance over its mean, and `reach` the lead or window in days.
    """

    terms: list[float]

    def variance(self, mean: np.ndarray, noise: np.ndarray, reach: np.ndarray, launch_weight: np.ndarray) -> np.ndarray:
        return _variance(np.array(self.terms), mean, noise, reach) + LAUNCH_VARIANCE * launch_weight * mean**2


def default_spread() -> Spread:
    return Spread(np.exp(_PRIOR).tolist())


def _variance(terms: np.ndarray, mean: np.ndarray, noise: np.ndarray, reach: np.ndarray) -> np.ndarray:
    a, b, c, d, e = terms
    # A product steadier than Poisson, such as a standing order, is spared the group's errors in proportion.
    steadiness, reach = np.minimum(noise / 0.5, 1), reach / TRAINED_LEADS
    own = np.where(noise > 1, np.maximum(noise, 1) ** a, np.minimum(2 * noise, 1))
    return mean * own + steadiness * (mean * (b + c * reach) + mean**2 * (d + e * reach))


def fit_spread(units: np.ndarray, mean: np.ndarray, noise: np.ndarray, reach: np.ndarray) -> Spread:
    """Maximises the negative binomial likelihood, with each row weighted by the root of its size."""
    rows = np.flatnonzero((mean > 1e-3) & (noise > 0.5))
    rows = np.random.default_rng(0).permutation(rows)[:MOST_ROWS]
    units, mean, noise, reach = units[rows], mean[rows], noise[rows], reach[rows]
    weight = np.sqrt(mean / noise)
    weight *= len(rows) / max(weight.sum(), 1e-9) / 4

    def loss(log_terms: np.ndarray) -> float:
        excess = _variance(np.exp(log_terms), mean, noise, reach) / mean - 1
        size = mean / excess
        likelihood = (
            special.gammaln(units + size)
            - special.gammaln(size)
            + units * np.log(excess)
            - (units + size) * np.log1p(excess)
        )
        return float((((log_terms - _PRIOR) / _PRIOR_SPREAD) ** 2).sum() / 2 - weight @ likelihood)

    bounds = [(-1, 0.5), *[(-8, 4)] * 4]
    best = optimize.minimize(
        loss, _PRIOR, method="L-BFGS-B", bounds=bounds, options={"maxiter": 25, "ftol": 1e-6, "eps": 1e-5}
    )
    return Spread(np.exp(best.x).tolist())


def count_quantiles(mean: np.ndarray, variance: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Whole units, a row per level: negative binomial, or a rounded normal where that would be too wide."""
    level = np.array(levels)[:, None]
    quantiles = np.round(mean + special.ndtri(level) * np.sqrt(variance))
    wide = (variance > mean * (1 + 1e-6)) & (mean > 1e-9)
    chance = mean[wide] / variance[wide]
    quantiles[:, wide] = _negative_binomial(
        level, mean[wide] * chance / (1 - chance), chance, mean[wide] + np.sqrt(variance[wide] * level / (1 - level))
    )
    return np.maximum(quantiles, 0) + 0.0


def _negative_binomial(level: np.ndarray, size: np.ndarray, chance: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Bisection for the least count whose probability reaches the level. Cantelli's inequality gives the bound."""
    low, high = np.full(bound.shape, -1.0), np.ceil(bound)
    while (high - low > 1).any():
        middle = np.where(high - low > 1, np.floor((low + high) / 2), high)
        reached = (middle == high) | (special.betainc(size, middle + 1, chance) >= level)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high
