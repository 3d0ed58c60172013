"""Today's commands on an output folder of the release."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from tests import shop
from tests.released import program, stored

UNTRACKED = ["--set", "tracking.enabled=false"]
SERIES = ["country", "channel", "asin"]
# Features that are built again may be better ones, such as a later release's device forecast.
NEW_FEATURES_TOLERANCE = 0.1


@pytest.fixture
def output(spark, tmp_path):
    """A copy to write in, with its MLflow store pointing at it."""
    folder = shutil.copytree(stored.OUTPUT, tmp_path / "output")
    with closing(sqlite3.connect(folder / "mlflow" / "mlflow.db")) as database:
        database.executescript((stored.FOLDER / "mlflow.sql").read_text().replace("/OUTPUT", str(folder)))
    return folder


def assert_near_the_stored_forecast(rows):
    expected = shop.read(stored.OUTPUT).merge(rows[shop.KEY])
    assert len(expected) == len(rows) > 0
    totals = rows.groupby(SERIES)["forecast"].sum().to_dict()
    assert totals == pytest.approx(expected.groupby(SERIES)["forecast"].sum().to_dict(), rel=NEW_FEATURES_TOLERANCE)


def test_the_report_and_the_export_show_what_the_release_published(output, tmp_path):
    forecast = shop.read(stored.OUTPUT)["forecast"]
    shop.arca("export", "--output", output, "--to", tmp_path / "days.csv")
    assert pd.read_csv(tmp_path / "days.csv")["forecast"].sum() == pytest.approx(forecast.sum())

    shop.arca("report", "--output", output, *UNTRACKED)
    data = shop.page_data(output)
    assert data["left_out"] == []
    assert data["accessories"]["version"] == stored.ANCHORED_VERSION
    assert data["accuracy"]
    assert "Tablet" in str(data["sections"])


def test_the_stored_models_score_new_features_by_version_and_by_mlflow_uri(output):
    command = ["forecast", "--input", stored.FOLDER / "input", "--output", output]
    command += ["--config", stored.FOLDER / "config.yaml"]
    shop.arca(*command, "--models-from", stored.ANCHORED_VERSION, *UNTRACKED)
    by_version = shop.read(output)
    assert shop.manifest(output)["models_from"] == stored.ANCHORED_VERSION
    assert_near_the_stored_forecast(by_version)

    shop.arca(*command, "--models-from", f"models:/{stored.MODEL_ID}")
    assert stored.MODEL_ID in shop.manifest(output)["models_from"]
    shop.assert_same(shop.read(output), by_version)


def test_models_are_trained_on_the_stored_features(output):
    shutil.rmtree(output / "models")
    shop.arca("train", "--output", output, *UNTRACKED)
    manifest = shop.manifest(output, "models")
    released = shop.manifest(stored.OUTPUT, "models")
    assert manifest["failed_pools"] == []
    assert manifest["methods"] == released["methods"]
    assert manifest["forecast_units"] == pytest.approx(released["forecast_units"], rel=0.25)


def test_a_program_written_for_the_release_gets_every_column_that_it_got_then(spark):
    found = program.run(spark, stored.FOLDER)
    published = {"features": "features", "forecasts": "forecasts", "totals": "forecast_totals", "models": "models"}
    for name, table in published.items():
        assert set(shop.read(stored.OUTPUT, table)) <= set(found[name])
    assert "horizon" in found["problems"][0]
    assert found["forecasts"]["date"].nunique() == 14
    assert_near_the_stored_forecast(found["forecasts"])
