"""The terms on which a product is bought."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import pandas as pd

from arca_spark.orders.closures import Closures
from arca_spark.tables.check.supply import DEFAULT_REVIEW_DAYS

DEFAULT_SERVICE_LEVEL = 0.95
WEEK = 7
# An amount within this many cases of a whole number of cases is rounded to it.
_ROUNDING = 1e-6


class Place(NamedTuple):
    """The key of an order: a product and its market or warehouse. A warehouse's country and channel are UNNAMED."""

    country: str
    channel: str
    asin: str
    warehouse: str | None = None


@dataclass(frozen=True)
class Terms:
    """A product's terms of supply: a row of the table supply, with defaults. Both costs are given, or neither."""

    lead_days: int
    review_days: int = DEFAULT_REVIEW_DAYS
    service_level: float = DEFAULT_SERVICE_LEVEL
    # The holding cost is per unit and week, and the shortage cost per lost unit.
    holding_cost: float | None = None
    shortage_cost: float | None = None
    case_pack: float = 1.0
    minimum_order: float = 0.0
    supplier: str | None = None
    unit_cost: float | None = None
    lead_days_deviation: float = 0.0
    # For a warehouse's order: the transit time to its farthest market.
    transit_days: int = 0

    @staticmethod
    def of(row: dict[str, Any]) -> "Terms":
        """Builds terms from a row. Days are rounded up, and a case pack of zero means single units."""
        given = {each.name: row[each.name] for each in fields(Terms) if pd.notna(row.get(each.name))}
        for name in given.keys() & {"lead_days", "review_days"}:
            given[name] = math.ceil(given[name])
        if not {"holding_cost", "shortage_cost"} <= given.keys():
            given |= {"holding_cost": None, "shortage_cost": None}
        given["case_pack"] = given.get("case_pack") or 1.0
        return Terms(**given)

    def on_day(self, day: int, closures: Closures) -> "Terms":
        """The terms of the first order that can be placed from `day` on, with closures added to its times.

        Its lead time counts from `day`, and its review period lasts until the following order arrives.
        """
        placed = closures.first_open(day)
        arrival = closures.arrival(placed, self.lead_days)
        next_arrival = closures.arrival(closures.first_open(placed + self.review_days), self.lead_days)
        return replace(self, lead_days=arrival - day, review_days=next_arrival - arrival)

    def order_days(self, last: int, closures: Closures) -> list[int]:
        """The days from 0 to `last` on which an order is placed."""
        days = [closures.first_open(0)]
        while days[-1] <= last:
            days.append(closures.first_open(days[-1] + self.review_days))
        return days[:-1]

    @property
    def days_to_shelf(self) -> int:
        """The days from an order until it can be sold."""
        return self.lead_days + self.transit_days

    @property
    def protection_days(self) -> int:
        """The protection interval: lead time, transit time and review period, which today's order must cover."""
        return self.days_to_shelf + self.review_days

    @property
    def has_costs(self) -> bool:
        return self.holding_cost is not None

    @property
    def overage_cost(self) -> float:
        """The cost of a unit that is left when a review period ends. It is 1 if the terms give no costs."""
        return 1.0 if self.holding_cost is None else self.holding_cost * self.review_days / WEEK

    @property
    def underage_cost(self) -> float:
        """The cost of a lost sale. Without given costs, it is the one that makes the service level optimal."""
        return self.service_level / (1 - self.service_level) if self.shortage_cost is None else self.shortage_cost

    @property
    def aimed_service(self) -> float:
        """The target cycle service level: the newsvendor's critical ratio, or without costs the given level."""
        return max(self.underage_cost / (self.underage_cost + self.overage_cost), _ROUNDING)

    def value_of(self, units: float) -> float | None:
        """The purchase value of `units`, or None without a unit_cost."""
        return None if self.unit_cost is None else round(units * self.unit_cost, 6)

    def rounded_up(self, units: float) -> float:
        """Rounds up to whole cases and to the minimum order. Zero or less gives zero."""
        if units <= _ROUNDING:
            return 0.0
        return math.ceil(max(units, self.minimum_order) / self.case_pack - _ROUNDING) * self.case_pack

    def rounded_down(self, units: float) -> float:
        """Rounds down to whole cases. Less than the minimum order gives zero."""
        cases = math.floor(max(units, 0) / self.case_pack + _ROUNDING) * self.case_pack
        return cases if cases >= self.minimum_order - _ROUNDING else 0.0


class TermsLookup:
    """Finds the terms that apply to a place, among the rows of the table supply."""

    def __init__(self, rows: Iterable[dict[str, Any]]) -> None:
        self._terms = {
            tuple(row[name] if pd.notna(row.get(name)) else None for name in Place._fields): Terms.of(row)
            for row in rows
        }

    def at(self, place: Place, markets: Iterable[tuple[str, str]] = ()) -> Terms | None:
        """The terms of the most specific row: for the market, else its country, else its channel, else all markets.

        A warehouse takes its own row, else the terms that all its `markets` share, else the row for all markets.
        """
        if place.warehouse is None:
            return self._first(place.asin, (place.country, place.channel), (place.country, None), (None, place.channel))
        if own := self._terms.get((None, None, place.asin, place.warehouse)):
            return own
        shared = {self.at(Place(*market, place.asin)) for market in markets} - {None}
        return shared.pop() if len(shared) == 1 else self._first(place.asin)

    def _first(self, asin: str, *markets: tuple[str | None, str | None]) -> Terms | None:
        return next(filter(None, (self._terms.get((*each, asin, None)) for each in (*markets, (None, None)))), None)
