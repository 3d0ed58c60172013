"""The device forecast of a day as it stood at an earlier origin."""

from collections.abc import Callable

import numpy as np

from arca_spark.anchor.axes import ByCase, BySeriesDay
from arca_spark.anchor.cases import Cases
from arca_spark.anchor.panel import Panel
from arca_spark.runtime.columns import ORIGIN_STEP, PAST_FORECAST_WEEKS


def device_forecast_at_origin(cases: Cases, averaged: Callable[[BySeriesDay], BySeriesDay] | None = None) -> ByCase:
    """The device forecast for each case's day: today's, or the newest that was no newer than its origin.

    It can be `averaged` over neighbouring days. Past ones are averaged over each period of sales in any case.
    """
    panel = cases.panel
    forecast = panel.filled("device_forecast")
    forecast = cases.on_day(averaged(forecast) if averaged else forecast)
    past = cases.day < panel.now
    weeks_ahead = _week(panel, cases.day) - _week(panel, panel.origins[cases.origin]) + 1
    shorter = 0
    for weeks in PAST_FORECAST_WEEKS if past.any() else ():
        made_then = cases.on_day((averaged or panel.by_period)(panel.filled(f"device_forecast_week_{weeks}")))
        # Before the history began nothing was forecast, and the next origin stands in.
        exists = (made_then > 0) | (weeks_ahead == weeks)
        forecast = np.where(past & (weeks_ahead > shorter) & exists, made_then, forecast)
        shorter = weeks
    return forecast


def _week(panel: Panel, day: ByCase) -> ByCase:
    return (day - panel.now) // ORIGIN_STEP
