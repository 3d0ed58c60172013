"""One contract for every member of the direct forecast, and their combination. All sales are simulated."""

import json
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter

from arca_spark.anchor.cases import Cases, future_cases
from arca_spark.anchor.panel import Panel
from arca_spark.errors import InputError
from arca_spark.forecasters.accessories import pool_reports
from arca_spark.forecasters.accessories.members.ensemble import ANCHORED, MEMBERS, PRETRAINED
from arca_spark.forecasters.accessories.recipes.anchored import fit_anchored, read_anchored
from arca_spark.learning import chronos
from arca_spark.settings.models import ModelSettings
from tests import planted
from tests.models.market import NO_TREES, Market, as_column, over_truth, run

SMALL_MODEL = "amazon/chronos-bolt-tiny"
SETTINGS = ModelSettings(pretrained=SMALL_MODEL)
# Importing PyTorch takes seconds, so one process does it.
pytestmark = pytest.mark.xdist_group("pretrained")


def shop():
    """Products from one sale in five days to fifty a day. The largest has a promotion ahead, as it had before."""
    market = Market(years=1.2, products=8)
    market.rate = market.rate * np.array([0.01, 0.01, 0.01, 0.01, 0.2, 0.5, 1, 2.5])[:, None]
    market.promotions["display"] = market.spells(8, 7) | (market.between(7, 13) & (np.arange(8) == 7)[:, None])
    market.rate *= 1 + market.promotions["display"]
    return market.features()


def fitted(frame):
    recipe = fit_anchored(Panel(frame), SETTINGS, 1825)
    past = recipe.evidence(recipe.learning_cases(1825, SETTINGS))
    return recipe, {name: kind.fit(past, SETTINGS) for name, kind in MEMBERS.items()}


def ahead(recipe, member):
    return member.predict(recipe.evidence(future_cases(recipe.panel))).reshape(recipe.panel.shape[0], -1)


@cache
def trained(variant="plain"):
    frame = shop()
    if variant == "shuffled":
        frame = frame.sample(frac=1, random_state=0)
    return fitted(frame)


@pytest.mark.parametrize("name", MEMBERS)
class TestEveryMember:
    def test_it_forecasts_fast_slow_and_promoted_products(self, name):
        recipe, members = trained()
        units, truth = ahead(recipe, members[name]), recipe.panel["truth"][:, recipe.panel.now :]
        assert units[4:].sum() == pytest.approx(truth[4:].sum(), rel=0.08)
        assert units[7, 7:14].sum() == pytest.approx(truth[7, 7:14].sum(), rel=0.12)
        # The median of these products' days is zero, and that of their weeks one.
        assert units[:4].sum() == pytest.approx(truth[:4].sum(), rel=0.3)

    def test_it_does_not_depend_on_the_order_of_rows(self, name):
        one, other = (ahead(recipe, members[name]) for recipe, members in (trained(), trained("shuffled")))
        np.testing.assert_array_equal(one, other)

    def test_it_gives_the_same_numbers_after_being_stored_as_json(self, name):
        recipe, members = trained()
        adapter = TypeAdapter(MEMBERS[name])
        again = adapter.validate_python(json.loads(adapter.dump_json(members[name])))
        np.testing.assert_array_equal(ahead(recipe, again), ahead(recipe, members[name]))

    def test_its_forecast_from_a_past_origin_does_not_see_the_sales_after_it(self, name):
        recipe, members = trained()
        frame, origin = shop(), len(recipe.panel.origins) - 5
        days = recipe.panel.origins[origin] + np.arange(28)
        tripled = frame["date"] >= recipe.panel.dates[days[0]]

        def from_origin(rows):
            read = read_anchored(Panel(rows), replace(recipe.anchors, season=type(recipe.anchors.season)()))
            evidence = read.evidence(Cases(read.panel, np.full(28, 6), np.full(28, origin), days))
            return members[name].predict(evidence, evidence.fold)

        # The noise of a series is judged on all of its history, and may move a forecast a little.
        later = from_origin(frame.assign(units=frame["units"].mask(tripled, 3 * frame["units"])))
        np.testing.assert_allclose(later, from_origin(frame), rtol=0.08)


def test_the_direct_forecast_is_the_mean_of_the_members_and_the_drivers_say_what_each_changed():
    tables = run(Market(years=1.2))
    rows = tables["forecasts"].query("asin == 'A0'")
    names = [name for name in MEMBERS if name != PRETRAINED]
    totals = {name: rows[f"member_{name}"].sum() for name in names}
    assert len(set(totals.values())) == 4
    assert rows["direct_forecast"].sum() == pytest.approx(sum(totals.values()) / 4)
    drivers = tables["direct_drivers"].query("asin == 'A0'").set_index("driver")["units"]
    assert drivers.sum() == pytest.approx(rows["direct_forecast"].sum())
    assert drivers["global_xgboost"] == pytest.approx((totals["global_xgboost"] - totals[ANCHORED]) / 4)


@pytest.mark.parametrize(("years", "anchored", "others"), [(1.2, 0.25, 0.25), (0.6, 13 / 16, 1 / 16)])
def test_each_members_weight_and_error_are_tracked(years, anchored, others):
    report = json.loads(run(Market(years=years))["reports"]["report"].item()) | {"pool": 0}
    metrics = pool_reports.tracked_metrics([report])
    assert metrics["member", ANCHORED, "weight"] == pytest.approx(anchored)
    assert metrics["member", "exponential_smoothing", "weight"] == pytest.approx(others)
    # A week of 140 units has a Poisson deviation of 8.5%, and so a mean absolute error of 6.7%.
    assert metrics["member", "global_xgboost", "validation_wmape"] == pytest.approx(6.7, abs=1.5)


