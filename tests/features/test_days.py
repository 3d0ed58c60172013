"""What a task makes of a few dated values. Days are counted from the version, a Monday."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from arca_spark.features.parts import parts_of, with_parts
from arca_spark.forecasters.accessories.featuring import device_pools
from arca_spark.runtime.columns import DEVICE_FORECAST_WEEKS
from arca_spark.runtime.feature_columns import FEATURES
from arca_spark.scenario.edits import ScenarioEdits
from tests.features.blocks import CALENDAR, TOTAL, builder, day, entry, features, group, selected


def test_a_weeks_units_are_spread_over_its_days_and_a_week_that_has_not_ended_is_unknown():
    entries = [
        entry("sales", -18, 14, days=7, price=3.0),
        entry("sales", -4, 700, days=7, price=1.0),
        entry("sales", -18, 21, TOTAL, days=7),
        entry("sales", -4, 700, TOTAL, days=7),
    ]
    rows = features(entries, grain="week 3", start=day(-18))
    assert_array_equal(rows["units"], [2] * 7 + [0] * 7 + [nan] * 11)
    assert_array_equal(rows["market_units"], [3] * 7 + [0] * 7 + [nan] * 11)
    assert set(rows["price"]) == {3}
    assert rows["period_start"].tolist() == [day(start) for start in (-18, -11, -4, 3) for _ in range(7)][:25]
    assert set(rows["period_days"]) == {7}


def test_months_have_their_own_lengths_and_the_history_begins_with_a_whole_one():
    entries = [entry("sales", -62, 60), entry("sales", -32, 62)]
    rows = features(entries, grain="month", start=day(-900), last_known=day(-2))
    assert rows["date"].iloc[0] == pd.Timestamp("2024-01-01")
    assert_array_equal(rows["units"].loc[-63:-1], [0] + [2] * 61 + [nan])
    assert rows["period_days"][[-62, -32, 0]].tolist() == [30, 31, 30]


@pytest.mark.parametrize(
    ("counts", "sales", "empty"),
    [
        ({-6: 0, -3: 5}, [], [-6, -5, -4]),
        ({-6: 0}, [-6, -4], [-6, -5]),
        ({-2: 0, 3: 0}, [-7], [-2, -1]),
        ({-6: 4, 0: 0}, [], []),
    ],
)
def test_a_count_of_zero_holds_until_a_count_or_a_sale_says_otherwise(counts, sales, empty):
    entries = [entry("stock", *count) for count in counts.items()] + [entry("sales", each, 1) for each in sales]
    rows = features(entries)
    assert rows.index[rows["out_of_stock"]].tolist() == empty


def test_a_weeks_sales_do_not_refill_a_shelf_that_was_emptied_in_that_week():
    entries = [entry("stock", -10, 0), entry("sales", -14, 7), entry("sales", -7, 7)]
    rows = features(entries, grain="week 0", start=day(-14))
    assert rows.index[rows["out_of_stock"]].tolist() == [-10, -9, -8]


def test_promotions_are_those_of_the_plan_in_force():
    entries = [
        entry("promotions", -3, 1, issued=-9, name="display"),
        entry("promotions", -3, 0.5, issued=-9, name='"Big" März'),
        entry("promotions", 1, 1, issued=-9, name="replaced"),
        entry("promotions", 2, 2, issued=0, name="circular"),
        entry("promotions", -2, 1, issued=1, name="not known yet"),
    ]
    assert features(entries)["promotions"].dropna().to_dict() == {
        -3: '{"\\"Big\\" März":0.5,"display":1.0}',
        2: '{"circular":2.0}',
    }


def test_a_scenario_adds_and_cancels_one_kind_for_the_selected_products_and_days():
    edits = ScenarioEdits([selected(1, 2, promotion="display", value=2), selected(2, 3, cancel_promotion="circular")])
    entries = [entry("promotions", offset, 1, series, name="circular") for offset in (1, 2, 3) for series in (0, 1)]
    on = features(entries, (0, 1), edits=edits).dropna(subset="promotions")
    assert on[on["asin"] == "P0"]["promotions"].to_dict() == {
        1: '{"circular":1.0,"display":2.0}',
        2: '{"display":2.0}',
    }
    assert on[on["asin"] == "P1"]["promotions"].tolist() == ['{"circular":1.0}'] * 3


def test_a_planned_price_holds_until_its_next_row_or_a_newer_plan():
    old = [entry("prices", offset, price, issued=-900) for offset, price in ((-700, 9), (-800, 8), (-2, 7), (3, 6))]
    rows = features([*old, entry("prices", 2, 5, issued=0), entry("sales", -4, 1, price=4.0)])
    assert rows["price"].tolist() == [9, 9, 9, 4, 9, 7, 7, 4, 4, 5, 5, 5, 5, 5]
    assert rows.index[~rows["price_planned"]].tolist() == [0, 1]


def test_the_regular_price_comes_from_the_last_393_days():
    entries = [entry("sales", offset, 1, price=10.0) for offset in range(-500, -393)]
    entries += [entry("sales", offset, 1, price=8.0) for offset in (-393, -100)]
    assert features(entries, start=day(-500))["discount"][[-400, -393, 0]].tolist() == [-0.25, 0, 0]


def test_only_the_corrections_known_at_the_version_change_the_sales():
    entries = [entry("sales", -5, 5010), entry("sales", -5, 5100, TOTAL)]
    entries += [entry("corrections", -5, -5000, series, issued=0) for series in (0, TOTAL)]
    rows = features([*entries, entry("corrections", -5, -10, issued=7)])
    assert rows.loc[-5, ["units", "market_units"]].tolist() == [10, 100]


def own_mean(days):
    """A built-in forecast that is each device's daily units."""
    units, past = days["daily_units"], days["date"] < days["version"]
    made = {"device_forecast": units * ~past} | dict.fromkeys(DEVICE_FORECAST_WEEKS, units)
    return pd.DataFrame({name: days.get(f"planned_{name}", each).fillna(each) for name, each in made.items()}).assign(
        season=units / 10
    )


