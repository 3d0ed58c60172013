"""Cleans the history that levels are taken from: closed days out, wholesale lots trimmed."""

import numpy as np
from scipy.linalg import toeplitz

from arca_spark.anchor.panel import Panel
from arca_spark.runtime.arrays import ratio

# A day without any sale is a closure only where three such weekdays in four sell this much.
BUSY_MARKET_UNITS = 15
SPIKE_MULTIPLE = 2.5
# Trimming may cost a group this share of its units. The rest is given back, spread over all days.
TRIMMED_AT_MOST = 0.1
LOCAL_HALF_LIFE = 14
# A product's own noise counts as much as the group's after this many selling days.
NOISE_PRIOR_DAYS = 5


def usable_days(panel: Panel) -> np.ndarray:
    """Observed days, without closures that no weekday or holiday accounts for."""
    units, weekday = panel.daily("market_units"), panel.daily("weekday")
    closed = np.zeros(panel.shape[1], bool)
    for day in range(7):
        same = (weekday == day) & ~np.isnan(units)
        if same.any() and np.quantile(units[same], 0.25) >= BUSY_MARKET_UNITS:
            closed |= same & (units == 0)
    return panel.observed & ~(closed & (panel.daily("is_holiday") != 1))


def local_mean(units: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The units to expect on each day, from the weeks on both sides of it."""
    near = toeplitz(0.5 ** (np.arange(units.shape[1]) / LOCAL_HALF_LIFE))
    return exposure * ratio(units @ near, exposure @ near)


def without_spikes(units: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Trims days that are far above both the expected units and the product's usual selling day."""
    usual_day = ratio(units.sum(1), (units > 0).sum(1))[:, None]
    trimmed = np.minimum(units, SPIKE_MULTIPLE * np.maximum(usual_day, expected))
    return trimmed * max(1.0, float(ratio((1 - TRIMMED_AT_MOST) * units.sum(), trimmed.sum())))


def noise(units: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each product's daily variance over its mean: 1 for Poisson sales, more for large orders."""
    days, own = (units > 0).sum(1), ratio(((units - expected) ** 2).sum(1), units.sum(1))
    group = np.median(own[days > 1]) if (days > 1).any() else 1.0
    return (days * own + NOISE_PRIOR_DAYS * group) / (days + NOISE_PRIOR_DAYS)
