"""Times forecasts beside mlforecast and a bare Spark session, each from the start of its process.

    python scripts/benchmark_speed.py [standard] [stored] [paper] [skewed] [backtest] [large] [--small DIR]

The standard workload is simulated: 17 countries, two channels, 10 programs of 10 accessories and 400 days. It always
runs, as the measure of the others. Needs the benchmark extra.
"""

import argparse
import json
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import psutil
import workloads

from arca_spark.simulation.world import FIRST_FORECAST_DAY

SCRIPTS = Path(__file__).parent
CASES = ["standard", "stored", "paper", "skewed", "backtest", "large"]
BARE_SESSION = """
from pyspark.sql import SparkSession
rows = SparkSession.builder.getOrCreate().range(10).selectExpr("id", "id % 2 AS key")
rows.groupBy("key").applyInPandas(lambda frame: frame, "id long, key long").collect()
"""


@dataclass
class Measured:
    seconds: float = 0.0
    # Peak resident bytes: of the process with all its children, and of the Python driver alone.
    tree: int = 0
    driver: int = 0
    # The share of all cores that was in use during training.
    busy: float = float("nan")


def measure(*command: object) -> Measured:
    started, result, samples = time.monotonic(), Measured(), []
    with (
        tempfile.TemporaryFile() as log,
        psutil.Popen([sys.executable, *map(str, command)], stdout=log, stderr=log) as process,
    ):
        while process.poll() is None:
            with suppress(psutil.Error):
                tree = sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
                result.tree, result.driver = max(result.tree, tree), max(result.driver, process.memory_info().rss)
            samples.append((time.monotonic(), psutil.cpu_times().idle, log.tell()))
            time.sleep(0.5)
        result.seconds = time.monotonic() - started
        log.seek(0)
        printed = log.read()
    if process.returncode:
        sys.exit(f"Failed: {command}\n{printed.decode()[-2000:]}")
    first, last = printed.find(b"* Building features"), printed.find(b"* Training")
    if 0 <= first < last and len(during := [sample for sample in samples if first < sample[2] <= last]) > 1:
        (began, idle_before, _), (ended, idle_after, _) = during[0], during[-1]
        result.busy = 1 - (idle_after - idle_before) / (ended - began) / psutil.cpu_count()
    return result


def show(label: str, run: Measured, against: Measured | None = None, output: Path | None = None) -> Measured:
    cells = [label, f"{run.seconds:.0f}", f"{run.seconds / (against or run).seconds:.2f}", f"{run.tree / 1e9:.1f}"]
    for manifest in output.glob("forecasts/*/_manifest.json") if output else []:
        stages = json.loads(manifest.read_text())["seconds"]
        models = sum(path.stat().st_size for path in manifest.parents[2].glob("models/*/*.parquet"))
        cells += [f"{run.driver / 1e9:.2f}", f"{models / 1e6:.0f}", f"{run.busy:.0%}".replace("nan%", "")]
        cells.append(", ".join(f"{name.split()[0].lower()} {took:.0f}" for name, took in stages.items()))
    print("|", " | ".join(cells), "|", flush=True)
    return run


def arca(label: str, folder: Path, output: Path, against: Measured | None, *flags: object) -> Measured:
    run = measure("-m", "arca_spark", "forecast", "--input", folder, "--output", output, *flags)
    return show(label, run, against, output)


def mlforecast(label: str, folder: Path) -> Measured:
    return show(label, measure(SCRIPTS / "peers.py", folder, folder.parent / "peer.parquet", "--lightgbm-only"))


def run_cases(cases: list[str], small: Path | None, rounds: int, scratch: Path) -> None:
    folder, runs = workloads.write(workloads.even(10), scratch / "standard"), []
    for number in range(rounds):
        output = scratch / f"out_{number}"
        runs.append(arca("standard / mlforecast", folder, output, mlforecast("mlforecast", folder)))
    # A run that the machine slowed down would flatter all that are measured against it.
    standard = min(runs, key=lambda run: run.seconds)
    if "stored" in cases:
        arca("--models-from, same input / standard", folder, output, standard, "--models-from", "latest")
        (folder / "sales.csv").touch()
        arca("--models-from, new input / standard", folder, output, standard, "--models-from", "latest")
    if "backtest" in cases:
        # A week apart, each has most of the history that a forecast has.
        versions = ",".join(str(FIRST_FORECAST_DAY - timedelta(weeks=4 + week)) for week in range(12))
        command = ["backtest", "--input", folder, "--output", scratch / "backtest_out", "--versions", versions]
        show("backtest of 12 versions / standard", measure("-m", "arca_spark", *command), standard)
    if small:
        for number in range(rounds):
            bare = show("bare Spark session", measure("-c", BARE_SESSION))
            arca(f"{small.name} / bare session", small, scratch / f"small_out_{number}", bare)
    if "skewed" in cases:
        folder = workloads.write(workloads.skewed(), scratch / "skewed")
        arca("skewed / standard", folder, scratch / "skewed_out", standard)
    if "paper" in cases:
        folder = workloads.write(workloads.even(10, countries=1), scratch / "few")
        few = arca("two markets / standard", folder, scratch / "few_out", standard)
        config = SCRIPTS.parent / "conf/paper.yaml"
        arca("conf/paper.yaml / two markets", folder, scratch / "paper_out", few, "--config", config)
    if "large" in cases:
        folder = workloads.write(workloads.even(100), scratch / "large")
        large = arca("ten times the series / standard", folder, scratch / "large_out", standard)
        run = measure("-m", "arca_spark", "report", "--output", scratch / "large_out")
        show(
            f"its report, {(scratch / 'large_out/report.html').stat().st_size / 1e6:.1f} MB / its forecast", run, large
        )
        show("ten times the series / mlforecast", large, mlforecast("mlforecast, ten times the series", folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--small", type=Path, help="also time this input folder against a bare Spark session")
    parser.add_argument("--rounds", type=int, default=3, help="how often to time the standard and the small input")
    parser.add_argument("--keep", type=Path, help="work in this new folder, and leave it")
    flags = parser.parse_args()
    if unknown := set(flags.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    print("| Run / measure | Seconds | Ratio | Peak GB | Driver GB | Models MB | Cores busy in training | Stages |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as name:
        run_cases(flags.cases, flags.small, flags.rounds, flags.keep or Path(name))
