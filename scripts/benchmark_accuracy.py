"""Backtests ARCA and its peers on the same versions, and prints wMAPE / wBIAS for each as one table.

    python scripts/benchmark_accuracy.py INPUT [INPUT ...] [--paper] [--set key=value]

Versions come from INPUT/versions.txt, or else are those that `arca backtest` picks. Scored are the
accessories that had sold in their market before the version. Needs the benchmark extra.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from peers import SERIES, Data, forecast

WINDOWS = [(lead, horizon) for lead in (0, 5, 10) for horizon in (5, 15)]
PEERS = {
    "seasonal_naive": "Seasonal naive",
    "mean_28_days": "28-day mean",
    "auto_ets": "statsforecast AutoETS",
    "imapa": "statsforecast IMAPA",
    "lightgbm": "mlforecast LightGBM",
    "mean_of_three": "Mean of those three",
}
STAGES = {"attach_rate": "ARCA, attach rate alone", "plus_residual": "ARCA, plus residual", "blend": "**ARCA**"}
PAPER = Path(__file__).parents[1] / "conf" / "paper.yaml"


def backtest(folder: Path, flags: list[str]) -> pd.DataFrame:
    if (folder / "versions.txt").exists():
        flags = [*flags, "--versions", (folder / "versions.txt").read_text().strip()]
    with tempfile.TemporaryDirectory() as output:
        command = ["backtest", "--input", str(folder), "--output", output, "--set", "tracking.enabled=false", *flags]
        subprocess.run([sys.executable, "-m", "arca_spark", *command], check=True, stdout=subprocess.DEVNULL)
        stages = pd.read_parquet(f"{output}/backtest/stages")
    return stages.assign(version=pd.to_datetime(stages["version"].astype(str)), date=pd.to_datetime(stages["date"]))


def score(rows: pd.DataFrame, column: str) -> str:
    cells = []
    for lead, horizon in WINDOWS:
        inside = (rows["date"] - rows["version"]).dt.days.between(lead, lead + horizon - 1)
        totals = rows[inside].groupby(["version", *SERIES])[["units", column]].sum()
        error = totals[column] - totals["units"]
        sums = totals.assign(wmape=error.abs(), wbias=error).groupby("version").sum().query("units > 0")
        cells.append(100 * sums[["wmape", "wbias"]].div(sums["units"], axis=0).mean())
    return "{wmape:.1f} / {wbias:+.1f}".format(**pd.DataFrame(cells).mean())


def column_for(folder: Path, flags: list[str], with_paper: bool) -> dict[str, str]:
    data, ours = Data(folder), backtest(folder, flags)
    keys, models = ["version", "date", *SERIES], dict(PEERS)
    rows = pd.concat(forecast(data, version, lightgbm_only=False) for version in ours["version"].unique())
    if with_paper:
        paper = backtest(folder, ["--config", str(PAPER)]).rename(columns={"blend": "paper"})
        rows, models["paper"] = rows.merge(paper[[*keys, "paper"]], how="left"), "ARCA, conf/paper.yaml"
    rows = rows.merge(ours[[*keys, *STAGES]], how="left").merge(data.sales, how="left").fillna(0)
    return {label: score(rows, column) for column, label in (models | STAGES).items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", type=Path, nargs="+")
    parser.add_argument("--paper", action="store_true", help="also run conf/paper.yaml")
    known, passed_on = parser.parse_known_args()
    table = pd.DataFrame({folder.name: column_for(folder, passed_on, known.paper) for folder in known.inputs})
    for cells in [["Model", *table.columns], ["---"] * (len(table.columns) + 1), *table.itertuples()]:
        print(f"| {' | '.join(cells)} |")
