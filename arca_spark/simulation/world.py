"""The simulated company's markets, products and calendar."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from arca_spark.runtime.public_holidays import black_friday
from arca_spark.settings.schema import DemoSettings

FIRST_FORECAST_DAY = date(2025, 11, 10)
# Each country with its size relative to the largest.
COUNTRIES = {
    "US": 1.0, "DE": 0.45, "GB": 0.4, "JP": 0.35, "CA": 0.2, "FR": 0.2, "IT": 0.18, "ES": 0.15, "IN": 0.15,
    "AU": 0.1, "BR": 0.1, "MX": 0.1, "NL": 0.07, "SE": 0.05, "PL": 0.05, "AE": 0.04, "SG": 0.03,
}  # fmt: skip
CHANNELS = {"online": 1.0, "offline": 0.4}
DEVICES_PER_PROGRAM = 3
_DEVICE_TYPES = ["Tablet", "E-reader", "Speaker", "Streaming stick", "Camera"]
_ACCESSORY_TYPES = ["case", "charger", "stand", "cable", "screen film", "sleeve", "remote", "mount"]


@dataclass(frozen=True)
class TradingYear:
    days: pd.DatetimeIndex
    events: pd.DataFrame
    # Days on which the whole company discounts, and the demand that shopping seasons add without any discount.
    deal_days: np.ndarray
    season: np.ndarray


def calendar(history_days: int, plan_days: int) -> TradingYear:
    days = pd.date_range(
        pd.Timestamp(FIRST_FORECAST_DAY) - pd.Timedelta(days=history_days), periods=history_days + plan_days
    )
    years = sorted(set(days.year))
    events = pd.DataFrame(
        [("Prime Day", date(year, 7, 8), date(year, 7, 9)) for year in years],
        columns=["name", "start_date", "end_date"],
    )
    deal_days, season = np.zeros(len(days), bool), np.ones(len(days))
    for year in years:
        prime, friday, christmas = (
            (days - pd.Timestamp(day)).days.to_numpy()
            for day in (date(year, 7, 8), black_friday(year), date(year, 12, 25))
        )
        deal_days |= np.isin(prime, (0, 1)) | ((friday >= -1) & (friday <= 3))
        season *= np.where(np.isin(prime, (0, 1)), 1.8, 1) * np.where(np.isin(friday, (0, 3)), 1.7, 1)
        season *= 1 + 0.6 * np.exp(-0.5 * ((christmas + 8) / 6) ** 2)
    return TradingYear(days, events, deal_days, season)


def products(size: DemoSettings, random: np.random.Generator) -> pd.DataFrame:
    """The catalog, with the hidden traits that drive each product's demand."""
    return pd.DataFrame([row for number in range(size.programs) for row in _program(number, size, random)])


def _program(number: int, size: DemoSettings, random: np.random.Generator) -> list[dict[str, object]]:
    device_type = _DEVICE_TYPES[number % len(_DEVICE_TYPES)]
    family = f"{device_type} {number // len(_DEVICE_TYPES) + 1}"
    shared = {"device_type": device_type, "family": number, "launch_date": pd.NaT, "like_asin": None}

    def launch(earliest: int, latest: int) -> pd.Timestamp:
        return pd.Timestamp(FIRST_FORECAST_DAY) + pd.Timedelta(days=int(random.integers(earliest, latest)))

    devices = [
        shared
        | {
            "asin": f"D{number:03}{index}",
            "kind": "device",
            "program": family,
            "name": f"{family} {model}",
            "list_price": float(random.integers(5, 20) * 10 - 0.01),
            "popularity": random.lognormal(4.0, 0.4),
            "elasticity": random.uniform(2.5, 4.0),
        }
        for index, model in enumerate(["Lite", "Plus", "Pro"])
    ]
    devices[-1] |= {"launch_date": launch(-size.days // 2, -20), "like_asin": devices[-2]["asin"]}
    accessories = [
        shared
        | {
            "asin": f"A{number:03}{index:03}",
            "kind": "accessory",
            "program": f"{family} accessories",
            "name": f"{family} {_ACCESSORY_TYPES[index % len(_ACCESSORY_TYPES)]} {index + 1}",
            "list_price": float(random.integers(2, 9) * 5 - 0.01),
            "popularity": random.lognormal(-2.3, 0.6) * (0.03 if index % 5 == 3 else 1),
            "elasticity": random.uniform(1.0, 2.5),
            "follows_device": index % 10 != 2,
            "fits": DEVICES_PER_PROGRAM if index % 2 == 0 else DEVICES_PER_PROGRAM - 1,
        }
        for index in range(size.accessories)
    ]
    if size.accessories > 1:
        # Every other program launches around the first forecast day, the rest earlier.
        day = launch(-10, 15) if number % 2 == 0 else launch(-size.days // 2, -20)
        popularity = float(str(accessories[0]["popularity"])) * random.lognormal(0, 0.2)
        accessories[-1] |= {"launch_date": day, "like_asin": accessories[0]["asin"], "popularity": popularity}
    return devices + accessories
