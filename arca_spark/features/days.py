"""A gap-free row per product and day, with units, prices and lead times. Devices and accessories alike.

Rows here carry numbers in place of names, which makes the shuffle and the sorts several times cheaper.
"""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.features.edits import Edits
from arca_spark.features.plans import Plans
from arca_spark.features.span import Span
from arca_spark.runtime.columns import VERSION_SERIES
from arca_spark.spark.exact import MILLIONTHS
from arca_spark.spark.frames import stacked

SO_FAR = "OVER (PARTITION BY program_id, series_id ORDER BY date ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)"


def product_days(
    series: DataFrame, sales: DataFrame, plans: Plans, span: Span, edits: Edits, planned: Sequence[str], tasks: int
) -> DataFrame:
    """`series` has a row per version, market and product, numbered by `series_id` and `program_id`.

    `planned` names the columns to take from the planners' device forecasts.
    """
    series = series.withColumn("start", F.greatest("start", span.first_day))
    days = _facts(series, sales, plans, span, planned, tasks).selectExpr(
        "*",
        f"last(paid, true) {SO_FAR} AS last_paid",
        f"if(date < last(plan_until, true) {SO_FAR}, last(plan_price, true) {SO_FAR}, NULL) AS planned",
    )
    life = ["launch_date", "end_date", "last_known", "regular_price"]
    traits = series.select("series_id", "market_id", "device_set", *VERSION_SERIES, *life)
    days = days.join(F.broadcast(traits), "series_id", "inner").withColumns(
        {
            "price": F.coalesce("paid", "planned", "last_paid", "regular_price"),
            "cannot_ship": F.coalesce("cannot_ship", F.lit(False)),
        }
    )
    return edits.days(days).selectExpr(
        "program_id",
        "series_id",
        "market_id",
        "device_set",
        "date",
        "coalesce(date >= launch_date OR date < version, true) AND coalesce(date <= end_date, true) AS active",
        "if(date <= last_known, coalesce(units, 0), NULL) AS units",
        "price",
        f"rint({MILLIONTHS}D * coalesce(1 - try_divide(price, regular_price), 0)) / {MILLIONTHS}D AS discount",
        "planned IS NOT NULL AS price_planned",
        "cannot_ship",
        *edits.columns,
        *planned,
    )


def _facts(
    series: DataFrame, sales: DataFrame, plans: Plans, span: Span, planned: Sequence[str], tasks: int
) -> DataFrame:
    """Every day and all that the tables say of it. One shuffle by program serves this and each window after it."""
    ids = F.broadcast(series.select(*VERSION_SERIES, "program_id", "series_id", "start"))

    def numbered(rows: DataFrame, day: str, *facts: str) -> DataFrame:
        rows = rows.join(ids, VERSION_SERIES, "inner").where(F.expr(day).between(F.col("start"), span.last_day))
        return rows.selectExpr("program_id", "series_id", f"{day} AS date", *facts)

    parts = [
        series.select("program_id", "series_id", F.explode(F.sequence("start", span.last_day)).alias("date")),
        numbered(sales, "date", "units", "price AS paid"),
    ]
    merged = {
        "units": "max(units)",
        "paid": "max(paid)",
        "plan_price": "double(NULL)",
        "plan_until": "date(NULL)",
        "cannot_ship": "false",
    }
    if "prices" in plans:
        # A price holds until the plan's next row, so the newest of the earlier rows counts from the first day.
        first_day = "if(greatest(date, since, start) < until, greatest(date, since, start), NULL)"
        parts.append(
            numbered(plans.prices(), first_day, "price AS plan_price", "date AS plan_date", "until AS plan_until")
        )
        merged |= {"plan_price": "max_by(plan_price, plan_date)", "plan_until": "max(plan_until)"}
    if "lead_times" in plans:
        parts.append(numbered(plans.lead_times(), "date", "true AS cannot_ship"))
        merged["cannot_ship"] = "max(cannot_ship)"
    if planned:
        parts.append(numbered(plans.device_forecasts(), "date", *planned))
        merged |= {name: f"max({name})" for name in planned}
    days = stacked(parts).repartitionById(tasks, "program_id").groupBy("program_id", "series_id", "date")
    return days.agg(*(F.expr(f"{sql} AS {name}") for name, sql in merged.items()))
