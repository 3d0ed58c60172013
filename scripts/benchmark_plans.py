"""What each kind of plan adds, on the simulated business: backtests with and without it.

    python scripts/benchmark_plans.py

Each line scores only the days that the plan is about, as totals per version and product.
"""

import tempfile
from pathlib import Path

import pandas as pd

from arca_spark import load_settings
from arca_spark.pipelines.backtest import run_backtest
from arca_spark.pipelines.job import Request
from arca_spark.runtime.progress import Progress
from arca_spark.simulation.business import simulate

SERIES = ["country", "channel", "asin"]
KEY = ["version", "date", *SERIES]
SETTINGS = load_settings(
    None, {"demo.countries": 1, "demo.programs": 8, "demo.days": 300, "backtest.versions": 6, "tracking.enabled": False}
)


def backtest(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        run_backtest(folder, Request(f"{folder}/out", SETTINGS, Progress()))
        rows = pd.read_parquet(f"{folder}/out/backtest/forecasts", columns=[*KEY, "forecast"])
    return rows.assign(version=pd.to_datetime(rows["version"].astype(str)), date=pd.to_datetime(rows["date"]))


def days_that_matter(rows: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> dict[str, pd.Series]:
    prices = tables["prices"].merge(tables["products"])
    cheap = prices[prices["price"] < 0.95 * prices["list_price"]]
    devices = cheap.merge(tables["compatibility"], left_on="asin", right_on="device_asin")
    delays = tables["lead_times"].merge(rows[["version"]].drop_duplicates(), how="cross")
    delays = delays[(delays["version"] - delays["date"]).dt.days.between(1, 14)]
    long_delays = delays.groupby(["version", *SERIES]).filter(lambda days: len(days) >= 7)
    rows = rows.merge(tables["products"][["asin", "program", "launch_date"]], how="left")

    def among(facts: pd.DataFrame, keys: list[str]) -> pd.Series:
        return rows[keys].merge(facts[keys].drop_duplicates(), how="left", indicator=True)["_merge"] == "both"

    day, own = ["date", *SERIES], among(cheap, ["date", *SERIES])
    return {
        "launch": rows["launch_date"].between(rows["version"], rows["date"]),
        "restocked": among(long_delays, ["version", *SERIES]) & ~among(tables["lead_times"], day),
        "own": own,
        "sibling": among(cheap, ["date", "country", "channel", "program"]) & ~own,
        "device": among(devices.assign(asin=devices["accessory_asin"]), day),
    }


def score(rows: pd.DataFrame) -> str:
    totals = rows.groupby(["version", *SERIES])[["forecast", "units"]].sum()
    error = 100 * (totals["forecast"] - totals["units"]) / totals["units"].sum()
    return f"{error.abs().sum():.1f} / {error.sum():+.1f}"


if __name__ == "__main__":
    full = simulate(SETTINGS.demo)

    def without(*names: str) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in full.items() if name not in names}

    informed = backtest(full).merge(full["sales"][["date", *SERIES, "units"]], how="left").fillna(0)
    chosen = days_that_matter(informed, full)
    unannounced = full["products"].drop(columns=["launch_date", "like_asin"])
    no_prices = backtest(without("prices"))
    print("| Days scored | What is withheld | With | Without |\n| --- | --- | --- | --- |")
    for label, days, withheld, other in [
        (
            "Accessories before their first sale",
            "launch",
            "launch_date, like_asin, prices",
            backtest(without("prices") | {"products": unannounced}),
        ),
        ("After a week or more out of stock", "restocked", "lead_times", backtest(without("lead_times"))),
        ("The accessory is discounted", "own", "prices", no_prices),
        ("Only a sibling is discounted", "sibling", "prices", no_prices),
        (
            "A device is on promotion",
            "device",
            "device_forecasts, prices",
            backtest(without("device_forecasts", "prices")),
        ),
    ]:
        blind = informed.drop(columns="forecast").merge(other, how="left").fillna(0)
        print(f"| {label} | {withheld} | {score(informed[chosen[days]])} | {score(blind[chosen[days]])} |")
