"""A Bayesian linear regression in which each group's coefficients are shrunk towards those of all groups."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arca_spark.runtime.arrays import group_sums


@dataclass(frozen=True)
class GroupedRows:
    """Each group's normal equations: `information` by group, term and term, and `score` by group and term."""

    information: np.ndarray
    score: np.ndarray

    @staticmethod
    def of(x: np.ndarray, y: np.ndarray, precision: np.ndarray, group: np.ndarray) -> "GroupedRows":
        """`x` has a row per observation, and `group` numbers the observations' groups from zero."""
        weighted = x * precision[:, None]
        information = [weighted[group == number].T @ x[group == number] for number in range(group.max() + 1)]
        return GroupedRows(np.array(information), group_sums(weighted * y[:, None], group))

    def solve(self, shared_prior: np.ndarray, own_prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shared coefficients, and a row of what each group adds to them. The priors are covariances."""
        identity = np.eye(len(shared_prior))
        # What a group can explain by itself tells nothing about the others.
        discount = np.linalg.inv(identity + self.information @ own_prior)
        information = (discount @ self.information).sum(0)
        score = np.einsum("gij,gj->i", discount, self.score)
        shared = shared_prior @ np.linalg.solve(identity + information @ shared_prior, score)
        left = self.score - self.information @ shared
        return shared, np.einsum("gij,gj->gi", own_prior @ discount, left)

    def likeliest_scales(
        self, prior_of: Callable[[np.ndarray], np.ndarray], usual: np.ndarray, log_deviation: float
    ) -> np.ndarray:
        """Empirical Bayes: the scales of the shared prior under which the observations are likeliest.

        `prior_of` turns scales into a covariance. Their logs are expected within `log_deviation` of the `usual` ones.
        """
        from scipy import optimize

        information, score = self.information.sum(0), self.score.sum(0)

        def surprise(log_factors: np.ndarray) -> float:
            prior = prior_of(usual * np.exp(log_factors))
            system = np.eye(len(score)) + information @ prior
            fit = score @ prior @ np.linalg.solve(system, score)
            return float(np.linalg.slogdet(system)[1] - fit + log_factors @ log_factors / log_deviation**2) / 2

        start = np.zeros(len(usual))
        best = optimize.minimize(surprise, start, method="L-BFGS-B", bounds=[(-4, 3)] * len(usual), tol=1e-6)
        return np.asarray(usual * np.exp(best.x))
