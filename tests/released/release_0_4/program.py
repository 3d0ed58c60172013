"""A user's program, written against release 0.4.0. It must keep running unchanged."""

import arca_spark

TABLES = ["sales", "products", "compatibility", "device_forecasts", "prices", "lead_times", "promotions", "events"]
BUYING_TABLES = ["stock", "open_orders", "supply"]


def run(spark, folder):
    """Scores the stored models on the input and plans orders. Returns every table's columns, and the orders."""
    tables = {name: spark.read.csv(f"{folder}/input/{name}.csv", header=True) for name in TABLES + BUYING_TABLES}
    settings = arca_spark.load_settings(config=f"{folder}/config.yaml")
    models = spark.read.parquet(f"{folder}/output/models/version=2025-11-10")
    forecast = arca_spark.forecast(tables, version="2025-11-10", settings=settings, models=models, track=False)
    buying = {name: tables[name] for name in ["sales", "products", *BUYING_TABLES]}
    orders = arca_spark.plan_orders(buying, version="2025-11-10", settings=settings, forecast=forecast, track=False)
    assert isinstance(orders, arca_spark.Tables)
    assert (forecast.run_id, orders.run_id) == (None, None)
    columns = {name: frame.columns for name, frame in {**forecast.tables, **orders}.items()}
    rows = orders["orders"].toPandas()
    orders.unpersist()
    forecast.unpersist()
    return columns, rows
