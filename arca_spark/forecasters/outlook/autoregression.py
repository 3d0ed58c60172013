"""A vector autoregression's Gibbs step, under a prior that expects little of other series and of long lags."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

CROSS_SHARE = 0.25
# The prior on the innovations counts as this many months.
PRIOR_MONTHS = 6
LARGEST_ROOT = 0.98
_TRIES = 20


@dataclass(frozen=True)
class Autoregression:
    # Lag, series explained, series explaining.
    coefficients: np.ndarray
    covariance: np.ndarray

    def whitened(self, terms: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """Given the series as Σ terms[lag] @ state[month − lag], its standardised innovation in the same form."""
        whiten = linalg.inv(np.linalg.cholesky(self.covariance))
        innovation: dict[int, np.ndarray] = {}
        for lag, factor in enumerate([whiten, *(-whiten @ self.coefficients)]):
            for own_lag, matrix in terms.items():
                innovation[lag + own_lag] = innovation.get(lag + own_lag, 0) + factor @ matrix
        return innovation

    def redrawn(self, series: np.ndarray, prior: "Prior", random: np.random.Generator) -> "Autoregression":
        """`series` has a row per month."""
        lags, count, _ = self.coefficients.shape
        y, x = series[lags:], np.hstack([series[lags - lag : -lag] for lag in range(1, lags + 1)])
        spreads = prior.spreads
        relative = prior.leeway * np.where(np.eye(count), 1, CROSS_SHARE) * spreads[:, None] / spreads
        firmness = np.hstack([relative / lag for lag in range(1, lags + 1)]).ravel() ** -2
        expected = np.hstack(list(prior.centre.coefficients)).ravel()
        inverse = np.linalg.inv(self.covariance)
        root = np.linalg.cholesky(np.kron(inverse, x.T @ x) + np.diag(firmness))
        mean = linalg.cho_solve((root, True), (inverse @ y.T @ x).ravel() + firmness * expected)
        stacked = np.hstack(list(self.coefficients))
        for _ in range(_TRIES):
            noise = linalg.solve_triangular(root, random.standard_normal(len(mean)), lower=True, trans="T")
            if _dies_away(proposal := (mean + noise).reshape(count, -1)):
                stacked = proposal
                break
        residuals = y - x @ stacked.T
        scale = PRIOR_MONTHS * np.diag(spreads**2) + residuals.T @ residuals
        covariance = stats.invwishart.rvs(PRIOR_MONTHS + count + 1 + len(y), scale, random_state=random)
        return Autoregression(np.array(np.hsplit(stacked, lags)), np.atleast_2d(covariance))


@dataclass(frozen=True)
class Prior:
    """Expects each series to follow its `own` lags (lag, series) within ±`leeway`, with innovations of `spreads`."""

    own: np.ndarray
    leeway: float
    spreads: np.ndarray

    @property
    def centre(self) -> Autoregression:
        return Autoregression(np.array([np.diag(lag) for lag in self.own]), np.diag(self.spreads**2))


def _dies_away(stacked: np.ndarray) -> bool:
    companion = np.vstack([stacked, np.eye(stacked.shape[1])[: -len(stacked)]])
    return bool(np.abs(np.linalg.eigvals(companion)).max() < LARGEST_ROOT)
