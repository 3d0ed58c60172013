"""Times a forecast beside mlforecast, each from the start of its process, on a simulated business.

    python scripts/benchmark_speed.py [--programs 10] [--paper-countries 1] [--input DIR]

The default is 17 countries, two channels, 10 programs of 10 accessories and 400 days. Needs the benchmark extra.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from arca_spark.settings.schema import DemoSettings
from arca_spark.simulation.business import simulate

SCRIPTS = Path(__file__).parent


def write_input(folder: Path, size: DemoSettings) -> Path:
    folder.mkdir()
    for name, table in simulate(size).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def measure(*command: object) -> tuple[float, float]:
    """Seconds, and the peak resident memory in GB of the process and all its children."""
    started, peak = time.monotonic(), 0
    with psutil.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.25)
    if process.returncode:
        sys.exit(f"Failed: {command}")
    return time.monotonic() - started, peak / 1e9


def arca(folder: Path, output: Path, *flags: object) -> tuple[float, float, str]:
    seconds, memory = measure("-m", "arca_spark", "forecast", "--input", folder, "--output", output, *flags)
    stages = json.loads(next(output.glob("forecasts/*/_manifest.json")).read_text())["seconds"]
    models = sum(path.stat().st_size for path in output.glob("models/*/*.parquet")) / 1e6
    return (
        seconds,
        memory,
        f"{models:.0f} | " + ", ".join(f"{name.split()[0].lower()} {took:.0f}" for name, took in stages.items()),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--programs", type=int, default=10)
    parser.add_argument(
        "--paper-countries", type=int, default=0, help="also run conf/paper.yaml on this many countries"
    )
    parser.add_argument("--input", type=Path, help="use this folder in place of the simulation")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch, size = Path(name), DemoSettings(programs=flags.programs, accessories=10)
        folder = flags.input or write_input(scratch / "input", size)
        peer = measure(SCRIPTS / "peers.py", folder, scratch / "peer.parquet", "--lightgbm-only")
        runs = {
            "mlforecast, one LightGBM": (*peer, " | "),
            "arca forecast": arca(folder, scratch / "out"),
            "arca forecast --models-from": arca(folder, scratch / "out", "--models-from", "latest"),
        }
        if flags.paper_countries:
            few = write_input(scratch / "few", size.model_copy(update={"countries": flags.paper_countries}))
            runs[f"conf/paper.yaml, {2 * flags.paper_countries} markets"] = arca(
                few, scratch / "paper", "--config", SCRIPTS.parent / "conf/paper.yaml"
            )
    print("| Run | Seconds | Ratio | Peak GB | Models MB | Seconds by stage |\n" + "| --- " * 6 + "|")
    for label, (seconds, memory, rest) in runs.items():
        print(f"| {label} | {seconds:.0f} | {seconds / peer[0]:.1f} | {memory:.1f} | {rest} |")
