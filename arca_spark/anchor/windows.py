"""Sums and extremes over neighbouring days. Days are the last axis of every array."""

import numpy as np

# SciPy loads a subpackage on first use, which spares the driver a second.
import scipy

from arca_spark.anchor.axes import BySeries, BySeriesDay, BySeriesOrigin
from arca_spark.anchor.panel import Panel
from arca_spark.runtime.arrays import ratio


def faded(values: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted sum of each day and all earlier days. A weight halves every `half_life` days."""
    return np.asarray(scipy.signal.lfilter([1.0], [1.0, -(0.5 ** (1 / half_life))], values))


def faded_both_ways(values: np.ndarray, half_life: float) -> np.ndarray:
    """The two-sided exponentially weighted sum, over each day and both the earlier and the later days."""
    return faded(values, half_life) + faded(values[..., ::-1], half_life)[..., ::-1] - values


def fading_sums(values: BySeriesDay, panel: Panel, half_life: float) -> BySeriesOrigin:
    """The exponentially weighted sum of the days before each origin."""
    return panel.at_origins(faded(values[..., : panel.now], half_life))


def fading_ratio(numerator: BySeriesDay, denominator: BySeriesDay, panel: Panel, half_life: float) -> BySeriesOrigin:
    """The ratio of two exponentially weighted sums over the days before each origin."""
    return ratio(fading_sums(numerator, panel, half_life), fading_sums(denominator, panel, half_life))


def running_totals(values: np.ndarray) -> np.ndarray:
    """Cumulative sums with a leading zero: column t is the sum of the days before t."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(values, axis=-1)], axis=-1)


def trailing_sums(values: np.ndarray, days: int) -> np.ndarray:
    """For each day, the sum of the `days` before it."""
    totals, end = running_totals(values), np.arange(values.shape[-1])
    return totals[..., end] - totals[..., np.maximum(end - days, 0)]


def lagged(values: np.ndarray, steps: int) -> np.ndarray:
    """Each row's values as they were `steps` columns before, and zero where that lies before the first."""
    return np.pad(values, ((0, 0), (steps, 0)))[:, : values.shape[1]]


def trailing_max(values: np.ndarray, days: int) -> np.ndarray:
    """The highest of the last `days`, this one included."""
    return np.asarray(scipy.ndimage.maximum_filter1d(values, days, mode="nearest", origin=(days - 1) // 2))


def centred_sums(values: np.ndarray, reach: int) -> np.ndarray:
    """For each day, the sum of the days around it, with triangular weights that reach zero at about `reach` days."""
    width = reach | 1
    once = scipy.ndimage.uniform_filter1d(values, width, mode="constant")
    return np.maximum(scipy.ndimage.uniform_filter1d(once, width, mode="constant"), 0) * width


def mean_ahead(values: BySeriesDay, panel: Panel, days: int) -> BySeries:
    """Each series' mean over its first `days` on offer from the version on."""
    active = panel.flag("active")[:, panel.now :]
    active &= np.cumsum(active, axis=1) <= days
    return ratio((values[:, panel.now :] * active).sum(1), active.sum(1))
