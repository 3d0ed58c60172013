"""What one group of products runs: today's orders with their plan, or the allocation of warehouses' stock."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import Any

import pandas as pd

from arca_spark.orders.allocation import allocate
from arca_spark.orders.budget import by_merit, steps_of_order
from arca_spark.orders.group_input import GroupInput
from arca_spark.orders.items import Item, Items
from arca_spark.orders.minimum_value import with_minimum_value
from arca_spark.orders.order_row import ORDER_COLUMNS, PRODUCT_COLUMNS, PROJECTION_COLUMNS, Order
from arca_spark.orders.policy import Assessment
from arca_spark.orders.purchase_plan import planned_orders
from arca_spark.orders.remarks import Remark, Subject, remark_table
from arca_spark.orders.steps import STEP_COLUMNS
from arca_spark.orders.stock_today import Today
from arca_spark.orders.suppliers import Suppliers
from arca_spark.orders.terms import Place, Terms

GroupTables = dict[str, pd.DataFrame]

ORDER_SCHEMAS = {
    "orders": ORDER_COLUMNS,
    "stock_projections": PROJECTION_COLUMNS,
    "purchase_plan": {
        **PRODUCT_COLUMNS,
        **dict.fromkeys(["warehouse", "supplier"], "string"),
        **dict.fromkeys(["order_date", "arrival_date"], "date"),
        **dict.fromkeys(["order_units", "order_value"], "double"),
    },
}
STEP_SCHEMAS = {
    "steps": {
        **dict.fromkeys([*Place._fields, "supplier"], "string"),
        "minimum_value": "double",
        "step": "int",
        **STEP_COLUMNS,
        "merit": "double",
        "makes_minimum": "boolean",
    }
}
ALLOCATION_SCHEMAS = {
    "allocations": {
        **PRODUCT_COLUMNS,
        "warehouse": "string",
        **dict.fromkeys(["units", "on_hand", "on_order", "expected_demand", "expected_lost", "wanted"], "double"),
        **dict.fromkeys(["arrival_date", "covers_until"], "date"),
        **dict.fromkeys(["central_on_hand", "kept_back"], "double"),
    }
}


@dataclass(frozen=True)
class OrderJob:
    """Makes today's orders for one group, and with `last_day` the purchase plan up to that day after the version."""

    today: Today
    suppliers: Suppliers
    # Whether to make the table stock_projections.
    projects: bool = True
    last_day: int | None = None
    # Whether any product has a unit_cost. Only then is a missing one worth a warning.
    has_costs: bool = False

    def __call__(self, given: GroupInput) -> GroupTables:
        """Returns the tables of ORDER_SCHEMAS and the remarks. An input table `budget` replaces the orders' units."""
        remarks: list[Remark] = []
        rows, projections = [], []
        plan: list[dict[str, Any]] = []
        for purchase in self._purchases(given, remarks):
            for order in purchase:
                cuts = given.rows("budget", order.item.place.asin)
                left = {tuple(map(cut.get, Place._fields)): cut["units"] for cut in cuts}
                order.units = left.get(order.item.place, order.units)
                if order.units and self.has_costs and order.item.terms.unit_cost is None:
                    remarks.append(Remark(Subject.NO_COST, order.item.place))
                rows.append(order.row())
                if self.projects:
                    projections.append(pd.DataFrame(order.projection()))
            if self.last_day is not None:
                plan += self._planned(purchase, self.last_day)
        tables = _as_tables(remarks, orders=rows, purchase_plan=plan)
        return tables | ({"stock_projections": pd.concat(projections)} if projections else {})

    def steps(self, given: GroupInput) -> GroupTables:
        """Returns the steps of every order with their merit, among which a budget chooses."""
        remarks: list[Remark] = []
        rows: list[dict[str, Any]] = []
        for purchase, orders in enumerate(self._purchases(given, remarks)):
            for order in (each for each in orders if each.units):
                place, terms = order.item.place, order.item.terms
                if terms.unit_cost is None:
                    remarks.append(Remark(Subject.COST_NEEDED, place))
                labels = {
                    **place._asdict(),
                    "supplier": terms.supplier,
                    "minimum_value": self.suppliers.minimum_value(terms),
                    "purchase": purchase,
                    "line": len(rows),
                }
                steps = steps_of_order(Assessment(order.position), order.units)
                rows += [labels | step | {"step": number} for number, step in enumerate(steps)]
        return _as_tables(remarks) | ({"steps": by_merit(pd.DataFrame(rows))} if rows else {})

    def _purchases(self, given: GroupInput, remarks: list[Remark]) -> Iterator[list[Order]]:
        """Yields each purchase order as a list of its lines, with the supplier's minimum value applied.

        Lines share a purchase order if their supplier has a minimum value and they go to the same warehouse. Any other
        line is a purchase order of its own.
        """
        together: dict[object, list[Item]] = defaultdict(list)
        for item in _checked_items(Items(given), self.today, remarks):
            has_minimum = self.suppliers.minimum_value(item.terms) > 0
            if has_minimum and item.terms.unit_cost is None:
                remarks.append(Remark(Subject.COST_NEEDED, item.place))
            together[(item.terms.supplier, item.place.warehouse) if has_minimum else item.place].append(item)
        for items in together.values():
            terms = items[0].terms
            closures, version = self.suppliers.closures(terms), self.today.version
            orders = [Order.alone(item, self.today.stock_of(item, given), closures, version) for item in items]
            positions, wanted = [order.position for order in orders], [order.units for order in orders]
            settled = with_minimum_value(positions, wanted, self.suppliers.minimum_value(terms))
            yield [
                replace(order, before_budget=units, units=units) for order, units in zip(orders, settled, strict=True)
            ]

    def _planned(self, purchase: list[Order], last_day: int) -> Iterator[dict[str, Any]]:
        terms = [replace(order.item.terms, transit_days=order.position.terms.transit_days) for order in purchase]
        positions, units = [order.position for order in purchase], [order.units for order in purchase]
        closures, minimum = self.suppliers.closures(terms[0]), self.suppliers.minimum_value(terms[0])
        for planned in planned_orders(positions, units, terms, closures, minimum, last_day):
            yield purchase[planned.line].labels | {
                "supplier": terms[planned.line].supplier,
                "order_date": self.today.version + timedelta(planned.ordered_on),
                "arrival_date": self.today.version + timedelta(planned.arrives_on),
                "order_units": planned.units,
                "order_value": terms[planned.line].value_of(planned.units),
            }


