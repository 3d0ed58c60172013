"""A simulated line of phones as features, through the product's own simulator and built-in device forecast."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from arca_spark.anchor.device_forecast import device_forecasts
from arca_spark.runtime.columns import DEVICE_FORECAST_WEEKS
from arca_spark.simulation.generations import PhoneLine
from tests import planted
from tests.models.market import Market

VERSION = pd.Timestamp("2025-06-02")
HORIZON = 280
# The next phone comes 60 days after the version, and the three before it were seen.
LAUNCHES = pd.to_datetime(["2022-08-05", "2023-07-20", "2024-08-16", "2025-08-01"])


def _features(line, asins, launches, seed):
    """Rows of some of the line's products, each the successor of the one before it."""
    market = Market(VERSION, years=3, products=len(asins), horizon=HORIZON, seed=seed)
    market.rate = line.demand()[asins].to_numpy().T
    age = np.array([(market.dates - launch).days for launch in launches], float)
    market.on_sale = (age >= 0) | (market.ahead >= 0)
    kinds = np.array([asin[:-2] for asin in asins])
    is_first, is_last = (np.append(True, each[1:] != each[:-1]) for each in (kinds, kinds[::-1]))
    market.columns |= {
        "asin": np.array(asins)[:, None],
        "like_asin": np.where(is_first, None, np.roll(asins, 1))[:, None],
        "days_since_launch": age,
        "days_since_device_launch": age,
        "days_since_successor": np.where(is_last[::-1, None], np.nan, np.roll(age, -1, axis=0)),
    }
    rows = market.features()
    return rows.assign(active=rows["days_since_launch"] >= 0)


def features(planned=True, **changes):
    days = Market(VERSION, years=3, horizon=HORIZON).dates
    line = replace(PhoneLine(days, VERSION, LAUNCHES), **changes)
    years = [f"{launch:%y}" for launch in LAUNCHES]
    phones = _features(line, [f"PHONE{year}" for year in years], LAUNCHES, seed=1)
    if planned:
        ahead = phones["date"] >= VERSION
        phones["planned_device_forecast"] = phones["truth"].where(ahead)
        phones = phones.assign(**{f"planned_{name}": phones["truth"].where(~ahead) for name in DEVICE_FORECAST_WEEKS})
    made = device_forecasts(phones, 1825)
    sums = made.rename(columns={"season": "device_season"}).assign(
        date=phones["date"], year=phones["asin"].str[-2:], device_units=phones["units"], device_truth=phones["truth"]
    )
    sums["device_forecast"] = sums["device_forecast"].where(sums["date"] >= VERSION)
    asins = [f"{kind}{year}" for kind in ("CASE", "FILM") for year in years]
    rows = _features(line, asins, [*LAUNCHES, *LAUNCHES], seed=2)
    rows = rows.drop(columns=sums.columns.drop("date"), errors="ignore").assign(year=rows["asin"].str[-2:]).merge(sums)
    return rows.assign(planners_share=float(planned), device_forecast_source="planners" if planned else "built_in")


@cache
def run(**options):
    """All tables. The forecasts get the true demands, and `age`: the days since the next launch."""
    frame = features(**options)
    tables = planted.run(frame, **{"quantiles.windows": [28, 60 + 84]})
    rows = tables["forecasts"].merge(frame[["asin", "date", "year", "truth", "device_truth"]])
    return tables | {"forecasts": rows.assign(age=(rows["date"] - LAUNCHES[-1]).dt.days)}
