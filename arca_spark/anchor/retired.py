"""Rules of the level that only stored models of formats 1 to 3 use. On real data they made no forecast better."""

import numpy as np

from arca_spark.anchor.axes import BySeriesDay, BySeriesOrigin
from arca_spark.anchor.constants import LevelConstants
from arca_spark.anchor.panel import Panel


def without_first_order(
    panel: Panel, units: BySeriesDay, order_size: np.ndarray, constants: LevelConstants
) -> BySeriesDay:
    """Discounts the order with which a series began, unless it was there when the history did."""
    first = panel.observed.argmax(1)[:, None]
    began_later = first > panel.observed.any(0).argmax()
    in_first_period = panel.period_start == panel.period_start[first]
    order = np.minimum(units, order_size / panel.period_days)
    return units - began_later * in_first_period * constants.first_order_discount * order


def with_dormant_floor(level: BySeriesOrigin, of_year: BySeriesOrigin, constants: LevelConstants) -> BySeriesOrigin:
    """A product that has gone quiet keeps a share of its year's level."""
    return np.maximum(level, constants.dormant_share * of_year)