def allocation_job(today: Today, given: GroupInput) -> GroupTables:
    """Allocates a group's central stock, with a row for each product and market that a warehouse serves.

    A product needs no terms of supply to be allocated.
    """
    remarks: list[Remark] = []
    rows = []
    for item in _checked_items(Items(given, usual_terms=Terms(0)), today, remarks):
        if not (item.place.warehouse and item.shelves):
            continue
        stock = today.stock_of(item, given)
        # A count that is newer than the sales had forecast demand added back. Those units are not there to ship.
        is_newer = (item.central.counted_on or today.known_until) >= today.version
        available = min(stock.on_hand, item.central.counted) if is_newer else stock.on_hand
        shipments = allocate(available, stock.markets, item.terms)
        totals = {"central_on_hand": available, "kept_back": available - sum(each.units for each in shipments)}
        for ((country, channel), record), market, shipment in zip(
            item.shelves.items(), stock.markets, shipments, strict=True
        ):
            arrival = today.version + timedelta(market.transit_days)
            rows.append(
                {"version": today.version, **item.place._replace(country=country, channel=channel)._asdict()}
                | {"program": item.program, "on_hand": market.on_hand, "on_order": record.on_order(today.version)}
                | {"arrival_date": arrival, "covers_until": arrival + timedelta(item.terms.review_days - 1)}
                | asdict(shipment)
                | totals
            )
    return _as_tables([each for each in remarks if each.place.warehouse], allocations=rows)


def stock_taking_job(today: Today, given: GroupInput) -> GroupTables:
    """Returns only the remarks, for `arca check`. Here the table forecasts lists the series and has no figures."""
    items = Items(given)
    items.with_stock(today.version)
    return _as_tables(items.remarks)


def _checked_items(items: Items, today: Today, remarks: list[Remark]) -> list[Item]:
    """The items with stock, or no items if the forecast has gaps: missing rows must never pass for zero demand."""
    for row in (each for asin in items.given.products for each in items.given.rows("forecasts", asin)):
        if row.get("is_whole") is None or row.get("uncertain") is None or len(row["uncertain"]) < today.horizon:
            remarks.append(Remark(Subject.PARTIAL_FORECAST, Place(row["country"], row["channel"], row["asin"])))
            return []
    stocked = items.with_stock(today.version)
    remarks += items.remarks
    return stocked


def _as_tables(remarks: list[Remark], **rows: list[dict[str, Any]]) -> GroupTables:
    return {"remarks": remark_table(remarks)} | {name: pd.DataFrame(own) for name, own in rows.items() if own}
