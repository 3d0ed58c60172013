"""A features table with known effects, built without Spark, for testing the models."""

import json

import numpy as np
import pandas as pd

from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.runtime.columns import CALENDAR, DEVICE_FORECAST_WEEKS, OCCASION_REACH
from arca_spark.settings import load_settings

PAST_DEVICE_FORECASTS = list(DEVICE_FORECAST_WEEKS)
VERSION = pd.Timestamp("2025-06-02")
HORIZON = 28
ELASTICITY = 2.0
CANNIBALISATION = -1.5


def spells(random, shape, chance, length, depth):
    values = np.zeros(shape)
    for row, day in np.argwhere(random.random(shape) < chance):
        values[row, day : day + length] = depth
    return values


def features(products=6, days=200, rate=0.2, devices=200.0, planners_bias=1.0, promotions=True, seed=0):
    """Accessories of one device whose demand swings with promotions that the planners know of.

    `truth` is the expected units. Nothing is on promotion in the horizon.
    """
    random = np.random.default_rng(seed)
    dates = pd.date_range(VERSION - pd.Timedelta(days=days), periods=days + HORIZON)
    shape, past = (products, len(dates)), np.arange(len(dates)) < days
    demand = devices * (1 + spells(random, (1, len(dates)), 0.03, 5, 1.5) * past * promotions)
    device_units = random.poisson(demand)
    discount = spells(random, shape, 0.03, 5, 0.3) * past * promotions
    siblings = (discount.sum(0) - discount) / max(products - 1, 1)
    offer = rate * (1 - discount) ** -ELASTICITY * np.exp(CANNIBALISATION * siblings)
    asins = np.array([f"A{number}" for number in range(products)])[:, None]
    columns = {
        "date": dates.to_numpy(),
        "asin": asins,
        "units": np.where(past, random.poisson(offer * device_units), np.nan),
        "truth": offer * demand,
        "price": 10 * (1 - discount),
        "discount": discount,
        "days_on_sale": discount > 0,
        **{f"sibling_discount_{name}": siblings for name in ("mean", "min", "max")},
        "device_units": np.where(past, device_units, np.nan),
        "device_forecast": np.where(past, np.nan, demand * planners_bias),
        **dict.fromkeys(PAST_DEVICE_FORECASTS, np.where(past, demand * planners_bias, np.nan)),
        "market_units": np.where(past, device_units, np.nan),
    }
    frame = pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})
    calendar = {name: OCCASION_REACH if name.startswith("days_") else False for name in CALENDAR}
    return frame.assign(
        **calendar | {"weekday": frame["date"].dt.weekday, "month": frame["date"].dt.month},
        **dict.fromkeys(["next_holiday", "event", "launch_basis"]),
        **dict.fromkeys(["launch_units", "launch_attach_rate"], np.nan),
        version=VERSION,
        country="US",
        channel="online",
        program="cases",
        device_type="tablet",
        active=True,
        price_planned=True,
        cannot_ship=False,
        device_price=100.0,
        device_discount=0.0,
        planners_share=1.0,
        device_forecast_source="planners",
    )


def days(frame, first, last, asin=None):
    """Selects days relative to the version, both ends included."""
    chosen = (frame["date"] - VERSION).dt.days.between(first, last)
    return chosen & (frame["asin"] == asin) if asin else chosen


def run(frame, config=None, **overrides):
    tables = PoolJob(load_settings(config, overrides)).train(frame)
    assert "error" not in json.loads(tables["reports"]["report"].iloc[0]), tables["reports"]["report"].iloc[0]
    return tables


def forecast(frame, config=None, **overrides):
    return run(frame, config, **overrides)["forecasts"]


def assert_explained(rows):
    arca = np.maximum(rows["attach_rate"] * rows["device_forecast"] + rows["residual"], 0)
    blend = rows["arca_weight"] * rows["arca_forecast"] + (1 - rows["arca_weight"]) * rows["direct_forecast"]
    np.testing.assert_allclose(rows["arca_forecast"], arca, rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(rows["forecast"], blend, rtol=1e-12, atol=1e-12)
    assert np.isfinite(rows.select_dtypes("number")).all().all()
    assert (rows[["forecast", "direct_forecast", "attach_rate", "p10"]] >= 0).all().all()
    assert rows["arca_weight"].between(0, 1).all()
    assert ((rows["p10"] <= rows["p50"]) & (rows["p50"] <= rows["p90"])).all()
