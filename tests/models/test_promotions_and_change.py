"""Promotions, changes for good and stock-outs, as planted effects. All sales are simulated."""

import json

import numpy as np
import pytest

from tests.models.market import NO_TREES, Market, forecast, over_truth, run


def promoted(market, ahead):
    """A circular doubles sales and costs a third of the next week's. A display adds 30%, and siblings lose by both."""
    circular = market.spells(8, 7) | ahead
    display = market.spells(8, 7)
    display[1:2] |= market.between(14, 20)
    either = circular | display
    week_before = sum(np.roll(either, days, axis=1) * (np.arange(either.shape[1]) >= days) for days in range(1, 8)) / 7
    siblings = (either.sum(0) - either) / max(len(either) - 1, 1)
    market.promotions = {"circular": circular, "display": display}
    market.rate *= 2.0**circular * 1.3**display * (2 / 3) ** (week_before * ~either) * np.exp(-0.6 * siblings)
    return market


@pytest.fixture(scope="module")
def promotion():
    market = Market(rate=40.0)
    return run(promoted(market, market.between(0, 6) & (np.arange(4) == 0)[:, None]))


@pytest.mark.parametrize(
    "days",
    [
        "asin == 'A0' and ahead <= 6",
        "asin == 'A1' and 14 <= ahead <= 20",
        "asin == 'A0' and 7 <= ahead <= 9",
        "asin == 'A2' and ahead <= 6",
    ],
    ids=["circular", "display", "the dip afterwards", "a sibling"],
)
def test_each_effect_of_a_promotion_is_learned(promotion, days):
    assert over_truth(promotion["forecasts"], days) == pytest.approx(1, abs=0.08)


def test_a_promotion_shows_in_the_drivers_by_name(promotion):
    drivers = promotion["direct_drivers"].set_index(["asin", "driver"])["units"]
    assert drivers["A0", "promotion"] == pytest.approx(7 * 40, rel=0.2)
    assert drivers["A0", "after_promotion"] < -20
    assert drivers["A2", "sibling_promotion"] < -40
    assert drivers["A2", "promotion"] == 0


def test_a_market_that_never_had_a_promotion_takes_the_lift_of_the_others():
    home, new = Market(), Market(products=1, country="DE", seed=1)
    new.promotions = {"circular": new.between(0, 6)[None]}
    new.rate *= 2.0 ** new.between(0, 6)
    rows = forecast(promoted(home, False), new, **NO_TREES)
    assert over_truth(rows, "country == 'DE' and ahead <= 6") == pytest.approx(1, abs=0.15)


def test_a_market_whose_price_never_moved_takes_the_elasticity_of_the_others():
    home, new = Market(), Market(products=1, country="DE", seed=1)
    for market, cut in ((home, home.spells(8, 7)), (new, new.between(0, 6)[None])):
        market.columns |= {"discount": 0.3 * cut, "price_planned": True}
        market.rate *= (1 - 0.3 * cut) ** -2.5
    assert over_truth(forecast(home, new, **NO_TREES), "country == 'DE' and ahead <= 6") == pytest.approx(1, abs=0.15)


def test_a_discount_can_be_worth_more_when_it_is_promoted():
    market = Market(rate=40.0)
    shown, cut = market.spells(12, 7) | market.between(0, 6), market.spells(18, 7) | market.between(0, 13)
    market.promotions = {"display": shown}
    market.columns |= {"discount": 0.25 * cut, "price_planned": True}
    market.rate *= 1.2**shown * 1.3**cut * 1.6 ** (shown & cut)
    rows = forecast(market, **NO_TREES)
    assert over_truth(rows, "ahead <= 6") == pytest.approx(1, abs=0.1)
    assert over_truth(rows, "7 <= ahead <= 13") == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("change", "days_ago"), [(0.3, 14), (0.3, 40), (-0.25, 60)])
def test_a_regular_price_that_changed_for_good_is_not_expected_to_go_back(change, days_ago):
    market = Market()
    discount = np.where(market.ahead >= -days_ago, -change, 0.2 * market.spells(5, 7))
    market.columns["discount"] = discount
    market.rate *= (1 - discount) ** -2.5
    assert over_truth(forecast(market, **NO_TREES), "ahead >= 14") == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("factor", "days_ago"), [(2, 14), (0.4, 21), (3, 45)])
def test_a_clear_new_level_is_followed(factor, days_ago):
    market = Market()
    market.rate[0] *= np.where(market.ahead >= -days_ago, factor, 1)
    rows = forecast(market)
    assert over_truth(rows, "asin == 'A0'") == pytest.approx(1, abs=0.12)
    assert over_truth(rows, "asin != 'A0'") == pytest.approx(1, abs=0.08)


def test_one_good_week_is_no_new_level():
    market = Market()
    market.rate[0] *= np.where(market.between(-14, -8), 2, 1)
    assert over_truth(forecast(market, **NO_TREES), "asin == 'A0'") < 1.25


@pytest.mark.parametrize(("weekday", "weeks"), [(6, 4), (2, 12)])
def test_a_weekday_that_has_newly_closed_is_forecast_as_closed(weekday, weeks):
    market = Market()
    market.rate *= ~((market.dates.weekday == weekday) & (market.ahead >= -7 * weeks))
    rows = forecast(market, **NO_TREES)
    assert rows.query("truth == 0")["forecast"].max() < 0.5
    assert over_truth(rows, "truth > 0") == pytest.approx(1, abs=0.08)


def silent_sellers(tables):
    return json.loads(tables["reports"]["report"].iloc[0])["silent_sellers"]


def test_a_fast_sellers_run_of_zeros_that_ended_was_a_stock_out():
    market = Market()
    market.in_stock[0] = ~market.between(-20, -4)
    tables = run(market, **NO_TREES)
    assert over_truth(tables["forecasts"], "asin == 'A0'") == pytest.approx(1, abs=0.1)
    assert silent_sellers(tables) == []


def test_a_run_of_zeros_that_has_not_ended_is_named_and_a_slow_sellers_is_not():
    market = Market()
    market.rate[1] = 0.2
    market.in_stock[:2] = ~market.between(-10, -1)
    [named] = silent_sellers(run(market, **NO_TREES))
    assert (named["asin"], named["days"], named["units"]) == ("A0", 10, pytest.approx(20, rel=0.15))


def test_the_stock_table_settles_it():
    market = Market()
    market.in_stock[0] = ~market.between(-10, -1)
    market.columns["out_of_stock"] = ~market.in_stock
    tables = run(market, **NO_TREES)
    assert over_truth(tables["forecasts"], "asin == 'A0'") == pytest.approx(1, abs=0.1)
    assert silent_sellers(tables) == []
