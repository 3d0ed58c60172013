"""Joins each product to its terms, stock and open orders, and records why any product cannot be ordered."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from arca_spark.orders.former_stock import merged_records
from arca_spark.orders.group_input import GroupInput, Row
from arca_spark.orders.remarks import Remark, Subject
from arca_spark.orders.stock_record import StockRecord
from arca_spark.orders.terms import Place, Terms
from arca_spark.runtime.columns import MARKET
from arca_spark.tables.inputs import Market
from arca_spark.tables.schemas import CENTRAL


@dataclass(frozen=True)
class Item:
    """A product at the place that it is ordered for, with its terms and its stock.

    An item of a market has one shelf. An item of a warehouse has a shelf for each market, and the `central` stock.
    """

    place: Place
    program: str
    terms: Terms
    end_date: date | None = None
    shelves: Mapping[Market, StockRecord] = field(default_factory=dict)
    central: StockRecord = field(default_factory=StockRecord)

    @property
    def records(self) -> list[StockRecord]:
        return [self.central, *self.shelves.values()]

    @property
    def counted_on(self) -> date | None:
        """The day of its oldest count."""
        return min((each.counted_on for each in self.records if each.counted_on), default=None)

    def days_on_sale(self, version: date) -> float:
        """The days from the version through the product's end date. It is infinite if there is no end date."""
        return np.inf if self.end_date is None else (self.end_date - version).days + 1


class Items:
    """Builds the items of a group, and gathers `remarks` on them. A product without terms gets any `usual_terms`."""

    def __init__(self, given: GroupInput, usual_terms: Terms | None = None) -> None:
        self.given = given
        self.network = given.network
        self.usual_terms = usual_terms
        self.remarks: list[Remark] = []

    def with_terms(self) -> list[Item]:
        """The items that have a forecast and terms. Their shelves are empty, as a replay needs them."""
        items = []
        for asin in sorted(self.given.products):
            for place, shelves in self._places(asin, self.given.forecast_shelves(asin)).items():
                if item := self._item(place, dict.fromkeys(shelves, StockRecord())):
                    items.append(item)
                self.remarks.append(Remark(Subject.ORDERABLE if item else Subject.NO_TERMS, place))
        return items

    def with_stock(self, version: date) -> list[Item]:
        """The items that have terms and a stock count, with their open orders."""
        items = [item for asin in sorted(self.given.products) for item in self._stocked(asin, version)]
        for item in items:
            self.remarks.append(Remark(Subject.ORDERABLE, item.place, sum(each.counted for each in item.records)))
            if on_order := sum(each.on_order(version) for each in item.records):
                self.remarks.append(Remark(Subject.ON_ORDER, item.place, on_order))
            if item.counted_on and (version - item.counted_on).days > 1:
                self.remarks.append(Remark(Subject.STALE_COUNT, item.place, day=item.counted_on))
            if overdue := sum(each.overdue for each in item.records):
                self.remarks.append(Remark(Subject.OVERDUE, item.place, overdue))
        return items

    def _stocked(self, asin: str, version: date) -> Iterator[Item]:
        product = self.given.products[asin]
        forecast = self.given.forecast_shelves(asin)
        counts: dict[Market, list[Row]] = defaultdict(list)
        for row in self.given.rows("counts", asin):
            counts[row["country"], row["channel"]].append(row)
        places = self._places(asin, sorted({*forecast, *counts}))
        deliveries = self._deliveries(asin, places)
        is_new = (product.get("launch_date") or date.min) >= version
        # An ended product has no forecast, but it is kept so that its remaining stock shows as surplus.
        has_ended = (product.get("end_date") or date.max) < version
        for place, shelves in places.items():
            records = {
                shelf: self._record(place, shelf, version, counts.get(shelf, []), deliveries.get(shelf, []))
                for shelf in shelves
            }
            item = self._item(place, records)
            if not set(shelves) & set(forecast):
                subjects = [Subject.NO_FORECAST] if item and not has_ended else []
            else:
                is_counted = bool(counts.keys() & set(shelves))
                subjects = [Subject.NO_STOCK] * (not is_counted and not is_new) + [Subject.NO_TERMS] * (not item)
                if item and is_new and not is_counted:
                    self.remarks.append(Remark(Subject.UNCOUNTED_LAUNCH, place))
            if subjects:
                self.remarks += [Remark(subject, place) for subject in (Subject.LEFT_OUT, *subjects)]
            elif item:
                yield item

    def _record(self, place: Place, shelf: Market, version: date, counts: list[Row], lines: list[Row]) -> StockRecord:
        """Makes a shelf's record from its counts and open orders, which may be for several numbers of the product."""

        def sales(number: str, first: date, end: date) -> np.ndarray:
            days = (first - version).days, (end - version).days
            return self.given.sales("sales_by_number", place.asin, shelf, version, *days, number)

        records = {row["number"]: StockRecord(row["on_hand"], row["date"]) for row in counts}
        for number in {line["number"] for line in lines}:
            own = tuple((line["date"], line["units"]) for line in lines if line["number"] == number)
            records[number] = replace(records.get(number, StockRecord()), deliveries=own)
        record, carried_from = merged_records(records, sales)
        if carried_from:
            self.remarks.append(Remark(Subject.CARRIED_COUNT, place, day=carried_from))
        return record

    def _places(self, asin: str, shelves: list[Market]) -> dict[Place, list[Market]]:
        """Groups shelves by the place that they are ordered for. A warehouse always gets its central shelf."""
        places: dict[Place, list[Market]] = defaultdict(list)
        for shelf in shelves:
            places[self.network.place_of(shelf, asin)].append(shelf)
        return {
            place: sorted({*own, (CENTRAL, place.warehouse)}) if place.warehouse else own
            for place, own in places.items()
        }

    def _item(self, place: Place, records: dict[Market, StockRecord]) -> Item | None:
        central = records.pop((CENTRAL, place.warehouse or ""), StockRecord())
        if not (terms := self.given.supply.at(place, records) or self.usual_terms):
            return None
        product = self.given.products[place.asin]
        return Item(place, product["program"], terms, product.get("end_date"), records, central)

    def _deliveries(self, asin: str, places: Mapping[Place, list[Market]]) -> dict[Market, list[Row]]:
        """Assigns each open order to a shelf.

        An order that fits several shelves of one warehouse goes to its central stock. One that fits several places gets
        a remark, which stops the run.
        """
        lines: dict[Market, list[Row]] = defaultdict(list)
        for line in self.given.rows("open_orders", asin):
            named = {
                at: line[name] for at, name in enumerate(MARKET) if line.get(name) and name not in self.network.pooled
            }
            fitting = [
                (place, shelf)
                for place, shelves in places.items()
                for shelf in shelves
                if line.get("warehouse") in (None, place.warehouse)
                and all(shelf[at] == own for at, own in named.items())
            ]
            if len({place for place, _ in fitting}) > 1:
                self.remarks.append(Remark(Subject.UNCLEAR_OPEN_ORDER, fitting[0][0]))
            elif fitting:
                place, shelf = fitting[0]
                if place.warehouse and (len(fitting) > 1 or place.warehouse not in self.network.with_local_stock):
                    shelf = (CENTRAL, place.warehouse)
                lines[shelf].append(line)
        return lines
