"""A vector autoregression's Gibbs step, under a prior that expects little of other series and of long lags."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

MonthBySeries = np.ndarray
# A row per series explained. The columns are all series at the first lag, then all at the second, and so on.
SeriesByRegressor = np.ndarray

# Another series' lag is allowed this share of the leeway of a series' own.
CROSS_SHARE = 0.25
# The prior on the innovations counts as this many months.
PRIOR_MONTHS = 6
# A cycle must die away, or it would be a second trend. After so many draws that do not, the last coefficients stay.
LARGEST_ROOT = 0.98
MOST_TRIES = 20


@dataclass(frozen=True)
class Autoregression:
    """Each month's series as a linear function of the months before, plus innovations with a `covariance`."""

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

    def redrawn(self, series: MonthBySeries, prior: "Prior", random: np.random.Generator) -> "Autoregression":
        """One Gibbs step: the coefficients given the covariance, then the covariance given those."""
        lags, count, _ = self.coefficients.shape
        y = series[lags:]
        x = np.hstack([series[lags - lag : -lag] for lag in range(1, lags + 1)])
        coefficients = self._drawn_coefficients(x, y, prior, random)
        residuals = y - x @ coefficients.T
        scale = PRIOR_MONTHS * np.diag(prior.spreads**2) + residuals.T @ residuals
        covariance = stats.invwishart.rvs(PRIOR_MONTHS + count + 1 + len(y), scale, random_state=random)
        return Autoregression(np.array(np.hsplit(coefficients, lags)), np.atleast_2d(covariance))

    @property
    def side_by_side(self) -> SeriesByRegressor:
        return np.hstack(list(self.coefficients))

    def _drawn_coefficients(
        self, x: np.ndarray, y: MonthBySeries, prior: "Prior", random: np.random.Generator
    ) -> SeriesByRegressor:
        inverse = np.linalg.inv(self.covariance)
        firmness = prior.firmness.ravel()
        root = np.linalg.cholesky(np.kron(inverse, x.T @ x) + np.diag(firmness))
        pull = (inverse @ y.T @ x).ravel() + firmness * prior.centre.side_by_side.ravel()
        mean = linalg.cho_solve((root, True), pull)
        for _ in range(MOST_TRIES):
            noise = linalg.solve_triangular(root, random.standard_normal(len(mean)), lower=True, trans="T")
            proposal = (mean + noise).reshape(y.shape[1], -1)
            if _dies_away(proposal):
                return proposal
        return self.side_by_side


@dataclass(frozen=True)
class Prior:
    """Expects each series to follow its `own` lags (lag, series) within ±`leeway`, with innovations of `spreads`."""

    own: np.ndarray
    leeway: float
    spreads: np.ndarray

    @property
    def centre(self) -> Autoregression:
        """What is expected before any month is seen."""
        return Autoregression(np.array([np.diag(lag) for lag in self.own]), np.diag(self.spreads**2))

    @property
    def firmness(self) -> SeriesByRegressor:
        """Each coefficient's precision. Its leeway follows the sizes of the two series, and shrinks with the lag."""
        share = np.where(np.eye(len(self.spreads)), 1, CROSS_SHARE)
        leeway = self.leeway * share * self.spreads[:, None] / self.spreads
        return np.hstack([leeway / lag for lag in range(1, len(self.own) + 1)]) ** -2


def _dies_away(coefficients: SeriesByRegressor) -> bool:
    companion = np.vstack([coefficients, np.eye(coefficients.shape[1])[: -len(coefficients)]])
    return bool(np.abs(np.linalg.eigvals(companion)).max() < LARGEST_ROOT)
