"""What a task makes of a few facts, without Spark. Days are counted from the version, a Monday."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from arca_spark.features.days import Market
from arca_spark.features.edits import Edits
from arca_spark.features.facts import Facts, Kind, Rows
from arca_spark.features.plans import KNOWN_IN_ADVANCE, PlanVersions
from arca_spark.features.span import Span
from arca_spark.features.table import CCAD, typed
from arca_spark.features.tasks import Assignment, accessory_parcels, device_sums
from arca_spark.features.transfer import opened, packed, unpacked, with_parts
from arca_spark.forecasters.accessories.featuring import device_pools
from arca_spark.runtime.calendars import calendar_days
from arca_spark.runtime.columns import DEVICE_FORECAST_WEEKS
from arca_spark.runtime.day_numbers import day_number
from arca_spark.runtime.periods import Days, Months, Weeks
from arca_spark.scenario.edits import ScenarioEdits
from arca_spark.scenario.file import Change
from arca_spark.scenario.selection import Selected

VERSION = date(2025, 6, 2)
NOW = day_number(VERSION)
SPAN = Span((VERSION,), 500, 7)
TOTAL = -1


def day(offset):
    return pd.Timestamp(VERSION + timedelta(offset))


def fact(kind, offset, value, series=0, issued=None, price=nan, label=None):
    details = {"price": price, "label": label}
    issued = KNOWN_IN_ADVANCE if issued is None else NOW + issued
    return {"series": series, "kind": kind, "day": NOW + offset, "value": value, "issued": issued, **details}


def assignment(facts, count=1, edits=None, **traits):
    """Series 0 to `count` of one market, and their facts."""
    series = {"series": range(count), "asin": [f"P{number}" for number in range(count)], "version": day(0)}
    series |= dict.fromkeys(["country", "channel", "program", "device_type"], "X")
    series |= dict.fromkeys(["list_price", "planned_price", "highest_price", "launch_units", "launch_attach_rate"], nan)
    series |= {"start": day(-7), "launch_date": pd.NaT, "end_date": pd.NaT, "last_known": day(-1), "all_known": day(-1)}
    series |= {"calendar": Days(), "launch_basis": None, "device_set": nan, "daily_units": 1.0, "part": 0}
    series |= dict.fromkeys(["successor_date", "device_launch_date"], pd.NaT) | dict.fromkeys(
        ["like_asin", "attributes"]
    )
    kinds = {kind: pd.DataFrame(own) for kind in Kind if (own := [each for each in facts if each["kind"] == kind])}
    plans = {kind: PlanVersions(own.groupby("issued")["day"].min().to_dict()) for kind, own in kinds.items()}
    columns = ["series", "day", "value", "issued", "price", "label"]
    parts = [(kind, Rows(*(own[name].to_numpy() for name in columns))) for kind, own in kinds.items()]
    events = pd.DataFrame(columns=["name", "start_date", "end_date", "country"])
    dates = calendar_days("X", None, events, SPAN.first, SPAN.last).drop(columns="date")
    market = Market(TOTAL, plans, typed({name: dates[name].to_numpy() for name in dates}))
    return Assignment(pd.DataFrame(series | traits), {("X", "X"): market}, SPAN, edits or Edits()), Facts(parts)


def features(facts, count=1, notes=(), **traits):
    (parcels,) = accessory_parcels(*assignment(facts, count, **traits), list(notes), 0.05)
    rows = opened(parcels.to_pandas())
    return rows.set_index((rows["date"] - day(0)).dt.days)


def test_a_weeks_units_are_spread_over_its_days_and_a_week_that_has_not_ended_is_unknown():
    facts = [
        fact(Kind.SALES, -18, 14, price=3.0),
        fact(Kind.SALES, -4, 700, price=1.0),
        fact(Kind.MARKET_UNITS, -18, 21, TOTAL),
        fact(Kind.MARKET_UNITS, -4, 700, TOTAL),
    ]
    rows = features(facts, calendar=Weeks(3), start=day(-18))
    assert_array_equal(rows["units"], [2] * 7 + [0] * 7 + [nan] * 11)
    assert_array_equal(rows["market_units"], [3] * 7 + [0] * 7 + [nan] * 11)
    assert set(rows["price"]) == {3}
    assert rows["period_start"].tolist() == [day(start) for start in (-18, -11, -4, 3) for _ in range(7)][:25]
    assert set(rows["period_days"]) == {7}


def test_months_have_their_own_lengths_and_the_history_begins_with_a_whole_one():
    facts = [fact(Kind.SALES, -62, 60), fact(Kind.SALES, -32, 62)]
    rows = features(facts, calendar=Months(), start=day(-900), last_known=day(-2))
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
    facts = [fact(Kind.STOCK, *count) for count in counts.items()] + [fact(Kind.SALES, each, 1) for each in sales]
    rows = features(facts)
    assert rows.index[rows["out_of_stock"]].tolist() == empty


def test_a_weeks_sales_do_not_refill_a_shelf_that_was_emptied_in_that_week():
    facts = [fact(Kind.STOCK, -10, 0), fact(Kind.SALES, -14, 7), fact(Kind.SALES, -7, 7)]
    rows = features(facts, calendar=Weeks(0), start=day(-14))
    assert rows.index[rows["out_of_stock"]].tolist() == [-10, -9, -8]


def test_promotions_are_those_of_the_plan_in_force():
    facts = [
        fact(Kind.PROMOTIONS, -3, 1, issued=-9, label="display"),
        fact(Kind.PROMOTIONS, -3, 0.5, issued=-9, label='"Big" März'),
        fact(Kind.PROMOTIONS, 1, 1, issued=-9, label="replaced"),
        fact(Kind.PROMOTIONS, 2, 2, issued=0, label="circular"),
        fact(Kind.PROMOTIONS, -2, 1, issued=1, label="not known yet"),
    ]
    assert features(facts)["promotions"].dropna().to_dict() == {
        -3: '{"\\"Big\\" März":0.5,"display":1.0}',
        2: '{"circular":2.0}',
    }


def test_a_scenario_adds_and_cancels_one_kind_for_the_selected_products_and_days():
    def selected(first, last, **effect):
        return Selected(Change(reason="why", **effect), "", {"asin": ["P0"]}, day(first).date(), day(last).date())

    edits = ScenarioEdits([selected(1, 2, promotion="display", value=2), selected(2, 3, cancel_promotion="circular")])
    facts = [fact(Kind.PROMOTIONS, offset, 1, series, label="circular") for offset in (1, 2, 3) for series in (0, 1)]
    on = features(facts, 2, edits=edits).dropna(subset="promotions")
    assert on[on["asin"] == "P0"]["promotions"].to_dict() == {
        1: '{"circular":1.0,"display":2.0}',
        2: '{"display":2.0}',
    }
    assert on[on["asin"] == "P1"]["promotions"].tolist() == ['{"circular":1.0}'] * 3


def test_a_planned_price_holds_until_its_next_row_or_a_newer_plan():
    old = [fact(Kind.PRICES, offset, price, issued=-900) for offset, price in ((-700, 9), (-800, 8), (-2, 7), (3, 6))]
    rows = features([*old, fact(Kind.PRICES, 2, 5, issued=0), fact(Kind.SALES, -4, 1, price=4.0)])
    assert rows["price"].tolist() == [9, 9, 9, 4, 9, 7, 7, 4, 4, 5, 5, 5, 5, 5]
    assert rows.index[~rows["price_planned"]].tolist() == [0, 1]


def test_the_regular_price_comes_from_the_last_393_days():
    facts = [fact(Kind.SALES, offset, 1, price=10.0) for offset in range(-500, -393)]
    facts += [fact(Kind.SALES, offset, 1, price=8.0) for offset in (-393, -100)]
    assert features(facts, start=day(-500))["discount"][[-400, -393, 0]].tolist() == [-0.25, 0, 0]


def test_only_the_reversals_of_this_version_change_the_sales():
    facts = [fact(Kind.SALES, -5, 5010), fact(Kind.MARKET_UNITS, -5, 5100, TOTAL)]
    facts += [fact(Kind.REVERSALS, -5, -5000, series, issued=0) for series in (0, TOTAL)]
    rows = features([*facts, fact(Kind.REVERSALS, -5, -10, issued=7)])
    assert rows.loc[-5, ["units", "market_units"]].tolist() == [10, 100]


def own_mean(days):
    """A built-in forecast that is each device's daily units."""
    units, past = days["daily_units"], days["date"] < days["version"]
    made = {"device_forecast": units * ~past} | dict.fromkeys(DEVICE_FORECAST_WEEKS, units)
    return pd.DataFrame({name: days.get(f"planned_{name}", each).fillna(each) for name, each in made.items()}).assign(
        season=units / 10
    )


