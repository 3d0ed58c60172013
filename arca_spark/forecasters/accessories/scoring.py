"""Sets accessory forecasts beside what then sold."""

from collections.abc import Mapping, Sequence
from datetime import date

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.evaluation.metrics import Scoring
from arca_spark.runtime.columns import MARKET, SERIES, VERSION_SERIES
from arca_spark.spark.frames import local_frame
from arca_spark.tables.inputs import Inputs

MODEL_STAGES = {
    "attach_rate": "attach_rate * device_forecast",
    "plus_residual": "arca_forecast",
    "direct": "direct_forecast",
    "blend": "forecast",
}
SCOPES = {
    "market": MARKET,
    "program": ["program"],
    "market_program": [*MARKET, "program"],
    "product": ["program", *SERIES],
}


def scoring(baselines: Sequence[str], windows: Sequence[tuple[int, int]], quantiles: Mapping[str, float]) -> Scoring:
    return Scoring(SERIES, SCOPES, {name: name for name in baselines} | MODEL_STAGES, windows, quantiles)


def beside_actuals(forecasts: DataFrame, inputs: Inputs, horizons: Mapping[date, int]) -> DataFrame:
    """Every forecast day that sales have reached. An accessory that sold without a forecast has one of zero.

    The population is `established` for an accessory that had sold in its market before the version, else `launch`.
    """
    spark, products = inputs.spark, inputs.products
    accessories = F.broadcast(
        local_frame(spark, products[products["kind"] == "accessory"], "asin string, program string")
    )
    versions = F.broadcast(local_frame(spark, list(horizons.items()), "version date, horizon int"))
    feeds = F.broadcast(inputs.sales.groupBy(MARKET).agg(F.max("date").alias("last_known")))
    sold = (
        inputs.sales.where("units > 0").join(accessories, "asin", "inner").select(*SERIES, "program", "date", "units")
    )
    began = sold.groupBy(SERIES).agg(F.min("date").alias("first_sale"))
    ahead = sold.join(versions, F.expr("date >= version AND datediff(date, version) < horizon"), "inner")

    series = forecasts.select(*VERSION_SERIES, "program").union(ahead.select(*VERSION_SERIES, "program"))
    series = series.groupBy(VERSION_SERIES).agg(F.min("program").alias("program"))
    days = (
        series.join(began, SERIES, "left")
        .join(versions, "version", "inner")
        .join(feeds, MARKET, "inner")
        .selectExpr(
            *VERSION_SERIES,
            "program",
            "last_known",
            "if(first_sale < version, 'established', 'launch') AS population",
            "posexplode(sequence(version, date_add(version, horizon - 1))) AS (step, date)",
        )
        .where("date <= last_known")
    )
    days = days.join(sold.selectExpr(*SERIES, "date", "units AS actual"), [*SERIES, "date"], "left")
    return days.join(forecasts.drop("program"), [*VERSION_SERIES, "date"], "left").fillna(0.0)


def total_coverage(totals: DataFrame, days: DataFrame, quantiles: Mapping[str, float]) -> DataFrame:
    """How the quantiles of window totals held, for products forecast to sell one a day or more and for the rest."""
    actuals = days.where("population = 'established'").select(*VERSION_SERIES, "step", "actual")
    windows = totals.join(actuals, VERSION_SERIES, "inner").where("step < days")
    windows = windows.groupBy(*VERSION_SERIES, "days", "forecast", *quantiles).agg(
        F.sum("actual").alias("actual"), F.count("*").alias("seen")
    )
    measures = {"totals": "count(*)", "within_p10_p90": "avg(int(actual BETWEEN p10 AND p90))"}
    for name, level in quantiles.items():
        measures[f"below_{name}"], measures[f"above_{name}"] = (f"avg(int(actual {side} {name}))" for side in "<>")
        measures[f"wql_{name}"] = (
            f"2 * try_divide(sum((actual - {name}) * ({level}D - int(actual < {name}))), sum(actual))"
        )
    groups = windows.where("seen = days").groupBy("days", F.expr("if(forecast >= days, 'fast', 'slow') AS sellers"))
    return groups.agg(*(F.expr(f"{sql} AS {name}") for name, sql in measures.items()))
