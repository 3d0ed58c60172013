"""Turns cells into dates, numbers and names, as the driver has settled. It runs in the tasks."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from arca_spark.runtime.day_numbers import NO_DAY, day_number
from arca_spark.tables.parse.numbers import SPREADSHEET_ERRORS, as_numbers
from arca_spark.tables.read.cells import FILE, PACK, QUANTITY, Cells, each_value, repeated, respelled
from arca_spark.tables.schemas import Field, Table


@dataclass(frozen=True)
class Conventions:
    """How one part of a table is written."""

    table: Table
    days: Mapping[str, date | None]
    decimal: str
    # For each kind of name, the one spelling that each other spelling stands for.
    spellings: Mapping[str, Mapping[str, str]]
    # The country or channel of the rows that name none.
    places: Mapping[str, str]
    # Those of BIN and TIME that any part of the table has. They stay beside its columns.
    carried: tuple[str, ...] = ()

    def typed(self, cells: pd.DataFrame) -> pd.DataFrame:
        """All the table's columns and FILE, in the form of `Lines`."""
        absent = pd.Series(repeated(None, len(cells)))
        columns = {each.name: self._typed(each, cells.get(each.name, absent)) for each in self.table.fields}
        if QUANTITY in cells and self.table.quantity:
            columns[self.table.quantity] = cells[QUANTITY].to_numpy()
        if PACK in cells and "price" in columns:
            columns["price"] = columns["price"] / cells[PACK].to_numpy()
        columns |= {
            name: cells[name].to_numpy() if name in cells else np.full(len(cells), np.nan) for name in self.carried
        }
        return pd.DataFrame({**columns, FILE: cells[FILE].array}, copy=False)

    def name(self, field: Field, text: str) -> str | None:
        """What a text in a column of names or words stands for."""
        if text in SPREADSHEET_ERRORS and field.name != "name":
            return None
        if field.kind == "text":
            return text
        return self.spellings["asin" if field.kind == "id" else field.name].get(text, text)

    def _typed(self, field: Field, cells: pd.Series) -> Cells:
        if field.kind == "number":
            return as_numbers(cells, self.decimal)
        if field.kind == "date":
            return each_value(cells.array, lambda text: day_number(self.days.get(text)), NO_DAY, np.int32)
        names = respelled(cells.array, lambda text: self.name(field, text))
        if (place := self.places.get(field.name)) is not None:
            return (names if place in names.categories else names.add_categories([place])).fillna(place)
        return names
