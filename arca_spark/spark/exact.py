"""Spark sums that do not depend on the order of the rows."""

from pyspark.sql import Column
from pyspark.sql import functions as F

from arca_spark.runtime.arrays import MILLIONTHS


def exact_sum(value: Column | str) -> Column:
    """Sums in whole millionths."""
    amount = F.col(value) if isinstance(value, str) else value
    return F.sum(F.rint(amount * MILLIONTHS)) / MILLIONTHS
