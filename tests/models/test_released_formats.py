"""Models that a release stored must keep loading. Add a file for each new format, and never replace one."""

from pathlib import Path

import numpy as np
import pytest

from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.settings import Settings
from tests import planted
from tests.models import phones
from tests.models.market import Market
from tests.models.test_covariates import advertised, as_column


@pytest.mark.parametrize("name", ["format_1_anchored.bin", "format_1_paper.bin"])
def test_a_released_model_still_corrects_the_bias_that_it_was_trained_on(name):
    frame = planted.features(products=3, days=120, planners_bias=1.2, promotions=False)
    rows = PoolJob(Settings()).score(frame, Path(__file__).with_name(name).read_bytes())["forecasts"]
    assert set(rows["method"]) == {"arca"}
    assert rows["forecast"].mean() == pytest.approx(0.2 * 200, rel=0.05)


def test_a_model_of_release_0_3_gives_its_numbers_for_a_launch_too():
    frame = planted.features(products=3, days=120, planners_bias=1.2, promotions=False)
    frame = frame[(frame["asin"] != "A0") | (frame["date"] >= frame["version"])].copy()
    frame.loc[frame["asin"] == "A0", ["launch_basis", "launch_attach_rate", "launch_units"]] = "like_asin", 0.1, 20.0
    rows = PoolJob(Settings()).score(frame, Path(__file__).with_name("format_2_anchored.bin").read_bytes())["forecasts"]
    # As that release printed them.
    assert rows.groupby("asin")["forecast"].sum().tolist() == pytest.approx([580.011, 1063.9148, 960.3468], abs=1e-4)


def test_a_model_of_release_0_3_gives_its_quantiles_after_a_wholesale_lot():
    frame = planted.features(products=3, days=120, planners_bias=1.2, promotions=False)
    frame.loc[planted.days(frame, -60, -60, "A0"), "units"] = 1000
    tables = PoolJob(Settings()).score(frame, Path(__file__).with_name("format_2_anchored.bin").read_bytes())
    month = tables["forecast_totals"].query("asin == 'A0' and days == 28").iloc[0]
    # As that release printed them.
    assert month[["p10", "p50", "p90"]].tolist() == [679, 1137, 1764]


def test_a_model_of_release_0_5_gives_its_numbers_through_a_launch_and_a_phase_out():
    stored = Path(__file__).with_name("format_4_anchored.bin").read_bytes()
    rows = PoolJob(Settings()).score(phones.features(bought_later=0.6), stored)["forecasts"]
    # As that release printed them.
    totals = rows.groupby("asin")["forecast"].sum()[["CASE24", "CASE25", "FILM24"]]
    assert totals.tolist() == pytest.approx([3874.605, 6513.532, 1663.338], rel=1e-5)


def test_a_model_of_release_0_6_gives_its_numbers_with_holidays_and_a_covariate():
    stored = Path(__file__).with_name("format_5_anchored.bin").read_bytes()
    rows = PoolJob(Settings()).score(advertised().features(), stored)["forecasts"]
    # As that release printed them.
    totals = rows.groupby("asin")["forecast"].sum()
    assert totals.tolist() == pytest.approx([1149.538, 1165.125, 1179.985, 1154.321], abs=1e-3)


def growing_with_a_seasonal_covariate():
    market = Market(years=2.2, products=3)
    heat = np.sin(2 * np.pi * market.ahead / 364) + market.random.normal(0, 0.15, len(market.ahead))
    market.rate *= np.exp(0.4 * heat + 0.2 * market.ahead / 364)
    market.columns["covariates"] = as_column(market, heat=heat)
    return market.features()


def test_a_model_of_release_0_7_gives_its_numbers_with_growth_and_a_seasonal_covariate():
    stored = Path(__file__).with_name("format_6_anchored.bin").read_bytes()
    rows = PoolJob(Settings()).score(growing_with_a_seasonal_covariate(), stored)["forecasts"]
    # As that release printed them.
    totals = rows.groupby("asin")["forecast"].sum()
    assert totals.tolist() == pytest.approx([626.374, 587.298, 635.521], abs=1e-3)