@pytest.mark.parametrize("pools", [[0, 0], [0, 1]])
def test_devices_add_up_alike_from_one_pool_or_several(pools):
    facts = [
        *(fact(Kind.SALES, -3, units, series, price=price) for series, units, price in ((0, 5, 100.0), (1, 7, 200.0))),
        fact(Kind.PROMOTIONS, 1, 1, series=1, label="display"),
        fact(Kind.DEVICE_FORECASTS, 2, 50, issued=0),
        # The day's own origin is -7, and that of its thirteenth week -91.
        fact(Kind.DEVICE_FORECASTS, -3, 20, issued=-91),
        fact(Kind.DEVICE_FORECASTS, -3, 30, issued=-90),
    ]
    sent_to = [np.array([[4, 0]]), np.array([[4, 0], [9, 0]])]
    traits = {"pool": pools, "sent_to": sent_to, "daily_units": [0.999, 2.999], "last_known": [day(-2), day(-1)]}
    notes = [sums for _, sums in device_sums(*assignment(facts, 2, **traits), own_mean)]
    both, second, none = (rows for _, rows in features([], 3, notes, device_set=[4, 9, nan]).groupby("asin"))

    assert_array_equal(both["device_units"].loc[-3:0], [12, 0, nan, nan])
    assert_array_equal(second["device_units"].loc[-3:0], [7, 0, 0, nan])
    assert_allclose(both.loc[1, ["device_price", "device_promotion", "device_season"]].tolist(), [175, 0.75, 0.2499])
    assert_allclose(both["device_forecast"][[1, 2]], [3.998, 52.999])
    assert both["device_forecast_source"][[-1, 1, 2]].tolist() == [None, "built_in", "mixed"]
    weeks = both.loc[-3, [f"device_forecast_week_{week}" for week in (1, 8, 13)]].tolist()
    assert_allclose(weeks, [32.999, 32.999, 22.999])
    assert none.loc[2, ["device_forecast", "device_forecast_source", "device_promotion"]].tolist() == [0, "none", 0]


