"""All that the input says of a series and a day, as narrow rows of one shape."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Self

import numpy as np
import pyarrow as pa


class Kind(IntEnum):
    """What a fact's `value` is."""

    SALES = 0
    # The units of a whole market, which has a series number of its own.
    MARKET_UNITS = 1
    STOCK = 2
    PRICES = 3
    LEAD_TIMES = 4
    PROMOTIONS = 5
    DEVICE_FORECASTS = 6
    # The units that `arca devices` forecast, issued at the version.
    DEVICE_MODEL = 7
    # What the orders that had been reversed by a version change in SALES or MARKET_UNITS, issued at that version.
    REVERSALS = 8


# `issued` is the version of a plan, `price` what a sale paid, and `label` the name of a promotion.
FACT_COLUMNS = {
    "kind": "tinyint",
    "day": "int",
    "value": "double",
    "issued": "int",
    "price": "double",
    "label": "string",
}


@dataclass(frozen=True)
class Rows:
    """Facts of one kind, as arrays of equal length. `row` says whose each is, and a missing number is NaN."""

    row: np.ndarray
    day: np.ndarray
    value: np.ndarray
    issued: np.ndarray
    price: np.ndarray
    # Positions in `Facts.labels`.
    label: np.ndarray

    def __getitem__(self, chosen: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))


class Facts:
    """The facts of many series, from a table with the columns `series` and FACT_COLUMNS, in any order."""

    def __init__(self, table: pa.Table) -> None:
        labels = table["label"].combine_chunks().dictionary_encode()
        self.labels = np.array(labels.dictionary.to_pylist(), object)
        rows = Rows(
            row=table["series"].to_numpy(),
            day=table["day"].to_numpy(),
            value=table["value"].to_numpy(),
            issued=table["issued"].fill_null(0).to_numpy(),
            price=table["price"].to_numpy(),
            label=labels.indices.fill_null(0).to_numpy(),
        )
        kinds = table["kind"].to_numpy()
        self._by_kind: Mapping[Kind, Rows] = {kind: _by_series(rows, np.flatnonzero(kinds == kind)) for kind in Kind}

    def of(self, kind: Kind, series: np.ndarray) -> Rows:
        """The facts of the series with these ascending numbers. Their `row` is the position in `series`."""
        rows = self._by_kind[kind]
        numbers = series.astype(rows.row.dtype)
        first = np.searchsorted(rows.row, numbers, "left")
        counts = np.searchsorted(rows.row, numbers, "right") - first
        position = np.repeat(np.arange(len(series)), counts)
        earlier = np.cumsum(counts) - counts
        own = rows[np.arange(len(position)) + (first - earlier)[position]]
        return Rows(position, own.day, own.value, own.issued, own.price, own.label)


def _by_series(rows: Rows, chosen: np.ndarray) -> Rows:
    return rows[chosen[np.argsort(rows.row[chosen], kind="stable")]]
