"""A small simulated business as input files, and ways to read what the commands write."""

import json
from functools import cache

import pandas as pd
import pytest

from arca_spark.cli import main
from arca_spark.settings.schema import DemoSettings
from arca_spark.simulation.business import simulate

VERSION = "2025-11-10"
EARLIER = "2025-10-13"
KEY = ["date", "country", "channel", "asin"]


@cache
def _tables():
    return simulate(DemoSettings(countries=1, programs=2, accessories=5, days=150))


def tables():
    return {name: table.copy() for name, table in _tables().items()}


def write(folder, named):
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in named.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def arca(*words, status=0):
    """Runs a command in this process, on the shared Spark session."""
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    assert stop.value.code == status


def read(output, table="forecasts", version=VERSION):
    rows = pd.read_parquet(output / table / f"version={version}")
    return rows.sort_values([name for name in [*KEY, "days"] if name in rows], ignore_index=True)


def manifest(output, table="forecasts", version=VERSION):
    return json.loads((output / table / f"version={version}" / "_manifest.json").read_text())


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


def page_data(output):
    page = (output / "report.html").read_text()
    return json.loads(page.partition('type="application/json">')[2].partition("</script>")[0])
