"""Suppliers' minimum order values and closures, and the forecast horizon that orders need."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from math import ceil

from arca_spark.errors import InputError, examples
from arca_spark.orders.closures import Closures
from arca_spark.orders.terms import Terms
from arca_spark.settings.section import MAX_HORIZON
from arca_spark.tables.inputs import Inputs


@dataclass(frozen=True)
class Suppliers:
    """The minimum order value and the closures of each supplier, by name."""

    minimum_values: Mapping[str, float] = field(default_factory=dict)
    closed: Mapping[str, Closures] = field(default_factory=dict)

    @staticmethod
    def of(inputs: Inputs, origin: date) -> "Suppliers":
        """Reads the tables suppliers and closures. Days count from `origin`."""
        minimums, closed = {}, {}
        if (rows := inputs.supply_chain.get("suppliers")) is not None:
            minimums = {row.supplier: row.minimum_value for row in rows.itertuples() if row.minimum_value > 0}
        if (rows := inputs.supply_chain.get("closures")) is not None:
            for supplier, own in rows.groupby("supplier"):
                closed[supplier] = Closures.of(zip(own["start_date"], own["end_date"], strict=True), origin)
        return Suppliers(minimums, closed)

    def minimum_value(self, terms: Terms) -> float:
        return self.minimum_values.get(terms.supplier or "", 0.0)

    def closures(self, terms: Terms) -> Closures:
        return self.closed.get(terms.supplier or "", Closures())


def accessory_terms(inputs: Inputs) -> set[Terms]:
    """The distinct combinations of lead time, review period and supplier among the accessories."""
    assert inputs.supply
    if inputs.supply.timings.empty:
        accessories = examples(inputs.supply.accessories)
        raise InputError(f"supply, column asin: no row is for an accessory, such as {accessories}. Add theirs.")
    return {Terms.of(row) for row in inputs.supply.timings.to_dict("records")}


def longest_transit(inputs: Inputs) -> int:
    return ceil(inputs.supply_chain["warehouses"]["transit_days"].max()) if "warehouses" in inputs.supply_chain else 0


def days_for_orders(inputs: Inputs, version: date, through: date | None = None) -> int:
    """The horizon in days that a version's orders need, including any purchase plan up to the date `through`."""
    last = ((through or version) - version).days
    if last < 0:
        raise InputError(f"--through {through} is before the first order, which is of {version}. Give a later day.")
    suppliers = Suppliers.of(inputs, version)
    days = longest_transit(inputs) + max(
        day + terms.on_day(day, suppliers.closures(terms)).protection_days
        for terms in accessory_terms(inputs)
        for day in {0, *terms.order_days(last, suppliers.closures(terms))}
    )
    if days > MAX_HORIZON:
        cure = "Give --through an earlier day" if last else "Check the lead_days, transit_days and closures"
        raise InputError(f"The orders must cover {days} days, and at most {MAX_HORIZON} can be forecast. {cure}.")
    return days


def days_for_allocation(inputs: Inputs) -> int:
    """The horizon in days that an allocation needs: the longest transit time plus the longest review period."""
    given = accessory_terms(inputs) if inputs.supply else set()
    return min(longest_transit(inputs) + max(terms.review_days for terms in {*given, Terms(0)}), MAX_HORIZON)
