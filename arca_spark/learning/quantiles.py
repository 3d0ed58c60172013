"""Quantiles of counts, with a variance that is calibrated on out-of-sample errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

MOST_ROWS = 8000
# The logs of the five terms where there are no errors to learn from, how firmly that is held, and their bounds.
_PRIOR = np.log([1.0, 0.15, 0.15, 0.04, 0.04])
_PRIOR_SPREAD = 1.5
_BOUNDS = [(-1, 0.5), *[(-8, 4)] * 4]
# Errors of nearby days and of one market go together, so this many rows count as one.
_ROWS_PER_OBSERVATION = 4
_SMALLEST_MEAN = 1e-3


@dataclass
class Spread:
    """variance = mean × (noise^a + b + c × reach) + mean² × (d + e × reach), with a to e in `terms`.

    `noise` is the series' own variance over its mean, and `reach` the lead or window over `reach_days`.
    """

    terms: list[float]
    # The squared relative error of a forecast that rests wholly on another product.
    launch_variance: float = 0.5
    reach_days: float = 28
    # A series with less noise than this, such as a standing order, is spared the pool's errors in proportion.
    steady_noise: float = 0.5

    def variance(self, mean: np.ndarray, noise: np.ndarray, reach: np.ndarray, launch_weight: np.ndarray) -> np.ndarray:
        """`reach` is in days. The arrays need only broadcast against each other."""
        shared = sum(term * each for term, each in zip(self.terms[1:], self.shared(mean, noise, reach), strict=True))
        return mean * (self.own(noise, self.terms[0]) + shared) + self.launch_variance * launch_weight * mean**2

    def own(self, noise: np.ndarray, power: float) -> np.ndarray:
        """What a series' own noise adds to the variance over the mean. Anything near Poisson counts as Poisson."""
        return np.where(noise > 1, np.maximum(noise, 1) ** power, np.minimum(noise / self.steady_noise, 1))

    def shared(self, mean: np.ndarray, noise: np.ndarray, reach: np.ndarray) -> list[np.ndarray]:
        """What each of the terms b to e multiplies in the variance over the mean."""
        share = np.minimum(noise / self.steady_noise, 1)
        distance = reach / self.reach_days
        return [share, share * distance, share * mean, share * mean * distance]


def default_spread() -> Spread:
    return Spread(np.exp(_PRIOR).tolist())


def fit_spread(units: np.ndarray, mean: np.ndarray, noise: np.ndarray, reach: np.ndarray) -> Spread:
    """Maximises the negative binomial likelihood of `units`, with each row weighted by the root of its orders."""
    from scipy import optimize

    form = default_spread()
    rows = np.flatnonzero((mean > _SMALLEST_MEAN) & (noise > form.steady_noise))
    rows = np.random.default_rng(0).permutation(rows)[:MOST_ROWS]
    units, mean, noise, reach = units[rows], mean[rows], noise[rows], reach[rows]
    weight = np.sqrt(mean / noise)
    weight *= len(rows) / max(weight.sum(), 1e-9) / _ROWS_PER_OBSERVATION
    shared = np.array(form.shared(mean, noise, reach))
    log_noise = np.log(np.maximum(noise, 1))

    def loss_and_gradient(log_terms: np.ndarray) -> tuple[float, np.ndarray]:
        terms = np.exp(log_terms)
        surprise = (log_terms - _PRIOR) / _PRIOR_SPREAD
        own = form.own(noise, terms[0])
        likelihood, slope = _log_likelihood(units, mean, own - 1 + terms[1:] @ shared)
        pull = np.vstack([own * log_noise, shared]) @ (weight * slope) * terms
        return float(surprise @ surprise / 2 - weight @ likelihood), surprise / _PRIOR_SPREAD - pull

    options = {"maxiter": 25, "ftol": 1e-6}
    best = optimize.minimize(loss_and_gradient, _PRIOR, method="L-BFGS-B", jac=True, bounds=_BOUNDS, options=options)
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
