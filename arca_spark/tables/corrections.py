"""Applies corrections to sales, such as for customer orders that were reversed later."""

from collections.abc import Sequence

from pyspark.sql import DataFrame

from arca_spark.runtime.columns import SERIES
from arca_spark.tables import sql

# A correction has a series, a date, the `change` in its units, and the day from which that change is known.
CORRECTIONS = {**dict.fromkeys(SERIES, "string"), "date": "date", "change": "double", "known_from": "date"}


def corrected(sales: DataFrame, corrections: DataFrame, key: Sequence[str] = (*SERIES, "date")) -> DataFrame:
    """Returns the sales with the changes of all corrections that have the same `key`. Units do not go below zero."""
    changes = sql.aggregated(corrections, key, change=sql.exact_sum("change"))
    both = sales.join(changes, list(key), "left")
    return sql.with_columns(both, units="greatest(units + coalesce(change, 0D), 0D)").select(*sales.columns)
