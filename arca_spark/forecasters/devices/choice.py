"""Chooses each device's method by how the methods did from earlier origins."""

import numpy as np

from arca_spark.forecasters.devices.axes import ByDevice, MethodByDevice
from arca_spark.runtime.arrays import ratio

# A method must beat the first that applies by this share. A few trials cannot tell smaller differences from luck.
MARGIN = 0.15


def improvement(baseline_error: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The paper's (x − y) / x. Undefined against a baseline without error."""
    return ratio(baseline_error - error, baseline_error, np.nan)


def choose(errors: MethodByDevice, applies: MethodByDevice) -> ByDevice:
    """Each device's row. The methods are in order of preference.

    Errors are relative to the mean of all methods. A device's own count half, and the whole market's the other half.
    """
    usual = errors.mean(0)
    own = ratio(errors, usual, 1.0)
    market = [ratio(row[used].sum(), usual[used].sum(), 1.0) for row, used in zip(errors, applies, strict=True)]
    handicap = 1 + MARGIN * (np.cumsum(applies, axis=0) > 1)
    return np.where(applies, (own + np.array(market)[:, None]) * handicap, np.inf).argmin(0)
