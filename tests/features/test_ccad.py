"""The published features against the same quantities worked out in pandas from the input."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arca_spark.runtime.public_holidays import black_friday
from tests import shop

VERSION = pd.Timestamp(shop.VERSION)
SERIES = ["country", "channel", "asin"]


@pytest.fixture(scope="module")
def ccad(published):
    return shop.read(published, "features").assign(date=lambda rows: pd.to_datetime(rows["date"]))


def summed_for_accessories(ccad, rows):
    pairs = shop.tables()["compatibility"]
    rows = rows.merge(pairs, left_on="asin", right_on="device_asin").assign(asin=lambda rows: rows["accessory_asin"])
    return ccad[shop.KEY].merge(rows.groupby(shop.KEY, as_index=False)["units"].sum(), how="left")["units"]


def test_the_calendar_has_no_gaps_and_units_are_known_only_before_the_version(ccad):
    assert set(ccad.groupby(SERIES)["date"].diff().dropna()) == {pd.Timedelta(days=1)}
    assert set(ccad.groupby(SERIES)["date"].max()) == {VERSION + pd.Timedelta(days=27)}
    sold = ccad[shop.KEY].merge(shop.tables()["sales"], how="left")["units"].fillna(0)
    assert_allclose(ccad["units"], sold.where(ccad["date"] < VERSION))


def test_device_units_are_summed_over_all_compatible_devices(ccad):
    expected = summed_for_accessories(ccad, shop.tables()["sales"]).fillna(0)
    assert_allclose(ccad["device_units"], expected.where(ccad["date"] < VERSION))


def test_device_forecasts_are_those_that_planners_had_at_each_origin(ccad):
    plans = shop.tables()["device_forecasts"]
    ahead = ccad["date"] >= VERSION
    assert_allclose(
        ccad["device_forecast"][ahead], summed_for_accessories(ccad, plans[plans["version"] == VERSION])[ahead]
    )
    # Plans come every four weeks. Three weeks back, only the origins of weeks 1 and 2 had the last of them.
    week = (VERSION - ccad["date"]).dt.days.between(15, 21)
    for column, weeks_back in (("device_forecast_week_2", 4), ("device_forecast_week_3", 8)):
        plan = plans[plans["version"] == VERSION - pd.Timedelta(weeks=weeks_back)]
        assert_allclose(ccad[column][week], summed_for_accessories(ccad, plan)[week])


def test_prices_discounts_and_lead_times_follow_the_plans(ccad):
    tables = shop.tables()
    rows = (
        ccad[ccad["active"]]
        .merge(tables["prices"], on=shop.KEY, suffixes=("", "_plan"))
        .merge(tables["products"][["asin", "list_price"]])
    )
    assert len(rows) == ccad["active"].sum()
    assert_allclose(rows["price"], rows["price_plan"])
    assert_allclose(rows["discount"], 1 - rows["price"] / rows["list_price"], atol=1e-6)
    delayed = ccad[shop.KEY].merge(tables["lead_times"], how="left")["vlt_days"].notna()
    assert delayed.any()
    assert ccad["cannot_ship"].equals(delayed)


def test_days_on_sale_equal_a_running_count(ccad):
    assert ccad["days_on_sale"].max() > 5
    for _, rows in ccad.groupby(SERIES):
        count, expected = 0, []
        for discount in rows["discount"]:
            count = count + 1 if discount >= 0.05 else 0
            expected.append(count)
        assert rows["days_on_sale"].tolist() == expected


@pytest.mark.parametrize("statistic", ["mean", "min", "max"])
def test_sibling_discounts_equal_a_self_join(ccad, statistic):
    pairs = ccad.merge(ccad[ccad["active"]], on=["date", "country", "channel", "program"], suffixes=("", "_other"))
    others = pairs[pairs["asin"] != pairs["asin_other"]].groupby(shop.KEY)["discount_other"].agg(statistic)
    expected = ccad[shop.KEY].merge(others.reset_index(), how="left")["discount_other"].fillna(0)
    assert expected.max() > 0.1
    assert_allclose(ccad[f"sibling_discount_{statistic}"], expected, atol=1e-9)


def test_the_device_discount_lies_between_those_of_the_compatible_devices(ccad):
    tables = shop.tables()
    devices = (
        tables["prices"]
        .merge(tables["products"])
        .merge(tables["compatibility"], left_on="asin", right_on="device_asin")
    )
    devices = devices.assign(asin=devices["accessory_asin"], cut=1 - devices["price"] / devices["list_price"])
    rows = ccad.merge(devices.groupby(shop.KEY)["cut"].agg(["min", "max"]).reset_index())
    assert rows["device_discount"].between(rows["min"] - 1e-4, rows["max"] + 1e-4).all()
    assert np.ptp(rows["device_discount"]) > 0.25


def test_occasions_and_the_days_around_them(ccad):
    day = ccad.drop_duplicates("date").set_index("date")
    assert day.loc[
        "2025-11-25", ["days_before_black_friday", "days_before_cyber_monday", "days_before_christmas"]
    ].tolist() == [3, 6, 30]
    assert day.loc["2025-11-25", ["days_before_holiday", "next_holiday", "weekday", "month"]].tolist() == [
        2,
        "Thanksgiving Day",
        1,
        11,
    ]
    assert day.loc["2025-07-12", ["days_after_event", "days_after_holiday", "days_before_event"]].tolist() == [3, 8, 30]
    assert day["event"].dropna().to_dict() == {
        pd.Timestamp("2025-07-08"): "Prime Day",
        pd.Timestamp("2025-07-09"): "Prime Day",
    }
    assert day.index[day["is_black_friday"]].tolist() == [pd.Timestamp("2025-11-28")]


def test_black_friday_follows_the_fourth_thursday_and_is_not_always_the_fourth_friday():
    assert [black_friday(year) for year in (2018, 2019, 2024)] == [
        date(2018, 11, 23),
        date(2019, 11, 29),
        date(2024, 11, 29),
    ]
