"""The variance of counts around their forecast, calibrated on out-of-sample errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from arca_spark.runtime.arrays import ratio

MOST_ROWS = 8000
# The logs of the five terms and of the lots' share where there are no errors to learn from, how firmly that is held,
# and their bounds.
_PRIOR = np.log([1.0, 0.15, 0.15, 0.04, 0.04, 0.2])
_PRIOR_SPREAD = 1.5
_BOUNDS = [(-1, 0.5), *[(-8, 4)] * 4, (-8, 0)]
# Errors of nearby days and of one market go together, so this many rows count as one.
_ROWS_PER_OBSERVATION = 2
_SMALLEST_MEAN = 1e-3
# One error counts for no more than this many deviations in the `surges`.
_LARGEST_SURGE = 5
_FITTED_LEVELS = np.array([[0.1], [0.5], [0.9]])


@dataclass(frozen=True)
class Noise:
    """Variance over mean, from period to period: with wholesale lots trimmed as the forecast has them, and as sold."""

    usual: np.ndarray
    with_lots: np.ndarray

    @property
    def of_lots(self) -> np.ndarray:
        return np.maximum(self.with_lots - self.usual, 0)

    def __getitem__(self, index: np.ndarray | tuple[slice, None]) -> "Noise":
        return Noise(self.usual[index], self.with_lots[index])


@dataclass
class Spread:
    """variance = mean × (noise^a + b + c × reach + lot_share × lots' noise) + mean² × (d + e × reach).

    `terms` are a to e, and `reach` is the lead or window over `reach_days`.
    """

    terms: list[float]
    # Lots that are too rare to move a P90 would only pull the other quantiles to zero. None takes them for usual noise.
    lot_share: float | None
    # The squared errors over this variance. Surges beyond a product's P90 do reach that of many products' total.
    surges: float = 1.0
    # The squared relative error of a forecast that rests wholly on another product.
    launch_variance: float = 0.5
    reach_days: float = 28
    # A series with less noise than this, such as a standing order, is spared the pool's errors in proportion.
    steady_noise: float = 0.5
    # The power allows for surges that last for days. Noise beyond this is from large orders, and counts plainly.
    surging_noise: float | None = 10

    def variance(self, mean: np.ndarray, noise: Noise, reach: np.ndarray, of_launch: np.ndarray) -> np.ndarray:
        """`reach` is in days, and `of_launch` the relative variance that a young product's level has on top.

        The arrays need only broadcast against each other.
        """
        usual = noise.with_lots if self.lot_share is None else noise.usual
        shared = sum(term * each for term, each in zip(self.terms[1:], self.shared(mean, usual, reach), strict=True))
        own = self.own(usual, self.terms[0]) + (self.lot_share or 0) * noise.of_lots
        return mean * (own + shared) + of_launch * mean**2

    def own(self, noise: np.ndarray, power: float) -> np.ndarray:
        """What a series' own noise adds to the variance over the mean. Anything near Poisson counts as Poisson."""
        return np.where(noise > 1, noise * self.surging(noise) ** (power - 1), np.minimum(noise / self.steady_noise, 1))

    def surging(self, noise: np.ndarray) -> np.ndarray:
        """The factor of the noise that is raised to the power."""
        return np.asarray(np.clip(noise, 1, self.surging_noise))

    def shared(self, mean: np.ndarray, noise: np.ndarray, reach: np.ndarray) -> list[np.ndarray]:
        """What each of the terms b to e multiplies in the variance over the mean."""
        share = np.minimum(noise / self.steady_noise, 1)
        distance = reach / self.reach_days
        return [share, share * distance, share * mean, share * mean * distance]


def default_spread() -> Spread:
    return _spread_of(_PRIOR)


def fit_spread(units: np.ndarray, mean: np.ndarray, noise: Noise, reach: np.ndarray) -> Spread:
    """Minimises the quantile loss of P10, P50 and P90, counted in orders. The arrays have a value for each forecast.

    A likelihood would widen every band to allow for a few surges that no P90 reaches.
    """
    from scipy import optimize

    form = default_spread()
    rows = np.flatnonzero((mean > _SMALLEST_MEAN) & (noise.usual > form.steady_noise))
    rows = np.random.default_rng(0).permutation(rows)[:MOST_ROWS]
    units, mean, noise, reach = units[rows], mean[rows], noise[rows], reach[rows]
    order_size = np.maximum(noise.usual, 1)
    usual_error = np.sqrt(mean * order_size)
    weight = len(rows) / _ROWS_PER_OBSERVATION / max((usual_error / order_size).sum(), 1e-9) / order_size
    # Rounds the loss's kink, by no less than a part of a unit.
    softness = 0.3 + 0.1 * usual_error
    linear = np.array([*form.shared(mean, noise.usual, reach), noise.of_lots])
    log_surging = np.log(form.surging(noise.usual))

    def loss_and_gradient(log_terms: np.ndarray) -> tuple[float, np.ndarray]:
        terms = np.exp(log_terms)
        surprise = (log_terms - _PRIOR) / _PRIOR_SPREAD
        own = form.own(noise.usual, terms[0])
        quantiles, by_dispersion = _gamma_quantiles(mean, own + terms[1:] @ linear)
        loss, by_quantile = _quantile_loss(units - quantiles, softness)
        slope = (by_quantile * by_dispersion).sum(axis=0)
        pull = np.vstack([own * log_surging, linear]) @ (weight * slope) * terms
        return float(surprise @ surprise / 2 + weight @ loss.sum(axis=0)), surprise / _PRIOR_SPREAD + pull

    options = {"maxiter": 30, "ftol": 1e-7}
    best = optimize.minimize(loss_and_gradient, _PRIOR, method="L-BFGS-B", jac=True, bounds=_BOUNDS, options=options)
    spread = _spread_of(best.x)
    variance = spread.variance(mean, noise, reach, np.zeros(len(mean)))
    squares = np.minimum((units - mean) ** 2, _LARGEST_SURGE**2 * variance)
    return replace(spread, surges=max(float(ratio(weight @ squares, weight @ variance)), 1.0))


def _spread_of(log_terms: np.ndarray) -> Spread:
    *terms, lot_share = np.exp(log_terms).tolist()
    return Spread(terms, lot_share)


def _gamma_quantiles(mean: np.ndarray, dispersion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each fitted level, where the variance is mean × dispersion; and the derivatives by the dispersion.

    They are Wilson and Hilferty's, which lie near the negative binomial's and are smooth.
    """
    scores = special.ndtri(_FITTED_LEVELS)
    deviation = np.sqrt(dispersion / mean) / 3
    root = np.maximum(1 - deviation**2 + scores * deviation, 0)
    return mean * root**3, root**2 * (scores - 2 * deviation) / (6 * deviation)


def _quantile_loss(excess: np.ndarray, softness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loss where sales exceed each fitted level's quantile by `excess`, and its derivative by the quantile."""
    shortfall = -excess / softness
    return _FITTED_LEVELS * excess + softness * np.logaddexp(0, shortfall), special.expit(shortfall) - _FITTED_LEVELS
