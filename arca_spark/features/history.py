"""Reads the history table in a task. All access goes through `known_at`, so no feature can see past its version."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from arca_spark.runtime.arrays import MILLIONTHS
from arca_spark.spark.arrow import as_numpy, day_numbers

_DATES = ("date", "known_from")
_FIELDS = (*_DATES, "value", "price", "name")


@dataclass(frozen=True)
class Entries:
    """The dated values of one source, as arrays of equal length. Dates are day numbers, and a missing number is NaN.

    `row` is the position of each entry's series. `price` and `name` are empty for a source that has none.
    """

    row: np.ndarray
    date: np.ndarray
    known_from: np.ndarray
    value: np.ndarray
    price: np.ndarray
    name: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Entries":
        return Entries(**{field: values[chosen] if len(values) else values for field, values in vars(self).items()})


class SeriesHistory:
    """The dated input of some series. `table` has a row for each, with the arrays of the history table."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table
        self._entries: dict[str, Entries] = {}

    def known_at(self, source: str, version: int) -> Entries:
        """Returns a source's entries that were known at the start of the day `version`. A missing source has none."""
        if source not in self._entries:
            self._entries[source] = self._unpacked(source)
        entries = self._entries[source]
        return entries[entries.known_from <= version]

    def sales_known_at(self, version: int) -> Entries:
        """Returns the sales that were known at a version, with the corrections that were known by then."""
        sales, corrections = self.known_at("sales", version), self.known_at("corrections", version)
        if not len(corrections.row):
            return sales
        keys, corrected = ((each.row.astype(np.int64) << 32) + each.date for each in (sales, corrections))
        order = np.argsort(keys)
        position = order[np.searchsorted(keys, corrected, sorter=order)]
        # Sums of whole millionths do not depend on the order of the rows.
        changes = np.bincount(position, np.rint(corrections.value * MILLIONTHS), len(keys))
        units = np.where(changes == 0, sales.value, (np.rint(sales.value * MILLIONTHS) + changes) / MILLIONTHS)
        return Entries(**vars(sales) | {"value": units})

    def _unpacked(self, source: str) -> Entries:
        fields = {field: self._flat(f"{source}_{field}", field in _DATES) for field in _FIELDS}
        if not len(fields["date"]):
            return Entries(np.zeros(0, int), **fields)
        lengths = pc.list_value_length(self._table[f"{source}_date"]).fill_null(0).to_numpy()
        return Entries(np.repeat(np.arange(len(lengths)), lengths), **fields)

    def _flat(self, column: str, is_date: bool) -> np.ndarray:
        if column not in self._table.schema.names:
            return np.zeros(0, np.int32 if is_date else float)
        values = pc.list_flatten(self._table[column])
        return day_numbers(values) if is_date else as_numpy(values)
