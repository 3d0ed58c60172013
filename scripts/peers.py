"""General forecasters, untuned, on the same input folder and with the same information as ARCA.

    python scripts/peers.py INPUT OUTPUT.parquet [--versions D1,D2] [--lightgbm-only]

The tables must be plain CSV or Parquet files with ARCA's column names.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

SERIES = ["country", "channel", "asin"]
HORIZON = 28
# The longest window that LightGBM's features need.
WARM_UP_DAYS = 56


def read(folder: Path, name: str) -> pd.DataFrame | None:
    if (folder / f"{name}.parquet").exists():
        table = pd.read_parquet(folder / f"{name}.parquet")
    elif (folder / f"{name}.csv").exists():
        text = dict.fromkeys([*SERIES, "accessory_asin", "device_asin"], str)
        table = pd.read_csv(folder / f"{name}.csv", dtype=text, keep_default_na=False, na_values=[""])
    else:
        return None
    return table.assign(**{column: pd.to_datetime(table[column]) for column in ("date", "version") if column in table})


class Data:
    def __init__(self, folder: Path) -> None:
        names = ["sales", "products", "compatibility", "device_forecasts", "prices", "lead_times"]
        self.tables = {name: table for name in names if (table := read(folder, name)) is not None}
        products = self.tables["products"]
        sales = self.tables["sales"].groupby(["date", *SERIES], as_index=False)["units"].sum()
        self.sales = sales.assign(units=sales["units"].clip(lower=0))
        self.accessories = products["asin"][products["kind"] == "accessory"]

    def days(self, version: pd.Timestamp) -> pd.DataFrame:
        """Every day of each accessory from its first sale to the end of the horizon, with the plans."""
        known = self.sales[self.sales["date"] < version]
        sold = known[known["asin"].isin(self.accessories) & (known["units"] > 0)]
        series = sold.groupby(SERIES, as_index=False)["date"].min().rename(columns={"date": "first"})
        dates = pd.date_range(series["first"].min(), version + pd.Timedelta(days=HORIZON - 1))
        days = series.assign(unique_id=series.index).merge(pd.DataFrame({"date": dates}), how="cross")
        days = days[days["date"] >= days["first"]].merge(sold, how="left").fillna({"units": 0})
        for name, plan in self._plans(version).items():
            days = days.merge(plan.rename(name).reset_index(), how="left")
        if "price" in days:
            price = days.groupby("unique_id")["price"].ffill()
            days["price"] = (price / price.groupby(days["unique_id"]).transform("median")).fillna(1)
        return days.drop(columns="first").fillna(0).rename(columns={"date": "ds", "units": "y"})

    def _plans(self, version: pd.Timestamp) -> dict[str, pd.Series]:
        def as_of(name: str) -> pd.DataFrame:
            table = self.tables[name]
            if "version" not in table:
                return table
            return (
                table[table["version"] <= version]
                .sort_values("version")
                .drop_duplicates(["date", *SERIES], keep="last")
            )

        columns = {"prices": "price", "lead_times": "vlt_days"}
        plans = {
            column: as_of(name).groupby(["date", *SERIES])[column].max()
            for name, column in columns.items()
            if name in self.tables
        }
        if "device_forecasts" in self.tables:
            pairs = self.tables["compatibility"][["accessory_asin", "device_asin"]].drop_duplicates()
            devices = as_of("device_forecasts").merge(pairs, left_on="asin", right_on="device_asin")
            plans["device_forecast"] = (
                devices.assign(asin=devices["accessory_asin"]).groupby(["date", *SERIES])["units"].sum()
            )
        return plans


def lightgbm(past: pd.DataFrame, ahead: pd.DataFrame) -> pd.DataFrame:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean

    model = MLForecast(
        {"lightgbm": LGBMRegressor(objective="tweedie", verbose=-1, random_state=0)},
        freq="D",
        lags=[1, 7, 14, 28],
        lag_transforms={1: [RollingMean(days, min_samples=1) for days in (7, 28, WARM_UP_DAYS)]},
        date_features=["dayofweek", "month"],
    )
    # LightGBM takes the missing lags of young series as they are.
    warnings.filterwarnings("ignore", "Found null values")
    model.fit(past, static_features=[], dropna=False)
    return model.predict(HORIZON, X_df=ahead if len(ahead.columns) > len(["unique_id", "ds"]) else None)


def statistical(past: pd.DataFrame) -> pd.DataFrame:
    from statsforecast import StatsForecast
    from statsforecast.models import IMAPA, AutoETS, HistoricAverage, SeasonalNaive, WindowAverage

    models: list[Any] = [
        SeasonalNaive(7, alias="seasonal_naive"),
        WindowAverage(28, alias="mean_28_days"),
        AutoETS(season_length=7, alias="auto_ets"),
        IMAPA(alias="imapa"),
    ]
    warnings.filterwarnings("ignore", "Historical data")
    forecasts = StatsForecast(models, freq="D", n_jobs=-1, fallback_model=HistoricAverage()).forecast(
        HORIZON, past[["unique_id", "ds", "y"]]
    )
    # A series shorter than a model's window gets its mean.
    mean = forecasts["unique_id"].map(past.groupby("unique_id")["y"].mean())
    return forecasts.assign(**{str(model): forecasts[str(model)].fillna(mean) for model in models})


def forecast(data: Data, version: pd.Timestamp, lightgbm_only: bool) -> pd.DataFrame:
    days = data.days(version)
    numbers = days.drop(columns=SERIES)
    past, ahead = numbers[numbers["ds"] < version], numbers[numbers["ds"] >= version].drop(columns="y")
    forecasts = lightgbm(past, ahead)
    if not lightgbm_only:
        forecasts = forecasts.merge(statistical(past)).set_index(["unique_id", "ds"]).clip(lower=0).reset_index()
        forecasts["mean_of_three"] = forecasts[["auto_ets", "imapa", "lightgbm"]].mean(axis=1)
    forecasts = days[["unique_id", *SERIES]].drop_duplicates("unique_id").merge(forecasts)
    return forecasts.drop(columns="unique_id").rename(columns={"ds": "date"}).assign(version=version)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("input", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--versions")
    parser.add_argument("--lightgbm-only", action="store_true")
    flags = parser.parse_args()
    tables = Data(flags.input)
    versions = (
        pd.to_datetime(flags.versions.split(","))
        if flags.versions
        else [tables.sales["date"].max() + pd.Timedelta(days=1)]
    )
    pd.concat(forecast(tables, day, flags.lightgbm_only) for day in versions).to_parquet(flags.output)
