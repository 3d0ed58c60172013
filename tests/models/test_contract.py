"""What holds for every recipe, level and grain, on easy and on awkward histories."""

import json
import zlib
from functools import cache

import numpy as np
import pandas as pd
import pytest

from arca_spark.errors import InputError
from arca_spark.forecasters.accessories import archive, worker
from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.settings import Settings, load_settings
from tests import planted
from tests.planted import days

SMALL = {"model.attach_rate.trees": 6, "model.residual.trees": 6, "model.direct.rounds": 10}
VARIANTS = {
    "default": {},
    "paper": {"model.recipe": "paper"},
    "weekly": {"model.attach_rate.grain": "week", "model.attach_rate.min_leaf": 5},
    "weekly paper": {"model.recipe": "paper", "model.attach_rate.grain": "week"},
    "levels": {
        "model.attach_rate.level": "market",
        "model.residual.level": "device_type",
        "model.direct.level": "program",
    },
}


def with_history(frame, **values):
    frame.loc[days(frame, -999, -1), list(values)] = list(values.values())
    return frame


HISTORIES = {
    "ordinary": lambda: planted.features(products=4, days=90),
    "one product": lambda: planted.features(products=1, days=90),
    "ten days": lambda: planted.features(days=10),
    "one day": lambda: planted.features(days=1),
    "no days": lambda: planted.features(days=0),
    "all zero": lambda: with_history(planted.features(days=90), units=0.0),
    "constant": lambda: with_history(planted.features(days=90), units=5.0),
    "no device sales": lambda: with_history(planted.features(days=90), device_units=0.0),
    "feed stopped": lambda: with_history(planted.features(days=90), units=np.nan, device_units=np.nan),
    "huge": lambda: planted.features(days=90, devices=1e8),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("history", HISTORIES)
def test_every_accessory_gets_an_explained_forecast_that_its_stored_model_repeats(variant, history):
    frame, overrides = HISTORIES[history](), SMALL | VARIANTS[variant]
    tables = planted.run(frame, **overrides)
    assert len(tables["forecasts"]) == frame["asin"].nunique() * planted.HORIZON
    planted.assert_explained(tables["forecasts"])
    again = PoolJob(Settings()).score(frame.sample(frac=1, random_state=0), tables["models"]["model"].iloc[0])
    pd.testing.assert_frame_equal(again["forecasts"], tables["forecasts"], check_exact=True)


def test_training_does_not_depend_on_the_order_of_rows():
    frame = planted.features()
    pd.testing.assert_frame_equal(
        planted.forecast(frame), planted.forecast(frame.sample(frac=1, random_state=0)), check_exact=True
    )


@pytest.mark.parametrize(
    ("level", "names"), [("program", {"p0", "p1", "p2"}), ("device_type", {"t0", "t1"}), ("market", {"market"})]
)
def test_each_level_has_one_model_per_name(level, names):
    frame = planted.features()
    number = frame["asin"].str[1].astype(int) // 2
    frame = frame.assign(program="p" + number.astype(str), device_type="t" + (number // 2).astype(str))
    overrides = SMALL | {f"model.{stage}.level": level for stage in ("attach_rate", "residual", "direct")}
    model = archive.load(planted.run(frame, **overrides)["models"]["model"].iloc[0])
    assert set(model.attach_rate.models) == set(model.residual.stage.models) == set(model.direct.models) == names


def test_the_paper_recipe_weights_by_correlation_alone():
    frame = planted.features()
    rows = planted.forecast(frame, **SMALL, **VARIANTS["paper"]).query("asin == 'A0'")
    own = frame[days(frame, -365, -1, "A0")]
    assert rows["arca_weight"].to_numpy() == pytest.approx((own["units"].corr(own["device_units"]) + 1) / 2)


def test_an_all_zero_history_is_forecast_at_zero():
    assert planted.forecast(HISTORIES["all zero"]())[["forecast", "p90"]].max().max() < 1e-3


def test_a_constant_history_is_forecast_at_that_constant():
    rows = planted.forecast(with_history(planted.features(promotions=False), units=5.0))
    assert rows["forecast"].to_numpy() == pytest.approx(5, rel=0.03)
    assert set(rows["p10"]) == set(rows["p90"]) == {5}


def test_ten_days_of_history_give_their_mean():
    assert planted.forecast(planted.features(days=10, promotions=False))["forecast"].mean() == pytest.approx(
        40, rel=0.1
    )


def test_an_accessory_silent_for_40_days_is_forecast_near_zero():
    frame = planted.features()
    frame.loc[days(frame, -40, -1, "A0"), "units"] = 0.0
    assert planted.forecast(frame).query("asin == 'A0'")["forecast"].mean() < 0.1 * 40


@pytest.mark.parametrize(("last", "tolerance"), [(6, 1e-6), (0, 0.01)])
def test_a_short_horizon_starts_like_a_longer_one_and_exactly_so_in_whole_weeks(last, tolerance):
    frame = planted.features()
    short, long = planted.forecast(frame[days(frame, -999, last)]), planted.forecast(frame)
    assert short["forecast"].to_numpy() == pytest.approx(long.loc[days(long, 0, last), "forecast"], rel=tolerance)


def test_a_failing_model_falls_back_to_the_28_day_mean(monkeypatch):
    monkeypatch.setattr(worker, "train", lambda *_: 1 / 0)
    frame = planted.features()
    tables = PoolJob(Settings()).train(frame)
    rows = tables["forecasts"]
    planted.assert_explained(rows)
    assert set(rows["method"]) == {"fallback_mean"}
    assert rows.query("asin == 'A0'")["forecast"].to_numpy() == pytest.approx(
        frame.loc[days(frame, -28, -1, "A0"), "units"].mean()
    )
    assert json.loads(tables["reports"]["report"].iloc[0])["error"].startswith("ZeroDivisionError")


@cache
def stored_model():
    return planted.run(planted.features(days=90), **SMALL)["models"]["model"].iloc[0]


def tampered(change):
    stored = json.loads(zlib.decompress(stored_model()))
    change(stored)
    return zlib.compress(json.dumps(stored).encode())


def test_a_model_of_a_later_format_asks_for_an_upgrade():
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        archive.load(tampered(lambda stored: stored.update(format=99)))


def renamed(mapping, old, new):
    mapping[new] = mapping.pop(old)


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model["members"]["anchored_xgboost"]["stage"]["inputs"]["market"].__setitem__(0, "moon_phase"),
        lambda model: model["members"]["global_xgboost"]["stage"]["inputs"]["market"].__setitem__(0, "moon_phase"),
        lambda model: renamed(model["members"], "exponential_smoothing", "moon_phase"),
        lambda model: model["attach_rate"]["inputs"]["cases"].__setitem__(0, "moon_phase"),
        lambda model: model["residual"]["stage"]["inputs"]["cases"].__setitem__(0, "moon_phase=full"),
        lambda model: renamed(model["anchors"]["lift"]["effects"], "price_cut", "moon_phase"),
        lambda model: renamed(model["anchors"]["rate_trend"]["weights"], "youth", "moon_phase"),
        lambda model: renamed(model["anchors"]["season"]["weights"], "devices", "moon_phase"),
    ],
)
def test_a_feature_that_a_stored_model_names_and_the_code_does_not_make_is_an_error(change):
    with pytest.raises(InputError, match=r"uses the feature 'moon_phase.*train the model again"):
        PoolJob(Settings()).score(planted.features(days=90), tampered(lambda stored: change(stored["model"])))


def test_a_stored_model_forecasts_by_its_own_constants_and_not_by_todays():
    def forecast(change):
        return PoolJob(Settings()).score(planted.features(days=90), tampered(change))["forecasts"]["forecast"]

    other_memory = forecast(
        lambda stored: stored["model"]["anchors"]["constants"]["level"].update(half_lives=[1, 2, 3])
    )
    assert np.abs(other_memory / forecast(lambda stored: None) - 1).max() > 0.02


@pytest.mark.parametrize("column", ["discount", "units", "days_before_holiday", "launch_units"])
def test_features_without_a_column_are_refused_and_do_not_fall_back(column):
    with pytest.raises(InputError, match=f"no column '{column}'"):
        PoolJob(Settings()).score(planted.features(days=90).drop(columns=column), stored_model())


def test_a_stored_array_of_objects_is_refused():
    with pytest.raises(InputError, match="damaged"):
        archive.load(
            tampered(lambda stored: stored["model"]["attach_rate"]["models"]["cases"]["value"].update(type="|O"))
        )


def test_bytes_that_are_no_model_are_refused_and_do_not_fall_back():
    with pytest.raises(InputError, match="damaged"):
        PoolJob(load_settings()).score(planted.features(days=10), b"\x80\x04pickle")
