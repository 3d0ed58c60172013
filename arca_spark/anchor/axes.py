"""Names for arrays that say what their axes are.

A *series* is a product in a market. *Days* run from the start of the history to the end of the horizon. An *origin* is
a day from which a forecast is, or could have been, made. A *case* is a series and a day, seen from an earlier origin.
"""

from typing import TypeAlias

import numpy as np

BySeries: TypeAlias = np.ndarray
ByDay: TypeAlias = np.ndarray
ByCase: TypeAlias = np.ndarray
BySeriesDay: TypeAlias = np.ndarray
BySeriesOrigin: TypeAlias = np.ndarray
# A group is a country, a market, a program or a product: any set of series.
ByGroupDay: TypeAlias = np.ndarray
# The days from the version on.
BySeriesAhead: TypeAlias = np.ndarray

# What trees and regressions are given, by name.
Predictors: TypeAlias = dict[str, ByCase]