@pytest.mark.parametrize(
    ("planned", "expected"),
    [
        ({-3: 2, 1: 3, 4: 1}, [0, 3, 0, 0, 1, 9, 9]),
        # A fast seller's missing day is no zero, and neither is a gap in a plan that lists its zeros.
        ({0: 50, 2: 50}, [50, 9, 50, 9, 9, 9, 9]),
        ({0: 0, 1: 2, 4: 1}, [0, 2, 9, 9, 1, 9, 9]),
    ],
)
def test_days_between_the_rows_of_a_slow_devices_plan_count_as_zero(planned, expected):
    entries = [entry("device_forecasts", offset, units) for offset, units in planned.items()]
    members = pd.DataFrame({"device_set": [4.0], "asin": ["P0"]})
    sums = builder(entries).device_sums(group(entries, daily_units=9.0), own_mean, CALENDAR, members)
    assert_array_equal(features([], sums=sums, device_set=4)["device_forecast"].loc[0:], expected)


@pytest.mark.parametrize("pools", [[0, 0], [0, 1]])
def test_devices_add_up_alike_from_one_pool_or_several(pools):
    entries = [
        *(entry("sales", -3, units, series, price=price) for series, units, price in ((0, 5, 100.0), (1, 7, 200.0))),
        entry("promotions", 1, 1, series=1, name="display"),
        entry("device_forecasts", 2, 50, issued=0),
        # The day's own origin is -7, and that of its thirteenth week -91.
        entry("device_forecasts", -3, 20, issued=-91),
        entry("device_forecasts", -3, 30, issued=-90),
    ]
    traits = pd.DataFrame({"daily_units": [0.999, 2.999], "last_known": [day(-2), day(-1)], "group": pools})
    members = pd.DataFrame({"device_set": [4.0, 4.0, 9.0], "asin": ["P0", "P1", "P1"]})
    sums = pa.concat_tables(
        builder(entries).device_sums(group(entries, own.index, **own), own_mean, CALENDAR, members)
        for _, own in traits.groupby("group")
    )
    both, second, none = (rows for _, rows in features([], range(3), sums, device_set=[4, 9, nan]).groupby("asin"))

    assert_array_equal(both["device_units"].loc[-3:0], [12, 0, nan, nan])
    assert_array_equal(second["device_units"].loc[-3:0], [7, 0, 0, nan])
    assert_allclose(both.loc[1, ["device_price", "device_promotion", "device_season"]].tolist(), [175, 0.75, 0.2499])
    assert_allclose(both["device_forecast"][[1, 2]], [3.998, 52.999])
    assert both["device_forecast_source"][[-1, 1, 2]].tolist() == [None, "built_in", "mixed"]
    weeks = both.loc[-3, [f"device_forecast_week_{week}" for week in (1, 8, 13)]].tolist()
    assert_allclose(weeks, [32.999, 32.999, 22.999])
    assert none.loc[2, ["device_forecast", "device_forecast_source", "device_promotion"]].tolist() == [0, "none", 0]


def test_nothing_that_became_known_after_the_version_changes_a_feature():
    known = [entry("sales", -3, 2, price=1.5), entry("stock", -2, 0), entry("covariates", -3, 1, name="ads")]
    later = [entry("sales", 0, 9, price=7.0), entry("stock", 0, 5), entry("corrections", -3, -2, issued=1)]
    later += [
        entry(plan, offset, 3, issued=1, name="ads")
        for plan in ("prices", "promotions", "lead_times", "covariates")
        for offset in (-1, 2)
    ]
    rows = features(known + later)
    pd.testing.assert_frame_equal(rows, features(known))
    ahead = rows.loc[0:, [feature.name for feature in FEATURES if not feature.known_ahead]]
    assert not ahead.pop("out_of_stock").any()
    assert ahead.isna().all(axis=None)


def test_a_program_in_several_blocks_has_the_siblings_that_it_has_in_one():
    prices = np.random.default_rng(0).choice([10.0, 10.0, 8.0, 5.0], (5, 20))
    entries = [entry("sales", -1 - age, 1, number, price=price) for (number, age), price in np.ndenumerate(prices)]
    entries = [each for each in entries if each["series"] < 3 or each["date"] >= entries[8]["date"]]
    blocks = {(0, 1, 2): day(-20), (3,): day(-9), (4,): day(-9)}
    sums = pa.concat_tables(
        builder(entries).discount_sums(group(entries, numbers, start=start)) for numbers, start in blocks.items()
    )
    apart = pd.concat(features(entries, numbers, sums, start=start) for numbers, start in blocks.items())
    together = features(entries, range(5), start=[day(-20)] * 3 + [day(-9)] * 2)
    assert together["sibling_discount_max"].nunique() > 2
    pd.testing.assert_frame_equal(apart, together)


def test_a_large_program_comes_in_even_parts_and_no_pool_has_all_its_devices():
    series = pd.DataFrame({"asin": [f"P{number:03}" for number in range(801)], "version": day(0), "grain": "day"})
    series = with_parts(series.assign(country="X", channel="X", program="X", device_type="X"))
    assert series.groupby("part")["asin"].min().tolist() == ["P000", "P161", "P321", "P481", "P641"]
    assert device_pools(parts_of(series), 200).groupby("group")["series"].sum().tolist() == [161, 160, 160, 160, 160]
