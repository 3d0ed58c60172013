"""What the weekly and the monthly model are given of one device, and what they give back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from arca_spark.forecasters.devices.axes import ByPeriod
from arca_spark.forecasters.lags import lagged

# A signal must be known in this share of the periods to be used.
FEWEST_KNOWN = 0.5


@dataclass(frozen=True)
class DeviceSeries:
    """One device by the weeks or months since its first sale."""

    # The periods' numbers in their calendar, up to the end of the horizon.
    numbers: ByPeriod
    # Units a day, and the signals, up to the origin.
    rates: ByPeriod
    signals: dict[str, ByPeriod]
    # Whether its program launches a device, and how many that has on sale, up to the end of the horizon.
    launches: ByPeriod
    skus: ByPeriod

    @property
    def steps(self) -> int:
        """The periods to forecast."""
        return len(self.numbers) - len(self.rates)


@dataclass(frozen=True)
class Estimate:
    """A model's units a day in each period ahead, and how much it leaned on each feature."""

    rates: ByPeriod
    importances: dict[str, float]


def usable_signals(signals: dict[str, ByPeriod]) -> dict[str, ByPeriod]:
    """Those that vary and are mostly known. A gap holds the last value."""
    return {
        name: pd.Series(values).ffill().bfill().to_numpy()
        for name, values in signals.items()
        if np.isfinite(values).mean() >= FEWEST_KNOWN and np.nanstd(values) > 0
    }


def earlier(values: ByPeriod, periods: int) -> ByPeriod:
    """Lagged values without gaps: the first stands in for those before it."""
    return lagged(values, periods, beyond=values[0])
