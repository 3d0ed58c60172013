"""How a scenario would change the orders."""

from datetime import date

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, InputError
from arca_spark.forecasters.contract import Workbench
from arca_spark.orders.buying import Buying, OrderOptions
from arca_spark.orders.group_tables import ForecastTables
from arca_spark.orders.suppliers import days_for_orders
from arca_spark.orders.terms import Place
from arca_spark.tables.inputs import Inputs

_COMPARED = ["order_units", "stock_out_date", "stock_out_risk"]


def changed_orders(
    inputs: Inputs, baseline: ForecastTables, scenario: ForecastTables, version: date, bench: Workbench, found: Findings
) -> DataFrame | None:
    """Returns the scenario's orders beside the baseline's, or None if orders cannot be made.

    Both start from today's stock.
    """
    if "stock" not in inputs.histories or inputs.supply is None:
        return None
    try:
        if (needed := days_for_orders(inputs, version)) > baseline.horizon:
            raise InputError(f"They need {needed} days of forecast, and it has {baseline.horizon}. Run `arca orders`.")
        buying = Buying(inputs, bench, found)
        before = buying.orders(baseline, version, OrderOptions(), "for the baseline")["orders"]
        after = buying.orders(scenario, version, OrderOptions(), "for the scenario")["orders"]
    except InputError as error:
        found.warn(f"The scenario's orders are not shown. {' '.join(error.problems)}")
        return None
    place = F.struct(*Place._fields).alias("place")
    before = before.select(place, *(F.col(name).alias(f"baseline_{name}") for name in _COMPARED))
    both = after.select("*", place).join(before, "place", "left").drop("place")
    return both.withColumn("difference", F.col("order_units") - F.coalesce("baseline_order_units", F.lit(0.0)))
