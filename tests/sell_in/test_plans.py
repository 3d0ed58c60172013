"""Retail plans are read as they stood at the version."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from arca_spark.forecasters.sell_in.plans import as_planned
from tests import neighbours
from tests.sell_in.test_steps import QUICK, VERSION, weekly

HORIZON = 2
DAY = pd.Timedelta(days=1)
WEEK = pd.Timedelta(weeks=1)


def forecast(*plans):
    retail = pd.concat([weekly(), *plans], ignore_index=True)
    return neighbours.sell_in(retail, VERSION, HORIZON, **QUICK)["sell_in_forecasts"]


@cache
def without_plans():
    return forecast()


def plan(weeks_ahead, **columns):
    return pd.DataFrame(
        [{"date": VERSION + weeks_ahead * WEEK, "country": "US", "retailer": "R0", "asin": "P0"} | columns]
    )


@pytest.mark.parametrize(
    "unknown",
    [
        plan(HORIZON, price=5.0),
        plan(30, price=5.0),
        plan(0, price=5.0, promotion=1.0, version=VERSION + DAY),
        plan(-4, price=5.0, promotion=1.0, version=VERSION + DAY),
    ],
    ids=["just beyond the horizon", "far beyond it", "made later", "made later, of the past"],
)
def test_a_plan_beyond_the_horizon_or_made_after_the_version_changes_nothing(unknown):
    pd.testing.assert_frame_equal(forecast(unknown), without_plans(), check_exact=True)


def test_a_planned_price_cut_raises_sell_out_whether_it_has_a_version_or_none():
    cut, kept = (forecast(plan(0, price=price, version=VERSION)) for price in (7.0, 10.0))
    assert cut["sell_out"][:HORIZON].sum() > kept["sell_out"][:HORIZON].sum()
    pd.testing.assert_frame_equal(forecast(plan(0, price=7.0)), cut, check_exact=True)


def test_the_newest_plan_rules_from_its_first_day_for_its_retailer_and_column_and_records_stand():
    nan = np.nan
    rows = pd.DataFrame(
        [
            # Retailer, day, made, sell-out, price, promotion; then the price and promotion that are known on the 10th.
            ("A", 3, None, 5, 9.0, nan, 9.0, nan),
            ("A", 3, 1, nan, 8.0, 1.0, nan, 1.0),
            ("A", 6, 1, nan, 8.0, 1.0, 8.0, 1.0),
            ("A", 8, 1, nan, 8.0, 1.0, nan, 1.0),
            ("A", 12, None, nan, 6.0, 2.0, nan, nan),
            ("A", 12, 1, nan, 8.0, 1.0, nan, 1.0),
            ("A", 14, 7, nan, 7.0, nan, 7.0, nan),
            ("A", 14, 11, nan, 1.0, 3.0, nan, nan),
            ("B", 12, None, nan, 6.0, 2.0, 6.0, 2.0),
        ],
        columns=["retailer", "date", "version", "sell_out", "price", "promotion", "known_price", "known_promotion"],
    ).assign(asin="P", sell_in=nan)
    starts = pd.DataFrame({"retailer": "A", "version": [1, 7, 11], "price": [3, 14, 14], "promotion": [3, nan, 14]})

    def dated(table, *names):
        return table.assign(**{name: pd.to_datetime(table[name], unit="D", origin="2024-12-31") for name in names})

    known = as_planned(
        dated(rows, "date", "version"), dated(starts, "version", "price", "promotion"), date(2025, 1, 10)
    )
    np.testing.assert_array_equal(known[["price", "promotion"]], rows[["known_price", "known_promotion"]])
