from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from arca_spark.forecasters.devices import monthly
from arca_spark.forecasters.devices.choice import choose, improvement
from arca_spark.simulation.searches import simulate_searches
from tests import neighbours

VERSION = "2024-07-01"
QUICK = {"trees": 9, "regressions": 200, "trials": 1}


@cache
def searches():
    return simulate_searches(devices=5, days=4 * 365, seed=0)


def one_device(**changes):
    return {name: table[table["asin"] == "D0"] for name, table in searches().items()} | changes


def test_the_batched_regressions_equal_scikit_learns():
    random = np.random.default_rng(0)
    x, y = random.normal(size=(20, 5)), random.normal(size=20)
    weights = monthly.solve_all(x, y, np.array([[0, 3, 4], [2, 1, 0]]), np.array([[True] * 3, [True, False, False]]))
    ridge = Ridge(monthly.RIDGE, fit_intercept=False)
    assert_allclose(weights[0], ridge.fit(x[:, [0, 3, 4]], y).coef_)
    assert_allclose(weights[1], [*ridge.fit(x[:, [2]], y).coef_, 0, 0])


@pytest.mark.parametrize(("method", "grain", "horizon"), [("weekly", "week", 13), ("monthly", "month", 3)])
def test_searches_that_lead_sales_help_and_shuffled_ones_do_not(method, grain, horizon):
    def error_ratio(tables):
        stages = pd.concat(
            neighbours.devices(tables, version, grain, horizon, method=method, **QUICK)["stages"]
            for version in ("2023-10-01", "2024-01-01", "2024-04-01", VERSION)
        )
        return neighbours.wape(stages, method) / neighbours.wape(stages, f"{method}_without_signals")

    signals = searches()["signals"]
    shuffled = signals.assign(value=np.random.default_rng(0).permutation(signals["value"]))
    real, fake = error_ratio(searches()), error_ratio(searches() | {"signals": shuffled})
    assert real < 0.8
    assert fake > 0.95


def test_the_leading_signal_is_named_as_the_most_important():
    shares = neighbours.devices(one_device(), VERSION, "month", 3, backtest=False, **QUICK)["device_importances"]
    for method in ("weekly", "monthly"):
        own = shares[shares["method"] == method].set_index("feature")["importance"]
        assert own["signal review"] > 2 * own["signal support"]


@pytest.mark.parametrize("weekly_rows", [False, True])
def test_neither_sales_nor_signals_from_the_version_on_are_read(weekly_rows):
    version, tables = pd.Timestamp("2024-07-03"), one_device()
    if weekly_rows:
        # The row of Monday, 1 July, holds days after the version.
        signals = tables["signals"]
        tables["signals"] = signals[signals["date"].dt.weekday == 0]
    changed = {
        name: table.assign(**{value: table[value].mask(table["date"] >= since, 9999)})
        for name, value, since in (
            ("sales", "units", version),
            ("signals", "value", version - pd.Timedelta(days=2 * weekly_rows)),
        )
        for table in [tables[name]]
    }
    before, after = (
        neighbours.devices(each, version, "week", 13, **QUICK)["stages"] for each in (tables, tables | changed)
    )
    assert not before["actual"].equals(after["actual"])
    pd.testing.assert_frame_equal(before.drop(columns="actual"), after.drop(columns="actual"), check_exact=True)


def test_daily_and_monthly_sales_give_the_same_months_and_days_add_up_to_them():
    daily = one_device()
    months = daily["sales"].groupby(["country", "channel", "asin", pd.Grouper(key="date", freq="MS")]).sum()
    results = [
        neighbours.devices(tables, VERSION, "month", 3, backtest=False, method="monthly", **QUICK)
        for tables in (daily, daily | {"sales": months.reset_index()})
    ]
    by_day, by_month = (each["device_forecasts"].set_index("date")["units"] for each in results)
    assert_allclose(by_day.resample("MS").sum(), by_month.resample("MS").sum())
    assert_allclose(by_day.resample("MS").sum(), results[0]["device_periods"]["forecast"].dropna())
    quarter = results[0]["device_quarters"]
    assert (quarter["quarter"].tolist(), quarter["total"].tolist()) == (["2024-Q3"], [pytest.approx(by_day.sum())])
    weekend = by_day.index.weekday >= 5
    assert by_day[weekend].mean() / by_day[~weekend].mean() == pytest.approx(1.2, abs=0.08)


def test_a_short_history_gets_a_marked_fallback():
    sales = pd.DataFrame({"date": pd.date_range("2024-04-01", periods=3, freq="MS"), "units": [30, 31, 30]})
    tables = {"sales": sales.assign(country="US", channel="online", asin="D0"), "products": searches()["products"]}
    rows = neighbours.devices(tables, VERSION, "month", 3)["device_forecasts"]
    assert set(rows["method"]) == {"fallback_mean"}
    assert_allclose(rows["units"], np.ones(92))


def test_the_baseline_is_the_planners_forecast_of_that_time_and_else_last_year():
    tables = one_device()
    days = tables["sales"][tables["sales"]["date"].between(VERSION, "2024-09-30")]
    plans = pd.concat([days.assign(version=VERSION, units=10.0), days.assign(version="2024-07-02", units=99.0)])
    without, planned = (
        neighbours.devices(each, VERSION, "month", 3, method="monthly", **QUICK)["stages"]["baseline"]
        for each in (tables, tables | {"device_forecasts": plans})
    )
    assert_allclose(planned, [310, 310, 300])
    assert_allclose(without, tables["sales"].set_index("date")["units"]["2023-07":"2023-09"].resample("MS").sum())


def test_improvement_is_the_papers_ratio():
    assert_allclose(improvement(np.array([10.0, 10, 0]), np.array([1.2, 11.2, 1])), [0.88, -0.12, np.nan])


def test_a_later_method_must_win_clearly_and_must_apply():
    errors = np.array([[10.0, 10, 10], [9.5, 2, 0]])
    assert choose(errors[:, :1], np.ones((2, 1), bool)).tolist() == [0]
    assert choose(errors[:, 1:], np.array([[True, True], [True, False]])).tolist() == [1, 0]
