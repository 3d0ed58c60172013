"""Spark sums that do not depend on the order of the rows."""

from pyspark.sql import Column
from pyspark.sql import functions as F

MILLIONTHS = 1e6


def exact_sum(value: Column | str) -> Column:
    """Adds whole millionths, which floating point does without rounding.

    A plain sum differs in its last bit from one partitioning to the next, and that can move a tree's split.
    """
    return F.sum(millionths(value)) / MILLIONTHS


def millionths(value: Column | str) -> Column:
    return F.rint((F.col(value) if isinstance(value, str) else value) * MILLIONTHS)


def weighted_mean(value: str, weight: Column) -> Column:
    """Ignores null values, and is null if no weight is left."""
    return F.try_divide(exact_sum(F.col(value) * weight), exact_sum(F.when(F.col(value).isNotNull(), weight)))