def test_a_stored_table_in_any_order_reaches_the_models_as_it_was_built():
    facts = [fact(Kind.SALES, -3, 2, price=1.5), fact(Kind.PROMOTIONS, 1, 1, series=2, label="display")]
    (parcels,) = accessory_parcels(*assignment(facts, 3, program=["a", "a", "b"]), [], 0.05)
    table = pa.Table.from_batches(unpacked([parcels], list(CCAD)))
    table = table.append_column("part", pa.repeat(0, len(table)))
    shuffled = table.take(np.random.default_rng(0).permutation(len(table)))
    again = pa.Table.from_batches(packed(shuffled.to_batches(20))).to_pandas()
    assert set(opened(again[again["program"] == "b"])["asin"]) == {"P2"}
    in_order = opened(again).sort_values(["asin", "date"], ignore_index=True)
    pd.testing.assert_frame_equal(in_order, opened(parcels.to_pandas()))


def test_a_large_program_comes_in_parts_whose_siblings_are_still_the_whole_program():
    own, facts = assignment(
        [fact(Kind.SALES, -9, 1, price=10.0), fact(Kind.SALES, -8, 1, price=10.0), fact(Kind.SALES, -1, 1, price=5.0)],
        801,
        start=day(-500),
    )
    own = replace(own, series=with_parts(own.series.assign(asin=[f"P{number:03}" for number in range(801)])))
    parcels = pa.Table.from_batches(accessory_parcels(own, facts, [], 0.05)).to_pandas()
    parts = [opened(rows) for _, rows in parcels.groupby("part")]
    assert [part["asin"].nunique() for part in parts] == [161, 160, 160, 160, 160]
    assert sum(map(len, parts)) == 801 * 507
    assert (parts[-1]["asin"].min(), parts[-1]["sibling_discount_max"].max()) == ("P641", 0.5)


def test_no_pool_has_all_the_devices_of_a_large_program():
    devices = assignment([], 1000, grain="day")[0].series
    assert device_pools(devices, 200).value_counts().tolist() == [200] * 5
