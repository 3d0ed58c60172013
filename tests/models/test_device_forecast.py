import numpy as np
import pytest

from arca_spark.anchor.device_forecast import device_forecasts, fit_built_in
from arca_spark.anchor.panel import Panel
from tests import planted
from tests.planted import days


def devices(**options):
    frame = planted.features(**options).assign(daily_units=40.0)
    return frame.drop(columns=[name for name in frame if name.startswith("device_")])


def forecast(frame):
    return frame[["date", "asin"]].join(device_forecasts(frame, 1825))


def test_the_built_in_forecast_follows_the_price_plan():
    frame = devices()
    frame.loc[days(frame, 7, 13, "A0"), "discount"] = 0.3
    rows = forecast(frame).query("asin == 'A0'")
    usual, cheap = (rows.loc[days(rows, first, first + 6), "device_forecast"].mean() for first in (0, 7))
    assert cheap / usual == pytest.approx(0.7**-planted.ELASTICITY, rel=0.2)


def test_planners_forecasts_are_kept_and_only_their_holes_are_filled():
    frame = devices(promotions=False).assign(planned_device_forecast=np.nan)
    frame.loc[days(frame, 0, 9), "planned_device_forecast"] = 77.0
    rows = forecast(frame)
    planned, hole = rows[days(rows, 0, 9)], rows[days(rows, 10, 27)]
    assert set(planned["device_forecast"]) == {77}
    assert hole["device_forecast"].mean() == pytest.approx(40, rel=0.05)


def test_a_past_forecast_does_not_know_of_a_jump_that_came_after_its_origin():
    frame = devices(promotions=False)
    frame.loc[days(frame, -21, -1), "units"] *= 3
    last_week = forecast(frame)[days(frame, -7, -1)]
    assert last_week["device_forecast_week_3"].mean() < 55
    assert last_week["device_forecast_week_1"].mean() > 80


def test_a_device_in_its_first_days_is_not_taken_to_be_far_above_its_peak():
    frame = devices(promotions=False)
    frame = frame[days(frame, -5, 27) | (frame["asin"] != "A0")]
    assert fit_built_in(Panel(frame), 365).demand.signals["peak_vs_level"][0, -1] == 0
    rows = forecast(frame)
    assert rows.loc[days(rows, 0, 27, "A0"), "device_forecast"].mean() == pytest.approx(40, rel=0.2)
