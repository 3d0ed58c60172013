"""Backtests ARCA and its peers on the same versions, and prints wMAPE / wBIAS for each as one table.

    python scripts/benchmark_accuracy.py INPUT [INPUT ...] [--long] [--paper] [--keep DIR] [--set key=value]

Versions come from INPUT/versions.txt, or else are those that `arca backtest` picks. Scored are the accessories that
had sold in their market before the version. With --long, forecasts reach 84 days and sales may be weekly. Needs the
benchmark extra.
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import peers
from global_peer import GlobalPeer
from peers import SERIES

KEYS = ["version", "date", *SERIES]
PEERS = {
    "seasonal_naive": "Seasonal naive",
    "mean_28_days": "28-day mean",
    "auto_ets": "statsforecast AutoETS",
    "imapa": "statsforecast IMAPA",
    "lightgbm": "mlforecast LightGBM",
    "mean_of_three": "Mean of those three",
    "global_lightgbm": "Global LightGBM",
    "global_and_smoothing": "Its mean with exponential smoothing",
    "paper": "ARCA, `conf/paper.yaml`",
}
STAGES = {"attach_rate": "ARCA, attach rate alone", "without_trees": "ARCA without trees", "blend": "**ARCA**"}
PAPER = Path(__file__).parents[1] / "conf" / "paper.yaml"


@dataclass(frozen=True)
class Reach:
    """How far a benchmark forecasts, and the leads and lengths of the windows that it scores, all in days."""

    horizon: int
    leads: tuple[int, ...]
    lengths: tuple[int, ...]


SHORT = Reach(28, (0, 5, 10), (5, 15))
LONG = Reach(84, (0, 28, 56), (7, 28))


def backtest(folder: Path, output: Path, flags: list[str]) -> None:
    if (folder / "versions.txt").exists():
        flags = [*flags, "--versions", (folder / "versions.txt").read_text().strip()]
    command = ["backtest", "--input", str(folder), "--output", str(output), "--set", "tracking.enabled=false", *flags]
    subprocess.run([sys.executable, "-m", "arca_spark", *command], check=True, stdout=subprocess.DEVNULL)


def published(output: Path, table: str) -> pd.DataFrame:
    rows = pd.read_parquet(output / "backtest" / table)
    return rows.assign(**{name: pd.to_datetime(rows[name].astype(str)) for name in ("version", "date") if name in rows})


def score(rows: pd.DataFrame, column: str, reach: Reach) -> str:
    if not rows[column].any():
        return "none"
    cells = []
    for lead in reach.leads:
        for length in reach.lengths:
            totals = window_totals(rows, lead, length)
            error = totals[column] - totals["units"]
            sums = totals.assign(wmape=error.abs(), wbias=error).groupby("version").sum().query("units > 0")
            cells.append(100 * sums[["wmape", "wbias"]].div(sums["units"], axis=0).mean())
    return "{wmape:.1f} / {wbias:+.1f}".format(**pd.DataFrame(cells).mean())


def window_totals(rows: pd.DataFrame, lead: int, length: int) -> pd.DataFrame:
    inside = (rows["date"] - rows["version"]).dt.days.between(lead, lead + length - 1)
    return rows[inside].drop(columns="date").groupby(["version", *SERIES]).sum()


def share_within_p90(rows: pd.DataFrame, output: Path) -> str:
    totals = published(output, "forecast_totals").query("days == 28")
    totals = totals.merge(window_totals(rows, 0, 28)["units"].reset_index())
    return f"{(totals['units'] <= totals['p90']).mean():.0%}"


def column_for(folder: Path, output: Path, reach: Reach, flags: list[str], with_paper: bool) -> dict[str, str]:
    flags = ["--horizon", str(reach.horizon), *flags]
    backtest(folder, output, flags)
    ours = published(output, "stages")[[*KEYS, *STAGES]]
    data, versions = peers.Data(folder), sorted(ours["version"].unique())
    peer = GlobalPeer(folder, ours["date"].max())
    rows = pd.concat(peer.forecast(version, reach.horizon) for version in versions)
    established = rows[["version", *SERIES]].drop_duplicates()
    if reach == SHORT:
        others = pd.concat(peers.forecast(data, version, lightgbm_only=False) for version in versions)
        rows = rows.drop(columns="mean_28_days").merge(others)
    if with_paper:
        backtest(folder, output / "paper", [*flags, "--config", str(PAPER)])
        rows = rows.merge(published(output / "paper", "stages").rename(columns={"blend": "paper"})[[*KEYS, "paper"]])
    rows = rows.merge(ours.merge(established), how="outer").merge(data.sales, how="left").fillna(0)
    cells = {label: score(rows, column, reach) for column, label in (PEERS | STAGES).items() if column in rows}
    return cells | {"Its 28-day totals at or below their P90": share_within_p90(rows, output)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", type=Path, nargs="+")
    parser.add_argument("--long", action="store_true", help="score windows up to 84 days ahead")
    parser.add_argument("--paper", action="store_true", help="also run conf/paper.yaml")
    parser.add_argument("--keep", type=Path, help="leave the backtests in this folder")
    known, passed_on = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        outputs, how_far = known.keep or Path(scratch), LONG if known.long else SHORT
        table = pd.DataFrame(
            {each.name: column_for(each, outputs / each.name, how_far, passed_on, known.paper) for each in known.inputs}
        )
    for line in [["Model", *table.columns], ["---"] * (len(table.columns) + 1), *table.itertuples()]:
        print(f"| {' | '.join(line)} |")
