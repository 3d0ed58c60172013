"""Backtests the device and sell-in forecasts on simulated data with planted effects.

    python scripts/benchmark_neighbours.py [devices] [sell-in]

Searches lead device sales by nine weeks, and are then shuffled. Retailers order ahead of promotions.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from arca_spark.simulation.retailers import simulate_retailers
from arca_spark.simulation.searches import simulate_searches

SEED = 7


def backtest(title: str, tables: dict[str, pd.DataFrame], *flags: str) -> None:
    print(f"\n# {title}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        places = ["--input", folder, "--output", f"{folder}/out", "--set=tracking.enabled=false"]
        subprocess.run([sys.executable, "-m", "arca_spark", "backtest", *places, *flags], check=True)


def searches() -> None:
    devices = simulate_searches(devices=6, days=4 * 365 + 1, seed=SEED)
    shuffled = devices["signals"].assign(value=np.random.default_rng(SEED).permutation(devices["signals"]["value"]))
    for label, signals in (("Searches lead sales", devices["signals"]), ("Shuffled searches", shuffled)):
        backtest(label, devices | {"signals": signals}, "--job=devices", "--grain=month", "--versions=6")


def retailers() -> None:
    retail = simulate_retailers(retailers=6, products=6, weeks=110, seed=SEED)
    backtest("Retailers order ahead of promotions", {"retail": retail}, "--job=sell-in", "--versions=4")


if __name__ == "__main__":
    for job in sys.argv[1:] or ["devices", "sell-in"]:
        {"devices": searches, "sell-in": retailers}[job]()
