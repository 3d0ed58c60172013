"""How long an accessory has been on sale, and what its program's other accessories cost meanwhile."""

from pyspark.sql import DataFrame

from arca_spark.features.days import SO_FAR
from arca_spark.spark.exact import MILLIONTHS

_RANKED = "PARTITION BY program_id, date ORDER BY offered NULLS LAST"
_SAME_DAY = f"OVER ({_RANKED} ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)"


def with_days_on_sale(days: DataFrame, on_sale_discount: float) -> DataFrame:
    """Consecutive days at a discount, this one included."""
    at_full_price = f"max(if(discount < {on_sale_discount}D, date, NULL)) {SO_FAR}"
    return days.selectExpr("*", f"datediff(date, coalesce({at_full_price}, min(date) {SO_FAR} - 1)) AS days_on_sale")


def with_sibling_discounts(days: DataFrame) -> DataFrame:
    """Zero where a program has no other accessory on offer. Linear in the size of the program."""
    ranked = days.selectExpr(
        "*", "if(active, discount, NULL) AS offered", f"rint({MILLIONTHS}D * if(active, discount, 0)) AS millionths"
    ).selectExpr(
        "*",
        f"count(offered) {_SAME_DAY} - int(active) AS others",
        f"sum(millionths) {_SAME_DAY} - millionths AS total",
        f"min(offered) {_SAME_DAY} AS lowest",
        f"max(offered) {_SAME_DAY} AS highest",
        f"lag(offered) OVER ({_RANKED}) AS below",
        f"lead(offered) OVER ({_RANKED}) AS above",
    )
    # The accessory at either end of the ranking sees its neighbour in place of itself.
    return ranked.selectExpr(
        *days.columns,
        f"coalesce(try_divide(total, others) / {MILLIONTHS}D, 0) AS sibling_discount_mean",
        "coalesce(if(active AND below IS NULL, above, lowest), 0) AS sibling_discount_min",
        "coalesce(if(active AND above IS NULL, below, highest), 0) AS sibling_discount_max",
    )
