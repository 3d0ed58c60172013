"""A user's program, written against release 0.2.0. It uses every public name, and must keep running unchanged."""

import datetime

import arca_spark
from arca_spark import Forecast, InputError, RunError, Settings, build_features, forecast, load_settings

TABLES = ["sales", "products", "compatibility", "device_forecasts", "prices", "lead_times", "events"]


def run(spark, folder):
    """Scores the stored models on the input, and returns what it got as pandas frames."""
    tables = {name: spark.read.csv(f"{folder}/input/{name}.csv", header=True) for name in TABLES}
    settings = load_settings(config=f"{folder}/config.yaml", overrides={"horizon": 14})
    assert isinstance(settings, Settings)
    assert Settings(horizon=14).horizon == settings.horizon
    assert isinstance(arca_spark.__version__, str)

    try:
        load_settings(overrides={"horizon": 0})
    except (InputError, RunError) as error:
        problems = error.problems

    features = build_features(tables=tables, version="2025-11-10", settings=settings)
    found = {"problems": problems, "features": features.toPandas()}
    features.unpersist()

    models = spark.read.parquet(f"{folder}/output/models/version=2025-11-10")
    result = forecast(tables=tables, version=datetime.date(2025, 11, 10), settings=settings, models=models)
    assert isinstance(result, Forecast)
    found |= {"forecasts": result.forecasts.toPandas(), "totals": result.totals.toPandas()}
    found["models"] = result.models.toPandas()
    result.unpersist()
    return found
