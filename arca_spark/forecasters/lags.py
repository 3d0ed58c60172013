"""Looking back along an array's last axis, which is time."""

import numpy as np


def lagged(values: np.ndarray, periods: int, beyond: float = np.nan) -> np.ndarray:
    """Each period's value from so many periods before, or after if that is negative. Past either end, `beyond`."""
    length = values.shape[-1]
    source = np.arange(length) - periods
    return np.where((source >= 0) & (source < length), values[..., np.clip(source, 0, length - 1)], beyond)


def running_mean(values: np.ndarray, periods: int) -> np.ndarray:
    """The mean of the known values among each period and those just before it, `periods` in all. NaN if none is."""

    def window_sums(each: np.ndarray) -> np.ndarray:
        so_far = np.cumsum(each, axis=-1)
        return np.asarray(so_far - lagged(so_far, periods, beyond=0))

    totals = window_sums(np.nan_to_num(values))
    counts = window_sums(1.0 * np.isfinite(values))
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
