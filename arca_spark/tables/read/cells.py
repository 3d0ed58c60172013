"""Turns the rows that Spark has read into cells: a frame under our column names, whose text is categorical.

Text is decoded, trimmed and later parsed once for each distinct value, however many rows have it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import union_categoricals

from arca_spark.tables.dates import day_text, seconds_of_day

# The file that a row is from.
FILE = "_file"
# The text of a row that has more cells than the header.
OVERFLOW = "_overflow"
# Is there if a file that was taken to have no quotes turns out to have some.
QUOTED = "_quoted"
# The names of the columns that are not ours begin with this.
OTHER = "_other"
# Stands in every cell of such a column where it has more than MOST_VALUES values, and nothing is known of its heading.
MANY_VALUES = "_many"
MOST_VALUES = 200
# What is made of those columns: a row's corrected quantity, and the units in the pack that its price is for.
QUANTITY = "_quantity"
PACK = "_pack"
# Of a count of stock: a number for its bin, and one that orders it among the counts of its day.
BIN = "_bin"
TIME = "_time"
MISSING = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "\\N", "-", "–", "—")
_SPACES = "".join(map(chr, range(ord(" ") + 1))) + "\u00a0\u202f\u2009\u3000\u200b\ufeff"

Cells: TypeAlias = pd.Categorical | np.ndarray


@dataclass(frozen=True)
class Arrangement:
    """Where a table's columns are among those of a source, which are called c0, c1 and so on."""

    label: str
    positions: Mapping[str, int]
    # Our names of the columns that hold dates.
    dates: list[str]
    # Where dates run across: the heading of each such column, and our name for the figures under them.
    headings: Mapping[int, str]
    measure: str | None
    # The columns that are not ours and are read all the same, and those of them that matter only with few values.
    others: tuple[int, ...] = ()
    if_few_values: frozenset[int] = frozenset()
    # Whether the time of day in the column `date` is kept, in TIME.
    is_timed: bool = False

    @property
    def used(self) -> list[int]:
        return sorted({*self.positions.values(), *self.headings})

    @property
    def read(self) -> list[int]:
        return sorted({*self.used, *self.others})

    def cells(self, rows: pa.Table) -> pd.DataFrame:
        """Those rows that have a value, with FILE. A column is text, or doubles if the source declared numbers."""
        columns = {name: _cells(rows[f"c{index}"]) for name, index in self.positions.items()}
        remarks = {name: _cells(rows[name]) for name in (FILE, OVERFLOW, QUOTED) if name in rows.schema.names}
        others = {f"{OTHER}{index}": self._other_cells(rows[f"c{index}"], index) for index in self.others}
        cells = pd.DataFrame({FILE: repeated(self.label, len(rows)), **columns, **others, **remarks}, copy=False)
        if self.headings:
            cells = self._unpivoted(cells, [_cells(rows[f"c{index}"]) for index in self.headings])
        elif not (is_filled := np.logical_or.reduce([pd.notna(each) for each in columns.values()])).all():
            cells = cells[is_filled]
        if self.is_timed:
            cells = cells.assign(**{TIME: each_value(cells["date"].array, seconds_of_day, np.nan, float)})
        for name in self.dates:
            cells[name] = respelled(cells[name].array, day_text)
        return cells

    def _other_cells(self, column: pa.ChunkedArray, index: int) -> Cells:
        """Order numbers and free text would take long to decode, and most show what they are in their first rows."""
        if index in self.if_few_values and any(len(rows.unique()) > MOST_VALUES for rows in (column[:5000], column)):
            return repeated(MANY_VALUES, len(column))
        return _cells(column)

    def _unpivoted(self, beside: pd.DataFrame, under_headings: list[Cells]) -> pd.DataFrame:
        """A row for each filled cell under a heading."""
        if isinstance(under_headings[0], pd.Categorical):
            figures = respelled(union_categoricals(under_headings), lambda text: None if text in MISSING else text)
        else:
            figures = np.concatenate(under_headings)
        filled = np.flatnonzero(pd.notna(figures))
        column, row = np.divmod(filled, len(beside))
        headings = _categorical(map(trimmed, self.headings.values()), column)
        return beside.take(row).reset_index(drop=True).assign(date=headings, **{str(self.measure): figures[filled]})


def trimmed(text: str) -> str | None:
    return text.strip(_SPACES) or None


def repeated(text: str | None, rows: int) -> pd.Categorical:
    return _categorical([text], np.zeros(rows, np.int8))


def respelled(texts: pd.Categorical, spell: Callable[[str], str | None]) -> pd.Categorical:
    """With what `spell` makes of each text. None empties a cell."""
    return _categorical(map(spell, texts.categories.tolist()), texts.codes)


def each_value(texts: pd.Categorical, read: Callable[[str], object], empty: object, dtype: type) -> np.ndarray:
    """What `read` makes of each cell's text, and `empty` for a cell without any."""
    return np.asarray(np.array([*map(read, texts.categories.tolist()), empty], dtype)[texts.codes])


def _cells(column: pa.ChunkedArray) -> Cells:
    if pa.types.is_floating(column.type):
        return np.asarray(column.to_numpy())
    encoded = column.combine_chunks().dictionary_encode()
    codes = encoded.indices.fill_null(-1).to_numpy()
    if pa.types.is_date(column.type):
        return _categorical(np.datetime_as_string(encoded.dictionary.to_numpy(zero_copy_only=False)).tolist(), codes)
    # Spark passes on whatever bytes a file has.
    distinct = encoded.dictionary.cast(pa.large_binary()).to_numpy(zero_copy_only=False)
    return _categorical((trimmed(each.decode(errors="replace")) for each in distinct), codes)


def _categorical(texts: Iterable[str | None], codes: np.ndarray) -> pd.Categorical:
    """`codes` are positions in `texts`, which may repeat, or -1 for an empty cell."""
    merged, categories = pd.factorize(np.array([*texts, None], object))
    return pd.Categorical.from_codes(merged.astype(np.int32)[codes], pd.Index(categories, object))
