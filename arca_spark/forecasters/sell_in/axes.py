"""The arrays of the sell-in forecast, named by their axes.

A series is a retailer's product. An origin is the first period of a forecast, in the past or now. A step is a
period counted from an origin.
"""

import numpy as np

from arca_spark.forecasters.lags import running_mean

BySeries = np.ndarray
SeriesByPeriod = np.ndarray
SeriesByStep = np.ndarray
OriginBySeriesByStep = np.ndarray
# What a first step gives from one origin: the mean and the median, series, step.
Estimates = np.ndarray
EstimatesByOrigin = np.ndarray
MEAN = 0
MEDIAN = 1


def running_level(amounts: SeriesByPeriod, periods: int) -> SeriesByPeriod:
    """The running mean of amounts that cannot be negative, which rounding could otherwise make it."""
    return np.maximum(running_mean(amounts, periods), 0)
