"""Seasons and the calendar, learned from several years and shared between markets. All sales are simulated."""

import numpy as np
import pandas as pd
import pytest

from arca_spark.anchor.device_forecast import device_forecasts
from tests.models.market import NO_TREES, Market, forecast, over_truth, run


def seasonal(peak="07-01", **options):
    market = Market(**{"years": 3} | options)
    market.rate *= 1 + 3 * market.yearly(peak)
    return market


def test_a_season_that_came_three_years_running_is_forecast_in_full_and_named():
    tables = run(seasonal())
    rows = tables["forecasts"]
    assert over_truth(rows, "ahead >= 14") == pytest.approx(1, abs=0.1)
    drivers = tables["direct_drivers"].groupby("driver")["units"].sum()
    assert drivers.sum() == pytest.approx(rows["direct_forecast"].sum())
    # The last weeks sold about 22 a day.
    assert drivers["season"] == pytest.approx(rows["truth"].sum() - 22 * len(rows), rel=0.2)


def test_a_season_that_is_over_does_not_linger():
    assert over_truth(forecast(seasonal("05-10"), **NO_TREES), "ahead >= 14") == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(("years", "tolerance"), [(2.2, 0.12), (3, 0.1)])
def test_one_surge_is_no_season(years, tolerance):
    market = Market(years=years)
    market.rate *= 1 + 3 * market.bell(["2024-06-20"], 10)
    # Taken for a season, the surge would triple the forecast.
    assert over_truth(forecast(market)) == pytest.approx(1, abs=tolerance)


def test_a_new_product_takes_the_season_of_its_program():
    market = seasonal()
    market.on_sale[0] = market.ahead >= -100
    assert over_truth(forecast(market, **NO_TREES), "asin == 'A0' and ahead >= 14") > 0.75


def test_a_young_market_with_one_product_takes_the_season_of_its_other_markets():
    young = seasonal(products=1, country="DE", rate=5.0, seed=1)
    young.on_sale[:] = young.ahead >= -100
    rows = forecast(seasonal(products=1), seasonal(products=1, country="FR", seed=2), young, **NO_TREES)
    # Without a season it would be 0.35.
    assert over_truth(rows, "country == 'DE' and ahead >= 14") > 0.7


def test_a_market_with_the_opposite_season_keeps_its_own():
    south = seasonal("01-01", country="AU", rate=2.0, products=2, seed=1)
    rows = forecast(seasonal(), seasonal(country="DE", seed=2), south, **NO_TREES)
    assert over_truth(rows, "country == 'AU'") == pytest.approx(1, abs=0.2)
    assert over_truth(rows, "country == 'US'") == pytest.approx(1, abs=0.15)


def test_a_young_accessory_takes_the_season_of_its_devices():
    market = Market(years=0.7)
    season = 1 + market.yearly("12-01") + 2 * market.yearly("07-01")
    market.rate *= season
    market.columns["device_season"] = np.log(season)
    assert over_truth(forecast(market, **NO_TREES), "ahead >= 14") == pytest.approx(1, abs=0.15)


def test_the_built_in_device_forecast_has_a_season_too():
    features = seasonal().features()
    rows = features.assign(forecast=device_forecasts(features, 1825)["device_forecast"])
    assert over_truth(rows, "date >= '2025-06-16'") == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("paydays", ["first three", "last two"])
def test_the_day_of_the_month_is_learned(paydays):
    market = Market("2025-06-20")
    dates = market.dates
    paid = dates.day <= 3 if paydays == "first three" else dates.days_in_month - dates.day < 2
    market.rate *= np.where(paid, 2.5, 1)
    assert over_truth(forecast(market, **NO_TREES), "truth > 20") == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("country", "feasts"),
    [
        ("US", ["2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20"]),
        ("IN", ["2022-10-24", "2023-11-12", "2024-10-31", "2025-10-20"]),
        ("SA", ["2022-05-02", "2023-04-21", "2024-04-10", "2025-03-30"]),
    ],
    ids=["Easter", "Diwali", "Eid"],
)
def test_the_run_up_to_a_moving_feast_and_the_lull_after_it_move_with_it(country, feasts):
    feasts = pd.to_datetime(feasts)
    market = Market(feasts[-1] - pd.Timedelta(days=18), years=3.1, products=8, country=country)
    market.rate *= (
        1 + market.bell(feasts - pd.Timedelta(days=6), 3) - 0.5 * market.bell(feasts + pd.Timedelta(days=5), 2)
    )
    rows = forecast(market, **NO_TREES)
    assert over_truth(rows, "9 <= ahead <= 15") == pytest.approx(1, abs=0.12)
    assert over_truth(rows, "22 <= ahead <= 25") == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("years", "lasts"), [(0.3, True), (0.7, False), (1.2, True)])
def test_a_rise_of_the_whole_market_ebbs_only_where_it_may_be_a_first_season(years, lasts):
    market = Market(years=years, horizon=91)
    market.rate *= np.where(market.ahead >= -28, 2, 1)
    share = over_truth(forecast(market, **NO_TREES), "ahead >= 84")
    assert share == pytest.approx(1 if lasts else 0.6, abs=0.12)


def test_a_fade_is_followed_thirteen_weeks_ahead():
    market = Market(years=1.5, products=30, horizon=91)
    launch = np.linspace(market.ahead[0], -40, 30).round()[:, None]
    market.on_sale = market.ahead >= launch
    market.rate *= 0.3 + 4 * 0.5 ** (np.maximum(market.ahead - launch, 0) / 40)
    rows = forecast(market).query("asin in ('A27', 'A28', 'A29')")
    weeks = rows.groupby(rows["ahead"] // 7)[["forecast", "truth"]].mean()
    assert weeks["truth"][12] / weeks["truth"][3] == pytest.approx(0.5, abs=0.05)
    assert weeks["forecast"][12] / weeks["forecast"][3] < 0.75
