"""The Spark side of a budget: it ranks all steps, and lets `budget.py` choose among those near the budget's limit."""

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.orders.budget import within_budget
from arca_spark.orders.steps import LEAST_VALUE
from arca_spark.orders.terms import Place
from arca_spark.runtime.arrays import MILLIONTHS
from arca_spark.spark.frames import local_frame
from arca_spark.spark.portable import described, to_pandas
from arca_spark.tables import sql

# The driver sees about this many steps on each side of the limit. Better ones are bought, and worse ones are cut.
CONTESTED_STEPS = 25_000
# Steps whose merits differ by less than about this share are ranked in the same task.
_BAND_WIDTH = 0.01
_PLACE = list(Place._fields)
_JOB = "Cutting the orders to the budget"


def cut_orders(steps: DataFrame, budget: float, held: list[DataFrame]) -> DataFrame:
    """Returns the `units` of each order after the budget's cuts. What it caches is added to `held`."""
    steps = sql.hold(_with_running_totals(steps), held)
    affordable = sql.totals(steps.where(F.col("spent") <= budget), _JOB, last="max(position)")["last"] or 0
    is_bought = f"position <= {affordable - CONTESTED_STEPS}"
    spent = sql.totals(steps.where(is_bought), _JOB, spent="max(spent)")["spent"] or 0.0
    with described(steps.sparkSession, _JOB):
        contested = to_pandas(steps.where(f"NOT {is_bought} AND position <= {affordable + CONTESTED_STEPS}"))
    columns = dict.fromkeys(_PLACE, "string") | {"units": "double"}
    chosen = local_frame(steps.sparkSession, _chosen(contested, budget - spent) if len(contested) else [], columns)
    settled = steps.selectExpr(*_PLACE, f"IF({is_bought}, lots * lot_units, 0D) AS units")
    return sql.aggregated(settled.unionByName(chosen), _PLACE, units=sql.exact_sum("units"))


def _with_running_totals(steps: DataFrame) -> DataFrame:
    """Adds each step's `position` in the order of merit, and the money that is `spent` up to and including it.

    The steps that make up a purchase order's minimum value have one merit, and must stay together. So tied steps of
    one purchase order all get the position and the spending of the last of them.

    One window over all steps would run in a single task. Instead, each narrow band of merit has its own window, and the
    totals of the better bands are added to it.
    """
    steps = sql.with_columns(
        steps,
        band=f"floor(ln(greatest(merit, {LEAST_VALUE}D)) / {_BAND_WIDTH}D)",
        millionths=f"rint(lots * lot_value * {MILLIONTHS}D)",
        purchase=f"IF(minimum_value > 0, array(supplier, warehouse), array({', '.join(_PLACE)}))",
    )
    better = "OVER (ORDER BY band DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)"
    bands = sql.aggregated(steps, ["band"], steps="count(*)", millionths="sum(millionths)").selectExpr(
        "band", f"sum(steps) {better} AS steps_before", f"sum(millionths) {better} AS millionths_before"
    )
    so_far = "OVER (PARTITION BY band ORDER BY merit DESC, purchase RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)"
    return sql.with_columns(
        steps.join(F.broadcast(bands), "band", "inner"),
        position=f"coalesce(steps_before, 0) + count(*) {so_far}",
        spent=f"(coalesce(millionths_before, 0D) + sum(millionths) {so_far}) / {MILLIONTHS}D",
    ).drop("purchase")


def _chosen(steps: pd.DataFrame, money: float) -> pd.DataFrame:
    """Spends the money on the contested steps, and returns the `units` that it adds at each place."""
    steps = steps.sort_values([*_PLACE, "step"], ignore_index=True)
    steps["line"] = steps.groupby(_PLACE, dropna=False).ngroup()
    steps["purchase"] = steps.groupby(["supplier", "warehouse"], dropna=False).ngroup()
    # If none of the steps that make up a minimum value is here, better steps have already reached it.
    steps["minimum_value"] *= steps.groupby("purchase")["makes_minimum"].transform("any")
    lines = steps.drop_duplicates("line")
    return lines.assign(units=lines["line"].map(within_budget(steps, money)))
