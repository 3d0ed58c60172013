"""Quantiles of counts, with a variance that is calibrated on out-of-sample errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from arca_spark.runtime.columns import TRAINED_LEADS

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
        shared = sum(term * each for term, each in zip(self.terms[1:], _shared(mean, noise, reach), strict=True))
        return mean * (_own(noise, self.terms[0]) + shared) + LAUNCH_VARIANCE * launch_weight * mean**2


def default_spread() -> Spread:
    return Spread(np.exp(_PRIOR).tolist())


def _own(noise: np.ndarray, power: float) -> np.ndarray:
    return np.where(noise > 1, np.maximum(noise, 1) ** power, np.minimum(2 * noise, 1))


def _shared(mean: np.ndarray, noise: np.ndarray, reach: np.ndarray) -> list[np.ndarray]:
    """What the terms b to e each add to the variance over the mean."""
    # A product steadier than Poisson, such as a standing order, is spared the group's errors in proportion.
    steadiness, reach = np.minimum(noise / 0.5, 1), reach / TRAINED_LEADS
    return [steadiness, steadiness * reach, steadiness * mean, steadiness * mean * reach]


def fit_spread(units: np.ndarray, mean: np.ndarray, noise: np.ndarray, reach: np.ndarray) -> Spread:
    """Maximises the negative binomial likelihood, with each row weighted by the root of its size."""
    from scipy import optimize

    rows = np.flatnonzero((mean > 1e-3) & (noise > 0.5))
    rows = np.random.default_rng(0).permutation(rows)[:MOST_ROWS]
    units, mean, noise, reach = units[rows], mean[rows], noise[rows], reach[rows]
    weight = np.sqrt(mean / noise)
    weight *= len(rows) / max(weight.sum(), 1e-9) / 4
    shared, log_noise = np.array(_shared(mean, noise, reach)), np.log(np.maximum(noise, 1))

    def loss(log_terms: np.ndarray) -> tuple[float, np.ndarray]:
        terms, surprise = np.exp(log_terms), (log_terms - _PRIOR) / _PRIOR_SPREAD
        own = _own(noise, terms[0])
        likelihood, slope = _log_likelihood(units, mean, own - 1 + terms[1:] @ shared)
        pull = np.vstack([own * log_noise, shared]) @ (weight * slope) * terms
        return float(surprise @ surprise / 2 - weight @ likelihood), surprise / _PRIOR_SPREAD - pull

    bounds = [(-1, 0.5), *[(-8, 4)] * 4]
    best = optimize.minimize(
        loss, _PRIOR, method="L-BFGS-B", jac=True, bounds=bounds, options={"maxiter": 25, "ftol": 1e-6}
    )
    return Spread(np.exp(best.x).tolist())


def _log_likelihood(units: np.ndarray, mean: np.ndarray, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Up to a constant, where the variance is mean × (1 + excess); and its derivative by the excess."""
    size, log_ratio = mean / excess, np.log1p(excess)
    value = special.gammaln(units + size) - special.gammaln(size) + units * np.log(excess) - (units + size) * log_ratio
    by_size = special.digamma(units + size) - special.digamma(size) - log_ratio
    return value, (units - by_size * size) / excess - (units + size) / (1 + excess)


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
    level, size, chance = np.broadcast_arrays(level, size, chance)
    low, high = np.full(bound.shape, -1.0), np.ceil(bound)
    while (unsure := high - low > 1).any():
        middle = np.floor((low[unsure] + high[unsure]) / 2)
        reached = special.betainc(size[unsure], middle + 1, chance[unsure]) >= level[unsure]
        low[unsure], high[unsure] = np.where(reached, low[unsure], middle), np.where(reached, middle, high[unsure])
    return high
