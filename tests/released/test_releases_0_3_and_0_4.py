"""What releases 0.3 and 0.4 stored still opens, and their models give the same numbers for the same features."""

import inspect
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import arca_spark
from arca_spark.forecasters.accessories.without_spark import forecast_without_spark
from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.settings.loading import flatten, read_yaml
from arca_spark.tracking.library import import_mlflow
from tests import shop
from tests.released import stored
from tests.released.release_0_4 import program

FOLDER = stored.FOLDER / "release_0_4"
OUTPUT = FOLDER / "output"
MODEL_ID = "m-23d030800fff4200afc00cd17cb8dc72"
KEYWORDS = {
    "build_features": "version settings",
    "forecast": "version settings models track",
    "forecast_devices": "version settings track",
    "forecast_sell_in": "version settings accessory_forecasts track",
    "forecast_outlook": "version settings track",
    "plan_orders": "version settings forecast track",
    "backtest": "job versions settings accessory_forecasts track",
}


@pytest.mark.parametrize("release", ["release_0_3", "release_0_4"])
def test_the_stored_models_give_the_stored_forecast_from_the_stored_features(release):
    output = stored.FOLDER / release / "output"
    features, models = shop.read(output, "features"), shop.read(output, "models")
    rows = forecast_without_spark(PoolJob(arca_spark.load_settings()), features, models)
    stored.assert_is_the_stored_forecast(rows, shop.VERSION, output)


def test_the_model_in_the_stored_mlflow_store_gives_the_stored_forecast(tmp_path):
    folder = shutil.copytree(OUTPUT / "mlflow", tmp_path / "mlflow")
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        database.executescript((FOLDER / "mlflow.sql").read_text().replace("/OUTPUT", str(tmp_path)))
    mlflow = import_mlflow()
    logged = mlflow.MlflowClient(f"sqlite:///{folder}/mlflow.db").get_logged_model(MODEL_ID)
    rows = mlflow.pyfunc.load_model(logged.artifact_location).predict(shop.read(OUTPUT, "features"))
    stored.assert_is_the_stored_forecast(rows, shop.VERSION, OUTPUT)


def test_every_released_setting_is_still_read_with_its_value():
    written = dict(flatten(read_yaml(FOLDER / "config.yaml", "--config")))
    read = dict(flatten(arca_spark.load_settings(FOLDER / "config.yaml").model_dump(mode="json")))
    assert len(written) > 60
    assert {key: read[key] for key in written} == written


@pytest.mark.parametrize("call", KEYWORDS)
def test_every_released_call_takes_its_released_arguments(call):
    assert {"tables", *KEYWORDS[call].split()} <= set(inspect.signature(getattr(arca_spark, call)).parameters)


def test_the_commands_read_the_stored_orders_scenario_and_forecast(spark, tmp_path):
    output = shutil.copytree(OUTPUT, tmp_path / "output")
    flags = ["--output", output, "--config", FOLDER / "config.yaml", "--set=tracking.enabled=false"]
    shop.arca("export", *flags, "--orders", "--to", tmp_path / "orders.csv")
    assert pd.read_csv(tmp_path / "orders.csv")["order_units"].tolist() == [48, 136, 60, 6]
    shop.arca("export", *flags, "--scenario", "Tablet-push", "--to", tmp_path / "push.csv")
    assert pd.read_csv(tmp_path / "push.csv")["difference"].sum() == pytest.approx(60.4, abs=0.05)

    shop.arca("orders", "--input", FOLDER / "input", *flags)
    assert shop.manifest(output) == shop.manifest(OUTPUT)
    position = ["asin", "on_hand", "on_order", "expected_demand", "arrival_date"]
    pd.testing.assert_frame_equal(shop.read(output, "orders")[position], shop.read(OUTPUT, "orders")[position])


@pytest.mark.filterwarnings("ignore:No order for", "ignore:No compatibility table", "error:The orders rest on")
def test_a_program_written_for_the_release_gets_every_table_and_column_that_it_got_then(spark):
    columns, orders = program.run(spark, FOLDER)
    forecast = ["forecasts", "forecast_totals", "forecast_rollups", "drivers", "direct_drivers"]
    for name in [*forecast, "orders", "orders_left_out", "stock_projections"]:
        assert set(shop.read(OUTPUT, name)) <= set(columns[name])
    # The built-in device forecast is made as that release made it, so features that are built again change nothing.
    demand, released = (
        rows.set_index("asin")["expected_demand"].to_dict() for rows in (orders, shop.read(OUTPUT, "orders"))
    )
    assert demand == pytest.approx(released, rel=1e-6)
