"""A gap-free row per product and day, with units, prices and lead times. Devices and accessories alike."""

from pyspark.sql import DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from arca_spark.columns import VERSION_MARKET, VERSION_SERIES
from arca_spark.features.plans import Plans
from arca_spark.features.span import Span

KEY = [*VERSION_SERIES, "date"]
PROGRAM = [*VERSION_MARKET, "program"]


def so_far() -> WindowSpec:
    return (
        Window.partitionBy(*PROGRAM, "asin").orderBy("date").rowsBetween(Window.unboundedPreceding, Window.currentRow)
    )


def product_days(series: DataFrame, sales: DataFrame, plans: Plans, span: Span) -> DataFrame:
    """`series` has one row per product and market; all its columns are kept."""
    names = F.broadcast(series.select(*PROGRAM, "asin"))

    def beside(days: DataFrame, facts: DataFrame) -> DataFrame:
        # One shuffle by program serves these joins and every window that follows.
        facts = facts.join(names, VERSION_SERIES, "inner").repartition(*PROGRAM)
        return days.join(facts.hint("shuffle_hash"), [*KEY, "program"], "left")

    every_day = F.sequence(F.greatest("start", span.first_day), span.last_day)
    days = series.repartition(*PROGRAM).withColumn("date", F.explode(every_day))
    days = beside(days, sales.where(F.col("date") >= span.first_day))
    nothing = F.lit(None).cast("double")
    days = beside(days, plans.prices()) if "prices" in plans else days.withColumn("planned_price", nothing)
    days = beside(days, plans.lead_times()) if "lead_times" in plans else days.withColumn("vlt_days", nothing)

    day = F.col("date")
    launched = F.coalesce((day >= F.col("launch_date")) | (day < F.col("version")), F.lit(True))
    last_paid = F.last("price", ignorenulls=True).over(so_far())
    days = days.withColumns(
        {
            "units": F.when(day <= F.col("last_known"), F.coalesce("units", F.lit(0.0))),
            "price": F.coalesce("price", "planned_price", last_paid, "regular_price"),
            "price_planned": F.col("planned_price").isNotNull(),
            "cannot_ship": F.col("vlt_days").isNotNull(),
            "active": launched & F.coalesce(day <= F.col("end_date"), F.lit(True)),
        }
    )
    discount = F.coalesce(1 - F.try_divide("price", "regular_price"), F.lit(0.0))
    return days.withColumn("discount", F.rint(discount * 1e6) / 1e6)
