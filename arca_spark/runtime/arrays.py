"""Arithmetic on NumPy arrays that several forecasts need."""

import numpy as np

# Amounts are summed as whole millionths, which floating point adds without rounding. A plain sum differs in its last
# bit depending on the order of the rows, and that can move a split in a decision tree.
MILLIONTHS = 1e6


def ratio(numerator: np.ndarray, denominator: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    """Divides element by element, and gives `otherwise` where the denominator is not positive."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1), otherwise)


def group_sums(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Sums the rows of `values` by group.

    `group` has a group number for each row, and row g of the result is the sum of group g.
    """
    from scipy import sparse

    rows = np.arange(len(group))
    membership = sparse.csr_array((np.ones(len(group)), (group, rows)))
    return np.asarray(membership @ values)


def group_totals(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Gives each row the sum of its group's rows, its own included."""
    return group_sums(values, group)[group]


def runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers the elements of consecutive runs of the given lengths.

    Returns each element's run and its position within that run: lengths [2, 1] give [0, 0, 1] and [0, 1, 0].
    """
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def last_where(condition: np.ndarray) -> np.ndarray:
    """For each day, the column of the latest day up to it on which the condition held, or -1."""
    columns = np.arange(condition.shape[-1], dtype=np.int32)
    return np.maximum.accumulate(np.where(condition, columns, -1), axis=-1)


def next_where(condition: np.ndarray) -> np.ndarray:
    """For each day, the column of the first day from it on that meets the condition, or else the number of days."""
    return condition.shape[-1] - 1 - last_where(condition[..., ::-1])[..., ::-1]
