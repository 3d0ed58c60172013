"""Sales that are known by week or month, and goods sold by weight. All sales are simulated."""

import numpy as np
import pytest
from scipy import stats

from tests import planted
from tests.models.market import NO_TREES, Market, forecast, over_truth, run


def by_month(**options):
    market = Market("2025-07-01", years=1096 / 364, horizon=62, **options)
    assert market.dates[0].day == 1
    return market


@pytest.mark.parametrize("recipe", ["anchored", "paper"])
@pytest.mark.parametrize(("market", "period"), [(Market, "W"), (by_month, "M")])
def test_a_periods_total_is_forecast_as_even_days(market, period, recipe):
    rows = forecast(market(), period=period, **{"model.recipe": recipe})
    planted.assert_explained(rows)
    assert rows["forecast"].mean() == pytest.approx(20, rel=0.08)
    assert rows.groupby(["asin", rows["date"].dt.to_period(period)])["forecast"].std().max() < 1e-9


@pytest.mark.parametrize(("market", "period"), [(Market, "W"), (by_month, "M")])
def test_the_band_is_that_of_the_noise_and_not_of_evenly_spread_days(market, period):
    tables = run(market(products=12), period=period, **NO_TREES)
    for rows, mean in ((tables["forecasts"], 20), (tables["forecast_totals"].query("days == 28"), 560)):
        poisson = stats.poisson.ppf(0.9, mean) - stats.poisson.ppf(0.1, mean)
        assert 0.9 * poisson < (rows["p90"] - rows["p10"]).mean() < 1.7 * poisson


def test_a_season_is_learned_from_monthly_totals():
    market = by_month()
    market.rate *= 1 + 2 * market.yearly("08-15", 25)
    assert over_truth(forecast(market, period="M"), "ahead >= 31") == pytest.approx(1, abs=0.12)


def test_a_promotion_of_three_days_is_learned_from_weekly_totals_and_forecast_on_its_days():
    market = Market(years=2)
    on = market.spells(20, 3) | market.between(9, 11)
    market.promotions = {"front page": on}
    market.rate *= 2.5**on
    rows = forecast(market, period="W", **NO_TREES)
    assert over_truth(rows, "7 <= ahead <= 13") == pytest.approx(1, abs=0.1)
    assert over_truth(rows, "9 <= ahead <= 11") == pytest.approx(1, abs=0.2)


def test_a_week_that_was_partly_out_of_stock_does_not_lower_the_level():
    market = Market()
    market.in_stock = ~(market.spells(6, 4) | market.between(-5, -1))
    market.columns["out_of_stock"] = ~market.in_stock
    assert over_truth(forecast(market, period="W", **NO_TREES)) == pytest.approx(1, abs=0.1)


def test_goods_sold_by_weight_get_fractional_quantiles():
    rows = forecast(Market(rate=0.2, products=12), unit=0.02)
    assert over_truth(rows) == pytest.approx(1, abs=0.06)
    assert rows[["p10", "p50", "p90"]].mean().to_numpy() == pytest.approx(
        0.02 * stats.poisson.ppf([0.1, 0.5, 0.9], 10), rel=0.15
    )


def test_whole_units_by_week_keep_whole_quantiles():
    rows = forecast(Market(rate=1.5), period="W", **NO_TREES)
    assert (rows["p90"] == np.round(rows["p90"])).all()
