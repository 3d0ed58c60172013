"""The checked terms of supply, and the little that the driver needs to know of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.spark.portable import described, to_pandas
from arca_spark.tables import sql


@dataclass(frozen=True)
class Supply:
    """The table supply. `rows` has one for each product and place, and stays in Spark."""

    rows: DataFrame
    accessories: Sequence[str]

    @cached_property
    def suppliers(self) -> pd.DataFrame:
        """A row for each `asin` and `supplier`, which may be empty. `has_cost` says whether it has any unit_cost."""
        with described(self.rows.sparkSession, "Listing the products' suppliers"):
            return to_pandas(sql.aggregated(self.rows, ["asin", "supplier"], has_cost="count(unit_cost) > 0"))

    @cached_property
    def timings(self) -> pd.DataFrame:
        """The distinct combinations of lead_days, review_days and supplier among the accessories."""
        rows = sql.joined(self.rows, [(asin,) for asin in self.accessories], {"asin": "string"}, how="left_semi")
        with described(self.rows.sparkSession, "Listing the lead times of supply"):
            return to_pandas(rows.select("lead_days", "review_days", "supplier").distinct())
