"""Simulated markets with real calendars and known daily rates, as a features table. It needs no Spark."""

import json

import numpy as np
import pandas as pd

from arca_spark.runtime.calendars import calendar_days
from arca_spark.runtime.columns import DEVICE_FORECAST_WEEKS
from tests import planted

NO_EVENTS = pd.DataFrame(columns=["name", "start_date", "end_date", "country"])
NO_TREES = {"model.attach_rate.trees": 0, "model.residual.trees": 0, "model.direct.rounds": 0}


class Market:
    """One program without devices. Arrays have a row per product and a column per day: change them to plant effects."""

    def __init__(self, version="2025-06-02", years=1.0, products=4, rate=20.0, horizon=28, country="US", seed=0):
        self.version, self.country = pd.Timestamp(version), country
        self.random = np.random.default_rng(seed)
        history = round(364 * years)
        self.dates = pd.date_range(self.version - pd.Timedelta(days=history), periods=history + horizon)
        self.ahead = np.arange(-history, horizon)
        self.rate = np.full((products, len(self.dates)), rate)
        self.columns = {"discount": np.zeros(self.rate.shape), "out_of_stock": np.zeros(self.rate.shape, bool)}
        self.on_sale = np.ones(self.rate.shape, bool)
        self.in_stock = np.ones(self.rate.shape, bool)
        self.promotions = {}

    def between(self, first, last):
        return (self.ahead >= first) & (self.ahead <= last)

    def bell(self, days, width):
        """1 on each of the days, falling off on both sides."""
        distances = np.array([(self.dates - pd.Timestamp(day)).days for day in days])
        return np.exp(-0.5 * (distances / width) ** 2).sum(0)

    def yearly(self, month_and_day, width=15):
        return self.bell([f"{year}-{month_and_day}" for year in range(2019, 2028)], width)

    def spells(self, count, length):
        """For each product, so many runs of past days."""
        starts = self.random.integers(self.ahead[0], -length - 14, (len(self.rate), count, 1))
        return ((self.ahead >= starts) & (self.ahead < starts + length)).any(1)

    def features(self, period=None, unit=1.0):
        """With a pandas `period` such as "W" or "M", sales are known by those totals alone."""
        past = self.ahead < 0
        units = unit * self.random.poisson(self.rate * self.in_stock * self.on_sale / unit)
        starts, lengths = self.dates, np.ones(len(self.dates), int)
        if period:
            periods = self.dates.to_period(period)
            starts, lengths = periods.start_time, (periods.end_time - periods.start_time).days + 1
            units = pd.DataFrame(units.T).groupby(periods).transform("sum").to_numpy().T / lengths.to_numpy()
        calendar = calendar_days(self.country, self.country, NO_EVENTS, self.dates[0].date(), self.dates[-1].date())
        unused = ["days_on_sale", "planners_share", "price", "device_price", "device_discount", "device_promotion"]
        columns = {
            **{name: values.to_numpy() for name, values in calendar.items()},
            **dict.fromkeys([*unused, "device_season", *DEVICE_FORECAST_WEEKS], 0.0),
            **{f"sibling_discount_{name}": 0.0 for name in ("mean", "min", "max")},
            **dict.fromkeys(["launch_units", "launch_attach_rate"], np.nan),
            "date": self.dates.to_numpy(),
            "asin": np.array([f"A{number}" for number in range(len(self.rate))])[:, None],
            "units": np.where(past, units, np.nan),
            "market_units": np.where(past, units.sum(0), np.nan),
            "device_units": np.where(past, 0.0, np.nan),
            "device_forecast": np.where(past, np.nan, 0.0),
            "period_start": starts.to_numpy(),
            "period_days": np.asarray(lengths),
            "promotions": self._promotions(),
            "program": "cases",
            "price_planned": False,
            "cannot_ship": False,
            "truth": self.rate,
            **self.columns,
        }
        rows = {name: np.broadcast_to(values, self.rate.shape)[self.on_sale] for name, values in columns.items()}
        names = {"country": self.country, "channel": "online", "device_type": "tablet", "launch_basis": None}
        return pd.DataFrame(rows).assign(**names, version=self.version, active=True, device_forecast_source="none")

    def _promotions(self):
        texts = np.full(self.rate.shape, None, object)
        for cell in map(tuple, np.argwhere(sum(self.promotions.values(), np.zeros(self.rate.shape)))):
            texts[cell] = json.dumps({kind: float(on[cell]) for kind, on in self.promotions.items() if on[cell]})
        return texts


def as_column(market, **covariates):
    values = np.stack([np.broadcast_to(each, market.rate.shape) for each in covariates.values()], axis=-1)
    return np.array([[json.dumps(dict(zip(covariates, day, strict=True))) for day in row] for row in values.tolist()])


def run(*markets, period=None, unit=1.0, **overrides):
    """All tables. The forecasts get `truth`, the true rate, and `ahead`, the days since the version."""
    features = pd.concat([market.features(period, unit) for market in markets], ignore_index=True)
    tables = planted.run(features, **overrides)
    rows = tables["forecasts"].merge(features[["country", "asin", "date", "truth"]])
    return tables | {"forecasts": rows.assign(ahead=(rows["date"] - markets[0].version).dt.days)}


def forecast(*markets, **options):
    return run(*markets, **options)["forecasts"]


def over_truth(rows, where="ahead >= 0", column="forecast"):
    chosen = rows.query(where)
    return chosen[column].sum() / chosen["truth"].sum()
