"""Reads the tables of `group_tables.py` in a task."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from arca_spark.orders.demand import DemandDistribution
from arca_spark.orders.network import Network
from arca_spark.orders.terms import TermsLookup
from arca_spark.tables.inputs import Market

Row = dict[str, Any]


class GroupInput:
    """One group's input rows, indexed by table and product. Markets that sell from one shelf are read together."""

    def __init__(self, rows: pd.DataFrame, network: Network) -> None:
        self.network = network
        self._rows: dict[tuple[str, str], list[Row]] = defaultdict(list)
        self._on_shelf: dict[tuple[str, str, Market, date], list[Row]] = defaultdict(list)
        for table, own in rows.groupby("table"):
            own = own.dropna(axis="columns", how="all").astype(object)
            own = own.sort_values([name for name in ("asin", "country", "channel") if name in own])
            for row in own.where(own.notna(), None).to_dict("records"):
                self._rows[str(table), row["asin"]].append(row)
                if "version" in row:
                    shelf = network.shelf_of(row["country"], row["channel"])
                    self._on_shelf[str(table), row["asin"], shelf, row["version"]].append(row)
        self.products = {asin: own[0] for (table, asin), own in self._rows.items() if table == "products"}
        self.supply = TermsLookup(row for (table, _), own in self._rows.items() if table == "supply" for row in own)

    def rows(self, table: str, asin: str) -> list[Row]:
        """A product's rows of a table. They lack any column that is empty in all the group's rows of that table."""
        return self._rows.get((table, asin), [])

    def forecast_shelves(self, asin: str) -> list[Market]:
        """The shelves for which any version has a forecast of the product."""
        return sorted({self.network.shelf_of(row["country"], row["channel"]) for row in self.rows("forecasts", asin)})

    def demand(self, asin: str, shelf: Market, version: date) -> DemandDistribution | None:
        """The summed demand of all markets that sell from the shelf, or None if there is no forecast."""
        demands = []
        for row in self._on_shelf.get(("forecasts", asin, shelf, version), []):
            mean, windows, deviations = (np.asarray(row[name]) for name in ("uncertain", "windows", "deviations"))
            demand = DemandDistribution.fitted(mean, windows, deviations, row["is_whole"])
            demands.append(replace(demand, certain=np.asarray(row["certain"])))
        return DemandDistribution.together(demands) if demands else None

    def sales(
        self, table: str, asin: str, shelf: Market, version: date, first: int, end: int, number: str | None = None
    ) -> np.ndarray:
        """A shelf's sales by day, from day `first` up to, but not including, day `end`. The version is day 0.

        The sales of a week or month are spread evenly over its days. `number` chooses one number of a renumbered
        product, in a table that has that column.
        """
        units = np.zeros(max(end - first, 0))
        rows = self._on_shelf.get((table, asin, shelf, version), [])
        for row in (each for each in rows if each.get("number") == number):
            for start, days, sold in zip(row["sales_start"], row["sales_days"], row["sales_units"], strict=True):
                units[max(start - first, 0) : max(start - first + days, 0)] += sold / days
        return units
