"""Arithmetic on NumPy arrays that several forecasts need."""

import numpy as np


def ratio(numerator: np.ndarray, denominator: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    """Division that has an answer where the denominator is zero."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1), otherwise)


def group_sums(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Adds up the rows that share a number in `group`. The result has a row for each number from zero on."""
    from scipy import sparse

    rows = np.arange(len(group))
    membership = sparse.csr_array((np.ones(len(group)), (group, rows)))
    return np.asarray(membership @ values)


def group_totals(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Gives each row the sum of its group's rows, its own included."""
    return group_sums(values, group)[group]
