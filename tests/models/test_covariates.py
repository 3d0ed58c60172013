"""The user's covariates. All sales are simulated, with a planted effect of ad spend."""

import json
from functools import cache

import numpy as np
import pytest

from arca_spark.errors import Findings
from arca_spark.forecasters.accessories.drivers import BUILT_IN_DRIVERS
from arca_spark.forecasters.accessories.notices import warn_of
from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.settings import Settings
from tests import planted
from tests.models.market import NO_TREES, Market, as_column, forecast, over_truth, run

EFFECTS = {
    "proportional": lambda spend: 1 + spend / 1000,
    "diminishing": lambda spend: (1 + spend / 100) ** 0.25,
}


def advertised(effect="proportional", name="ad_spend", **others):
    """Half of the past weeks had ads, for the whole market. Ahead, 800 a day are spent in the second and third week."""
    market = Market("2025-09-01", years=1.5, rate=30.0)
    weeks = len(market.ahead) // 7
    spend = np.repeat(market.random.uniform(100, 1000, weeks) * market.random.integers(0, 2, weeks), 7)
    spend = np.where(market.ahead < 0, spend, 800.0 * market.between(7, 20))
    market.rate *= EFFECTS[effect](spend)
    market.columns["covariates"] = as_column(market, **{name: spend}, **others)
    return market


@cache
def trained():
    features = advertised(rebate=0.0).features()
    return features, planted.run(features)


def scored(features):
    tables = PoolJob(Settings()).score(features, trained()[1]["models"]["model"].iloc[0])
    return tables["forecasts"], warnings_of(tables)


def warnings_of(tables):
    found = Findings()
    warn_of([json.loads(report) | {"version": 1} for report in tables["reports"]["report"]], found)
    return " ".join(found.warnings)


def with_ads_over_without(rows):
    with_ads = planted.days(rows.assign(date=rows["date"] + (planted.VERSION - rows["version"])), 7, 20)
    return rows.loc[with_ads, "forecast"].mean() / rows.loc[~with_ads, "forecast"].mean()


@pytest.mark.parametrize(("effect", "period"), [("proportional", None), ("diminishing", None), ("diminishing", "W")])
def test_a_planted_effect_of_ad_spend_is_recovered_and_named(effect, period):
    tables = run(advertised(effect), period=period)
    rows, added = tables["forecasts"], EFFECTS[effect](800) - 1
    assert with_ads_over_without(rows) - 1 == pytest.approx(added, rel=0.1)
    assert over_truth(rows) == pytest.approx(1, abs=0.05)
    drivers = tables["direct_drivers"].groupby("driver")["units"].sum()
    assert drivers["ad_spend"] == pytest.approx(4 * 14 * 30 * added, rel=0.1)
    assert drivers.sum() == pytest.approx(rows["direct_forecast"].sum())


def test_covariates_that_sales_ignore_do_no_harm():
    plain, told = Market(years=1.2), Market(years=1.2)
    noise = np.random.default_rng(1).normal(size=(3, len(plain.ahead)))
    told.columns["covariates"] = as_column(told, noise=noise[0], drifting=noise[1].cumsum(), rare=1.0 * (noise[2] > 2))
    weeks = [forecast(each)["forecast"].to_numpy().reshape(-1, 7).sum(1) for each in (plain, told)]
    assert weeks[1] == pytest.approx(weeks[0], rel=1e-9)


def test_a_covariate_that_only_shares_the_season_is_left_out_and_named():
    market = Market("2025-06-02", years=3.2, rate=60.0)
    market.rate *= 1 + market.yearly("07-01", width=6)
    # It peaks with the sales every summer. Its smaller peaks at other times, as the one ahead, move nothing.
    heat = market.yearly("07-01", width=6) + 0.5 * market.bell(["2023-03-10", "2024-10-05", "2025-06-08"], 4)
    market.columns["covariates"] = as_column(market, heat=heat)
    tables = run(market, **NO_TREES)
    assert over_truth(tables["forecasts"], "ahead < 12") == pytest.approx(1, abs=0.08)
    assert "no clear effect of the covariate 'heat'" in warnings_of(tables)


def test_the_attach_rate_follows_a_covariate_and_its_drivers_add_up():
    frame = planted.features(products=3, promotions=False)
    is_on = (np.random.default_rng(0).random(366) < 0.3)[frame["date"].dt.day_of_year - 1]
    frame["units"] *= np.where(is_on, 1.5, 1)
    tables = planted.run(frame.assign(covariates=np.where(is_on, '{"mailing": 1}', '{"mailing": 0}')), **NO_TREES)
    rows, drivers = tables["forecasts"], tables["drivers"].groupby("driver")["units"].sum()
    assert drivers["mailing"] == pytest.approx(0.5 * 40 * (is_on & planted.days(frame, 0, 27)).sum(), rel=0.1)
    assert drivers.sum() == pytest.approx(rows["arca_forecast"].sum())


def test_a_covariate_with_the_name_of_a_built_in_driver_is_kept_apart_from_it():
    market = advertised(name="promotion", covariate_promotion=1.0, **{"a=b": 1.0})
    drivers = run(market, **NO_TREES)["direct_drivers"].query("asin == 'A0'").set_index("driver")["units"]
    assert drivers["promotion"] == 0
    assert drivers["covariate_promotion"] == pytest.approx(14 * 30 * 0.8, rel=0.15)
    assert drivers[["covariate_covariate_promotion", "a=b"]].tolist() == [0, 0]


def test_every_built_in_driver_is_known_as_one():
    tables = trained()[1]
    names = {*tables["drivers"]["driver"], *tables["direct_drivers"]["driver"]}
    assert names - BUILT_IN_DRIVERS == {"ad_spend", "rebate"}


def test_a_stored_model_follows_changed_future_values_and_damps_those_beyond_its_experience():
    features, tables = trained()
    np.testing.assert_array_equal(scored(features)[0]["forecast"], tables["forecasts"]["forecast"])

    def lift(spend):
        changed = features.assign(covariates=features["covariates"].str.replace("800.0", str(spend)))
        return with_ads_over_without(scored(changed)[0])

    assert lift(0) == pytest.approx(1, abs=0.04)
    assert lift(400) == pytest.approx(1.4, abs=0.08)
    assert 2 < lift(10_000) < 11


def test_a_stored_model_goes_by_recent_sales_when_its_covariate_is_missing_and_says_so():
    features = trained()[0]
    rows, warnings = scored(features.drop(columns="covariates"))
    assert rows["forecast"].mean() == pytest.approx(features["units"].mean(), rel=0.2)
    assert "trained with the covariate 'ad_spend', which" in warnings


def test_covariates_that_a_model_could_not_learn_change_nothing_and_are_named():
    features, tables = trained()
    assert "'rebate' never varied" in warnings_of(tables)
    assert "ad_spend" not in warnings_of(tables)
    changed = features["covariates"].str.replace('"rebate": 0.0', '"rebate": 5, "rain": 3')
    rows, warnings = scored(features.assign(covariates=changed))
    np.testing.assert_array_equal(rows["forecast"], tables["forecasts"]["forecast"])
    assert "trained without the covariate 'rain'" in warnings
