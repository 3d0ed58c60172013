"""Adds up the stock of a product's former and newest numbers, which may have been counted on different days."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta

import numpy as np

from arca_spark.orders.stock_record import StockRecord

# Returns the units that a number sold on each day from the first date up to, but not including, the second.
SalesOfNumber = Callable[[str, date, date], np.ndarray]


def merged_records(records: Mapping[str, StockRecord], sales: SalesOfNumber) -> tuple[StockRecord, date | None]:
    """Merges the records of a product's numbers on one shelf.

    The merged count has the date of the latest one. An earlier count is carried forward to that day by the sales and
    the open orders of its own number, which are then no longer open. The second result is the date of the oldest count
    of which any stock was carried forward.
    """
    latest = max((each.counted_on for each in records.values() if each.counted_on), default=None)
    counted, carried = 0.0, []
    deliveries: list[tuple[date, float]] = []
    for number, record in sorted(records.items()):
        if not (latest and record.counted_on and record.counted_on < latest):
            counted += record.counted
            deliveries += record.deliveries
            continue
        next_morning = latest + timedelta(1)
        left = record.on_hand(next_morning, sales(number, record.counted_on + timedelta(1), next_morning))
        counted += left
        deliveries += [(due, units) for due, units in record.deliveries if not record.counted_on < due <= latest]
        if left > 0:
            carried.append(record.counted_on)
    return StockRecord(counted, latest, tuple(sorted(deliveries))), min(carried, default=None)
