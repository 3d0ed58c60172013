"""Draws all months' unknown states at once, from the banded precision matrix of a linear Gaussian model.

It gives what a Kalman simulation smoother gives. That would carry a year of lags in its state, at the cube of the cost.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg
from scipy.linalg import lapack


@dataclass(frozen=True)
class Equation:
    """Σ terms[lag] @ state[month − lag] is standard normal, in each of `months`."""

    terms: dict[int, np.ndarray]
    months: range

    def at(self, lag: int) -> slice:
        return slice(self.months.start - lag, self.months.stop - lag)


class Smoother:
    """`known` has a row per month and a column per state, and NaN for what is to be drawn.

    The equations hold for the states less Σ shapes[..., j] × size[j], and the sizes are drawn along with them.
    """

    def __init__(
        self, known: np.ndarray, shapes: np.ndarray, size_means: np.ndarray, size_spreads: np.ndarray, reach: int
    ) -> None:
        self.unknown, self.size_means, self.size_spreads = np.isnan(known), size_means, size_spreads
        self._known, self._fixed = known, np.dstack([np.nan_to_num(known), -shapes])
        self._blocks = (len(known), reach + 1, known.shape[1], known.shape[1])
        month, state = np.nonzero(self.unknown)
        width = int((np.searchsorted(month, month + reach, side="right") - np.arange(len(month))).max())
        # Where each cell of the band lies among the blocks. Cells outside them point at a zero past the end.
        column = np.arange(len(month))[:, None]
        row = np.minimum(column + np.arange(width), len(month) - 1)
        lag = month[row] - month[column]
        inside = (lag <= reach) & (column + np.arange(width) < len(month))
        cells = np.ravel_multi_index((month[row], np.minimum(lag, reach), state[row], state[column]), self._blocks)
        self._band_cells = np.where(inside, cells, np.prod(self._blocks))

    def given(self, equations: list[Equation]) -> "Posterior":
        flat, product = np.zeros(np.prod(self._blocks) + 1), np.zeros(self._fixed.shape)
        blocks = flat[:-1].reshape(self._blocks)
        for equation in equations:
            terms = equation.terms
            for near, far in combinations_with_replacement(sorted(terms), 2):
                blocks[equation.at(near), far - near] += terms[near].T @ terms[far]
            residual = sum(matrix @ self._fixed[equation.at(lag)] for lag, matrix in terms.items())
            for lag, matrix in terms.items():
                product[equation.at(lag)] += matrix.T @ residual
        root = linalg.cholesky_banded(flat[self._band_cells].T, overwrite_ab=True, lower=True, check_finite=False)
        return Posterior(self, root, product[self.unknown], np.tensordot(self._fixed, product, ([0, 1], [0, 1])))

    def filled(self, unknowns: np.ndarray) -> np.ndarray:
        states = self._known.copy()
        states[self.unknown] = unknowns
        return states


class Posterior:
    def __init__(self, smoother: Smoother, root: np.ndarray, mixed: np.ndarray, among_fixed: np.ndarray) -> None:
        self.smoother, self._root = smoother, root
        solved = self._solve(mixed)
        # Given the sizes, the unknowns have the mean base + slopes @ sizes.
        self._base, self._slopes = -solved[:, 0], -solved[:, 1:]
        reduced, firmness = among_fixed - mixed.T @ solved, smoother.size_spreads**-2
        self._size_covariance = np.linalg.inv(reduced[1:, 1:] + np.diag(firmness))
        self._size_mean = self._size_covariance @ (firmness * smoother.size_means - reduced[1:, 0])

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The states, and the sizes."""
        sizes = self._size_mean + np.linalg.cholesky(self._size_covariance) @ random.standard_normal(
            len(self._size_mean)
        )
        noise, _ = lapack.dtbtrs(self._root, random.standard_normal(len(self._base)), uplo="L", trans="T")
        return self.smoother.filled(self._base + self._slopes @ sizes + noise), sizes

    def conditioned(
        self, states: np.ndarray, sizes: np.ndarray, weights: np.ndarray, observed: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Moves a draw to what it would have been, had Σ weights[k] × states been observed as well.

        `observed` must carry a draw of its noise, which has the given variances.
        """
        unknown = self.smoother.unknown
        rows = weights[:, unknown]
        of_sizes = self._size_covariance @ (rows @ self._slopes).T
        of_states = self._solve(rows.T) + self._slopes @ of_sizes
        surprise = observed - np.tensordot(weights, states, 2)
        pull = np.linalg.solve(rows @ of_states + np.diag(variances + 1e-14), surprise)
        return self.smoother.filled(states[unknown] + of_states @ pull), sizes + of_sizes @ pull

    def _solve(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(linalg.cho_solve_banded((self._root, True), columns, check_finite=False))
