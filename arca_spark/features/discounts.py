"""How long an accessory has been on sale, and what its program's other accessories cost meanwhile."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from arca_spark.exact import MILLIONTHS, millionths
from arca_spark.features.days import PROGRAM, so_far


def with_days_on_sale(days: DataFrame, on_sale_discount: float) -> DataFrame:
    """Consecutive days at a discount, this one included."""
    at_full_price = F.when(F.col("discount") < on_sale_discount, F.col("date"))
    before_run = F.coalesce(F.max(at_full_price).over(so_far()), F.date_sub(F.min("date").over(so_far()), 1))
    return days.withColumn("days_on_sale", F.datediff("date", before_run))


def with_sibling_discounts(days: DataFrame) -> DataFrame:
    """Zero where a program has no other accessory on offer. Linear in the size of the program."""
    same_day = Window.partitionBy(*PROGRAM, "date").rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    own = F.when(F.col("active"), F.col("discount"))
    days = days.withColumns(
        {
            "others": F.count(own).over(same_day) - F.col("active").cast("int"),
            "total": F.sum(millionths(own)).over(same_day) - F.coalesce(millionths(own), F.lit(0.0)),
            "min": F.min(own).over(same_day),
            "max": F.max(own).over(same_day),
        }
    )
    columns = {"sibling_discount_mean": F.try_divide("total", "others") / MILLIONTHS}
    for name, extreme in (("min", F.min), ("max", F.max)):
        # An accessory that holds the extreme alone sees the runner-up.
        alone = (own == F.col(name)) & (F.count_if(own == F.col(name)).over(same_day) == 1)
        runner_up = extreme(F.when(own != F.col(name), own)).over(same_day)
        columns[f"sibling_discount_{name}"] = F.when(alone, runner_up).otherwise(F.col(name))
    return days.withColumns({name: F.coalesce(column, F.lit(0.0)) for name, column in columns.items()})
