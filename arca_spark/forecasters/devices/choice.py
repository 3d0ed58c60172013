"""Chooses each device's method by how the methods did from earlier origins."""

import numpy as np

from arca_spark.runtime.arrays import ratio

# A method must beat the ones before it by this share. A few trials cannot tell smaller differences from luck.
MARGIN = 0.15


def improvement(baseline_error: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The paper's (x − y) / x. Undefined against a baseline without error."""
    return ratio(baseline_error - error, baseline_error, np.nan)


def choose(errors: np.ndarray, applies: np.ndarray) -> np.ndarray:
    """Both have a row per method, in order of preference, and a column per device. Returns each device's row.

    A device's own errors count half, and those of the whole market the other half.
    """
    own = ratio(errors, errors.mean(0), 1.0)
    market = np.array(
        [ratio(row[used].sum(), errors.mean(0)[used].sum(), 1.0) for row, used in zip(errors, applies, strict=True)]
    )
    handicap = 1 + MARGIN * (np.cumsum(applies, axis=0) > 1)
    return np.where(applies, (own + market[:, None]) * handicap, np.inf).argmin(0)