def test_the_global_boosters_learn_what_the_anchor_has_no_rule_for():
    market = Market(years=2, products=12, rate=30.0, horizon=14)
    # Every product sells double and half by turns, for a week at a time. Half of them are in the opposite phase.
    market.rate *= 2.0 ** np.where((market.ahead // 7 + np.arange(12)[:, None]) % 2, 1, -1)
    rows = run(market, **{"model.attach_rate.trees": 0})["forecasts"]
    for member in ("member_global_xgboost", "member_robust_xgboost"):
        high, low = (over_truth(rows, f"ahead < 7 and truth == {rate}", member) for rate in (60, 15))
        assert high * 60 > 1.5 * low * 15


def test_the_pretrained_model_is_off_by_default_and_changes_the_forecast_when_named():
    assert run(Market(years=1.2))["forecasts"]["member_pretrained_model"].sum() == 0
    tables = run(Market(years=1.2), **{"model.pretrained": SMALL_MODEL})
    assert over_truth(tables["forecasts"], column="member_pretrained_model") == pytest.approx(1, abs=0.05)
    assert tables["direct_drivers"].query("driver == @PRETRAINED")["units"].abs().sum() > 0


def test_a_pretrained_model_is_loaded_once_and_may_be_a_folder(monkeypatch):
    folder = str(chronos.model_folder(SMALL_MODEL))
    history = np.random.default_rng(0).poisson(20, (2, 60)).astype(float)
    by_name = chronos.mean_forecasts(SMALL_MODEL, history, 4)
    np.testing.assert_array_equal(chronos.mean_forecasts(folder, history, 4), by_name)
    monkeypatch.setattr(chronos, "model_folder", None)
    np.testing.assert_array_equal(chronos.mean_forecasts(SMALL_MODEL, history, 4), by_name)


def test_a_model_that_cannot_be_had_is_an_error_that_says_what_to_do(tmp_path):
    with pytest.raises(InputError, match=r"model\.pretrained: .*not a folder with a config\.json.*hf download"):
        planted.run(planted.features(), **{"model.pretrained": str(tmp_path / "missing")})


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(InputError, match=r'pip install "arca-spark\[pretrained\]"'):
        chronos.model_folder(SMALL_MODEL)


def wandering(market, deviation=0.25):
    """Each product's level changes every four weeks until two months ago, so that the season explains little."""
    steps = market.random.normal(0, deviation, (len(market.rate), len(market.ahead) // 28 + 1))
    market.rate *= np.exp(steps.repeat(28, axis=1)[:, : len(market.ahead)] * (market.ahead < -60))
    return market


def test_the_members_are_told_a_peak_as_large_as_black_friday():
    market = wandering(Market("2025-11-10", years=2.2, products=12))
    for friday in pd.to_datetime(["2023-11-24", "2024-11-29", "2025-11-28"]):
        market.rate *= 1 + 3 * ((market.dates >= friday) & (market.dates <= friday + pd.Timedelta(days=3)))
    assert over_truth(run(market)["forecasts"], "18 <= ahead <= 21") == pytest.approx(1, abs=0.1)


def test_the_boosters_are_left_to_learn_a_seasonal_covariate_but_are_told_of_regular_campaigns():
    market = wandering(Market(years=2.2, products=12, rate=60.0))
    weather = market.random.normal(0, 0.15, len(market.ahead) // 7 + 1).repeat(7)[: len(market.ahead)]
    heat, mailing = np.sin(2 * np.pi * market.ahead / 364) + weather, 1.0 * (market.ahead % 28 < 7)
    market.rate *= np.exp(0.4 * heat + 0.4 * mailing)
    market.columns["covariates"] = as_column(market, heat=heat, mailing=mailing)
    weekly = fit_anchored(Panel(market.features()), SETTINGS, 1825).weekly
    causes = np.column_stack([weekly.buckets.means(each) for each in (heat, mailing, np.ones(len(heat)))])
    of_heat, of_mailing, _ = np.linalg.lstsq(causes, weekly.log_recurring.mean(0), rcond=None)[0]
    assert of_heat == pytest.approx(0.4, abs=0.12)
    assert of_mailing == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize(("peaks", "is_season"), [(["2023-06-20", "2024-06-20"], True), (["2024-06-20"], False)])
def test_the_global_booster_takes_the_calendar_and_not_the_anchors_season(peaks, is_season):
    market = Market(years=2.2)
    market.rate *= 1 + 3 * market.bell(peaks, 10)
    recipe = fit_anchored(Panel(market.features()), SETTINGS, 1825)
    past = recipe.evidence(recipe.learning_cases(1825, SETTINGS))
    inputs = MEMBERS["global_xgboost"].fit(past, SETTINGS).stage.inputs["market"]
    assert {"day_of_month", "product"} <= set(inputs)
    assert ("day_of_year" in inputs) == is_season
    assert not [name for name in inputs if "season" in name]


def test_smoothing_carries_on_a_decline_that_only_the_whole_pool_shows_clearly():
    market = Market(years=2, products=60, rate=0.7, horizon=84)
    market.rate *= 0.6 ** (market.ahead / 364)
    rows = run(market, **NO_TREES)["forecasts"]
    assert over_truth(rows, column="member_exponential_smoothing") == pytest.approx(1, abs=0.06)
