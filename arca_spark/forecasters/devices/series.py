"""What the weekly and the monthly model are given of one device, and what they give back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# A signal must be known in this share of the periods to be used.
FEWEST_KNOWN = 0.5


@dataclass(frozen=True)
class DeviceSeries:
    """`rates` are units a day, up to the origin. Everything but they and `signals` runs on to the horizon."""

    numbers: np.ndarray
    rates: np.ndarray
    signals: dict[str, np.ndarray]
    launches: np.ndarray
    skus: np.ndarray

    @property
    def steps(self) -> int:
        return len(self.numbers) - len(self.rates)


@dataclass(frozen=True)
class Estimate:
    """Units a day in each period ahead."""

    rates: np.ndarray
    importances: dict[str, float]


def usable_signals(signals: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those that vary and are mostly known. A gap holds the last value."""
    return {
        name: pd.Series(values).ffill().bfill().to_numpy()
        for name, values in signals.items()
        if np.isfinite(values).mean() >= FEWEST_KNOWN and np.nanstd(values) > 0
    }


def earlier(values: np.ndarray, periods: int) -> np.ndarray:
    """Each period's value from so many periods before. The first value stands in for those before it."""
    return values[np.maximum(np.arange(len(values)) - periods, 0)]


def trailing_mean(values: np.ndarray, periods: int) -> np.ndarray:
    totals, ends = np.append(0, np.cumsum(values)), np.arange(1, len(values) + 1)
    return (totals[ends] - totals[np.maximum(ends - periods, 0)]) / np.minimum(ends, periods)
