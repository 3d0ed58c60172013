"""Sums and extremes over neighbouring days. Days are the last axis of every array."""

import numpy as np

# SciPy loads a subpackage on first use, which spares the driver a second.
import scipy

from arca_spark.anchor.axes import BySeries, BySeriesDay, BySeriesOrigin
from arca_spark.anchor.panel import Panel
from arca_spark.runtime.arrays import ratio


def faded(values: np.ndarray, half_life: float) -> np.ndarray:
    """For each day, the sum of it and all earlier days, each halved in weight every `half_life` days."""
    return np.asarray(scipy.signal.lfilter([1.0], [1.0, -(0.5 ** (1 / half_life))], values))


def faded_both_ways(values: np.ndarray, half_life: float) -> np.ndarray:
    """The same over earlier and later days."""
    return faded(values, half_life) + faded(values[..., ::-1], half_life)[..., ::-1] - values


def fading_sums(values: BySeriesDay, panel: Panel, half_life: float) -> BySeriesOrigin:
    """The faded sum of the days before each origin."""
    return panel.at_origins(faded(values[..., : panel.now], half_life))


def fading_ratio(numerator: BySeriesDay, denominator: BySeriesDay, panel: Panel, half_life: float) -> BySeriesOrigin:
    return ratio(fading_sums(numerator, panel, half_life), fading_sums(denominator, panel, half_life))


def running_totals(values: np.ndarray) -> np.ndarray:
    """Column t is the sum of the days before t, so there is one column more."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(values, axis=-1)], axis=-1)


def trailing_sums(values: np.ndarray, days: int) -> np.ndarray:
    """For each day, the sum of the `days` before it."""
    totals, end = running_totals(values), np.arange(values.shape[-1])
    return totals[..., end] - totals[..., np.maximum(end - days, 0)]


def trailing_max(values: np.ndarray, days: int) -> np.ndarray:
    """The highest of the last `days`, this one included."""
    return np.asarray(scipy.ndimage.maximum_filter1d(values, days, mode="nearest", origin=(days - 1) // 2))


def centred_sums(values: np.ndarray, reach: int) -> np.ndarray:
    """For each day, the sum of those around it, with weights that fall from one to nothing at about `reach` days."""
    width = reach | 1
    once = scipy.ndimage.uniform_filter1d(values, width, mode="constant")
    return np.maximum(scipy.ndimage.uniform_filter1d(once, width, mode="constant"), 0) * width


def last_where(condition: np.ndarray) -> np.ndarray:
    """The column of the latest day, up to each, on which the condition held. -1 before the first."""
    return np.maximum.accumulate(np.where(condition, np.arange(condition.shape[-1]), -1), axis=-1)


def next_where(condition: np.ndarray) -> np.ndarray:
    """The column of the earliest day, from each on, on which the condition holds. The count of days after the last."""
    return condition.shape[-1] - 1 - last_where(condition[..., ::-1])[..., ::-1]


def mean_ahead(values: BySeriesDay, panel: Panel, days: int) -> BySeries:
    """Each series' mean over its first `days` on offer from the version on."""
    active = panel.flag("active")[:, panel.now :]
    active &= np.cumsum(active, axis=1) <= days
    return ratio((values[:, panel.now :] * active).sum(1), active.sum(1))
