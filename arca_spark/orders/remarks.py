"""Remarks that the tasks make on single products, and the warnings and errors that summarise them."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import Findings, InputError, RunError, counted, examples
from arca_spark.orders.terms import Place
from arca_spark.tables import sql
from arca_spark.tables.schemas import UNNAMED


class Subject(StrEnum):
    """What a remark says about its product."""

    # The product can be ordered. These two remarks carry its counted units and its units on order.
    ORDERABLE = "orderable"
    ON_ORDER = "on_order"
    # The product gets no order. The next three are the reasons, which are published in orders_left_out/.
    LEFT_OUT = "left_out"
    NO_STOCK = "no_stock"
    NO_TERMS = "no_terms"
    NO_FORECAST = "no_forecast"
    # These four lead to warnings.
    CARRIED_COUNT = "carried_count"
    STALE_COUNT = "stale_count"
    OVERDUE = "overdue"
    UNCOUNTED_LAUNCH = "uncounted_launch"
    # These two stop the run.
    UNCLEAR_OPEN_ORDER = "unclear_open_order"
    PARTIAL_FORECAST = "partial_forecast"
    # The product has no unit_cost. That stops the run if a minimum value or a budget needs it (COST_NEEDED), and leads
    # to a warning if other products have one (NO_COST).
    COST_NEEDED = "cost_needed"
    NO_COST = "no_cost"


LEFT_OUT_CURES = {
    Subject.NO_STOCK: "no count in stock. Add one, with on_hand 0 for an empty shelf",
    Subject.NO_TERMS: "no row in supply. Give their lead_days there",
    Subject.NO_FORECAST: "no forecast. Devices get none, and a new accessory needs a launch_date within the horizon",
}
REMARK_COLUMNS = {**dict.fromkeys(["subject", *Place._fields], "string"), "units": "double", "day": "date"}


@dataclass(frozen=True)
class Remark:
    subject: Subject
    place: Place
    units: float = 0.0
    day: date | None = None


def remark_table(remarks: list[Remark]) -> pd.DataFrame:
    rows = [(each.subject.value, *each.place, each.units, each.day) for each in remarks]
    return pd.DataFrame(rows, columns=list(REMARK_COLUMNS))


class Remarks:
    """All tasks' remarks, added up by subject in Spark."""

    def __init__(self, rows: DataFrame) -> None:
        market = f"concat_ws(' ', nullif(country, '{UNNAMED}'), nullif(channel, '{UNNAMED}'))"
        sums = sql.aggregated(
            rows,
            ["subject"],
            places="count(DISTINCT asin, country, channel, coalesce(warehouse, ''))",
            asins="collect_set(asin)",
            locations=f"collect_set(nullif(coalesce(warehouse, {market}), ''))",
            units=sql.exact_sum("units"),
            day="min(day)",
        )
        self._sums: dict[str, Any] = {row["subject"]: row for row in sums.collect()}

    def count(self, subject: Subject) -> int:
        return int(self._sums[subject]["places"]) if subject in self._sums else 0

    def units(self, subject: Subject) -> float:
        return float(self._sums[subject]["units"]) if subject in self._sums else 0.0

    def report(self, found: Findings, version: date, listed_in: str | None = None, action: str = "order") -> None:
        """Raises an error for remarks that stop the run, and warns of the others.

        `listed_in` names the table that lists all products that were left out.
        """
        self._raise_faults()
        left_out = [
            f"No {action} for {self._named(subject)}: {cure}."
            for subject, cure in LEFT_OUT_CURES.items()
            if subject in self._sums
        ]
        if Subject.ORDERABLE not in self._sums:
            raise InputError(f"No product can be {'ordered' if action == 'order' else 'allocated'}.", *left_out)
        for message in [
            *self._warnings(version),
            *(f"{each} {listed_in}/ lists them all." if listed_in else each for each in left_out),
        ]:
            found.warn(message)

    def _raise_faults(self) -> None:
        if partial := self._sums.get(Subject.PARTIAL_FORECAST):
            raise RunError(f"The forecast lacks days or totals of {examples(partial['asins'])}. Make it again.")
        if unclear := self._sums.get(Subject.UNCLEAR_OPEN_ORDER):
            raise InputError(
                f"open_orders, columns country and channel: {examples(unclear['asins'])} are stocked in several "
                "places, and a line does not say which it goes to. Name the market or the warehouse, as stock does."
            )
        if uncosted := self._sums.get(Subject.COST_NEEDED):
            raise InputError(
                f"supply, column unit_cost: {examples(uncosted['asins'])} have none, and a budget or a supplier's "
                "minimum_value cannot be kept without it. Give it in supply or in products."
            )

    def _warnings(self, version: date) -> list[str]:
        texts = {
            Subject.CARRIED_COUNT: "stock: the former and the newest number of {products} were last counted on "
            "different days, the earliest being {day}. The earlier count was carried forward by the sales and open "
            "orders of its own number. If none of it is left, give that number a count of 0.",
            Subject.STALE_COUNT: "stock: the newest count of {products} is stale, the oldest being of {day}. It was "
            "carried forward to {version} by the sales since, and by the open orders that were due since. Give a count "
            "for the day before the version.",
            Subject.OVERDUE: "open_orders: delivery of {amount} of {products} is overdue: it was due by the day of the "
            "stock count. Overdue orders are not counted as on order. Give those that are still to come a new date, "
            "and remove the others.",
            Subject.UNCOUNTED_LAUNCH: "stock has no count of {products}, which are yet to launch, so none is taken to "
            "be on hand. If some has arrived, add a count.",
            Subject.NO_COST: "There is no unit_cost for {products}, so their orders have no value and are missing from "
            "every total in money. Give it in supply or in products.",
        }
        return [
            text.format(
                products=self._named(subject),
                version=version,
                amount=counted(self.units(subject), "unit"),
                day=self._sums[subject]["day"],
            )
            for subject, text in texts.items()
            if subject in self._sums
        ]

    def _named(self, subject: Subject) -> str:
        """Names a few of the subject's products, with their markets or warehouses if the input has any."""
        row = self._sums[subject]
        return examples(row["asins"]) + (f" (in {examples(row['locations'])})" if row["locations"] else "")
