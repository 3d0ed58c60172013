import numpy as np
import pytest

from tests import planted
from tests.planted import PAST_DEVICE_FORECASTS, days, forecast

PAPER = "conf/paper.yaml"
SMALL_FORESTS = {"model.attach_rate.trees": 15, "model.residual.trees": 15}


def mean(rows, first, last, asin=None, column="forecast"):
    return rows.loc[days(rows, first, last, asin), column].mean()


def test_steady_accessories_are_forecast_at_rate_times_devices():
    rows = forecast(planted.features())
    assert rows["forecast"].mean() == pytest.approx(0.2 * 200, rel=0.05)
    assert rows["attach_rate"].mean() == pytest.approx(0.2, rel=0.05)
    assert set(rows["method"]) == {"arca"}


def test_a_planned_discount_lifts_the_forecast_by_its_elasticity_and_costs_the_siblings():
    frame = planted.features()
    week = days(frame, 7, 13)
    frame.loc[week & (frame["asin"] == "A0"), "discount"] = 0.3
    frame.loc[week & (frame["asin"] != "A0"), "sibling_discount_mean"] = 0.3 / 5
    rows = forecast(frame)
    assert mean(rows, 7, 13, "A0") / mean(rows, 0, 6, "A0") == pytest.approx(0.7**-planted.ELASTICITY, rel=0.08)
    assert mean(rows, 7, 13, "A1") / mean(rows, 0, 6, "A1") == pytest.approx(np.exp(-1.5 * 0.06), abs=0.04)
    assert not rows["outlier_corrected"].any()


def test_a_device_promotion_carries_over_to_its_accessories():
    frame = planted.features()
    frame.loc[days(frame, 7, 13), "device_forecast"] *= 2.5
    rows = forecast(frame)
    assert mean(rows, 7, 13) / mean(rows, 0, 6) == pytest.approx(2.5, rel=0.08)


@pytest.mark.parametrize(("config", "overrides"), [(None, {}), (PAPER, SMALL_FORESTS)])
def test_the_residual_removes_most_of_a_20_percent_bias_in_the_device_forecast(config, overrides):
    rows = forecast(planted.features(planners_bias=1.2, promotions=False), config, **overrides)
    assert (rows["attach_rate"] * rows["device_forecast"]).mean() / 40 > 1.14
    assert rows["arca_forecast"].mean() / 40 == pytest.approx(1, abs=0.06)


def test_the_planners_bias_is_not_taken_out_of_a_built_in_forecast():
    frame = planted.features(planners_bias=1.5)
    frame.loc[days(frame, 14, 27), ["device_forecast", "planners_share"]] = 200.0, 0.0
    rows = forecast(frame)
    assert mean(rows, 14, 27) == pytest.approx(40, rel=0.08)


def test_two_weeks_out_of_stock_do_not_drag_down_the_forecast_after_restocking():
    frame = planted.features()
    gap = days(frame, -14, -1, "A0")
    frame.loc[gap, "units"] = 0.0
    unaware = mean(forecast(frame), 0, 27, "A0")
    frame.loc[gap, "cannot_ship"] = True
    assert mean(forecast(frame), 0, 27, "A0") == pytest.approx(40, rel=0.1)
    assert unaware < 25


def test_a_known_shipping_delay_lowers_the_forecast_even_if_there_never_was_one():
    frame = planted.features()
    frame.loc[days(frame, 7, 13, "A0"), "cannot_ship"] = True
    rows = forecast(frame)
    assert mean(rows, 7, 13, "A0") < 0.5 * mean(rows, 0, 6, "A0")


def test_an_accessory_that_ignores_its_device_ignores_its_promotion():
    frame = planted.features()
    own = days(frame, -200, -1, "A0")
    frame.loc[own, "units"] = np.random.default_rng(1).poisson(40, own.sum())
    frame.loc[days(frame, 7, 13), "device_forecast"] *= 2.5
    rows = forecast(frame)
    assert mean(rows, 7, 13, "A0") / mean(rows, 0, 6, "A0") < 1.25
    assert mean(rows, 0, 27, "A0", "arca_weight") < mean(rows, 0, 27, "A1", "arca_weight")


@pytest.mark.parametrize(("days_on_sale", "expected", "tolerance"), [(0, 20, 0.05), (21, 40, 0.15)])
def test_a_launch_starts_from_its_reference_and_moves_to_its_own_sales(days_on_sale, expected, tolerance):
    frame = planted.features(planners_bias=1.3)
    frame = frame[~days(frame, -200, -days_on_sale - 1, "A0")].copy()
    frame.loc[frame["asin"] == "A0", ["launch_basis", "launch_attach_rate", "launch_units"]] = "like_asin", 0.1, 20.0
    rows = forecast(frame).query("asin == 'A0'")
    assert rows["forecast"].mean() == pytest.approx(expected, rel=tolerance)
    assert set(rows["method"]) == {"arca" if days_on_sale else "launch"}


def test_a_slow_seller_is_not_erased():
    rows = forecast(planted.features(products=20, rate=0.001, promotions=False))
    assert rows["forecast"].mean() == pytest.approx(0.2, rel=0.25)


def test_one_wholesale_lot_does_not_become_the_level():
    frame = planted.features(promotions=False)
    frame.loc[days(frame, -3, -3, "A0"), "units"] = 3000.0
    assert mean(forecast(frame), 0, 27, "A0") < 1.4 * 40


def test_a_weekday_on_which_the_market_is_closed_is_forecast_as_closed():
    frame = planted.features(promotions=False).assign(planners_share=0.0)
    sunday = frame["weekday"] == 6
    frame.loc[sunday, ["units", "market_units", "device_units", "device_forecast", *PAST_DEVICE_FORECASTS]] *= 0
    by_weekday = forecast(frame).groupby(lambda row: row % 7)["forecast"].mean()
    assert by_weekday[6] < 1
    assert by_weekday[:6].mean() == pytest.approx(40, rel=0.05)


def test_a_week_of_closure_does_not_drag_down_the_level():
    frame = planted.features(promotions=False)
    frame.loc[days(frame, -8, -2), ["units", "market_units", "device_units"]] = 0.0
    assert forecast(frame.assign(planners_share=0.0))["forecast"].mean() == pytest.approx(40, rel=0.08)


def test_a_flood_of_new_devices_does_not_multiply_sales_to_the_installed_base():
    frame = planted.features(devices=0.2, promotions=False)
    past = days(frame, -200, -1)
    frame.loc[past, "units"] = np.random.default_rng(1).poisson(10, past.sum())
    frame.loc[~past, "device_forecast"] = 100.0
    rows = forecast(frame)
    # The attach rate is about 50, which would make 5,000 a day.
    assert rows["forecast"].max() < 200
    assert rows["outlier_corrected"].all()
