"""The promotions of a market's series, which are few beside its days."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


@dataclass(frozen=True)
class Promotions:
    """An entry for each series (`row`), day (`column`) and kind (`name`) that is on, with its strength."""

    row: np.ndarray
    column: np.ndarray
    name: np.ndarray
    value: np.ndarray

    def without(self, name: str, cells: np.ndarray) -> "Promotions":
        """With that kind off in the marked cells."""
        kept = ~((self.name == name) & cells[self.row, self.column])
        return Promotions(self.row[kept], self.column[kept], self.name[kept], self.value[kept])

    def with_added(self, name: str, value: float, cells: np.ndarray) -> "Promotions":
        """With that kind on in the marked cells."""
        others = self.without(name, cells)
        row, column = np.nonzero(cells)
        return Promotions(
            np.append(others.row, row),
            np.append(others.column, column),
            np.append(others.name, np.full(len(row), name, object)),
            np.append(others.value, np.full(len(row), value)),
        )

    def marks(self, shape: tuple[int, int]) -> np.ndarray:
        """True where any is on."""
        marked = np.zeros(shape, bool)
        marked[self.row, self.column] = True
        return marked

    def as_json(self, shape: tuple[int, int]) -> pa.Array:
        """Text such as {"circular":1.0,"display":0.5} for each cell, row after row, and null without any."""
        name, names = pd.factorize(self.name, sort=True)
        value, values = pd.factorize(self.value)
        cell = self.row * shape[1] + self.column
        order = np.lexsort((name, cell))
        keys = pa.array([json.dumps(each, ensure_ascii=False) for each in names], pa.string()).take(name[order])
        numbers = pa.array([json.dumps(float(each)) for each in values], pa.string()).take(value[order])
        cells, firsts = np.unique(cell[order], return_index=True)
        offsets = pa.array(np.append(firsts, len(order)), pa.int32())
        members = pa.ListArray.from_arrays(offsets, pc.binary_join_element_wise(keys, numbers, ":"))
        texts = pc.binary_join_element_wise("{", pc.binary_join(members, ","), "}", "").dictionary_encode()
        codes = np.full(shape[0] * shape[1], -1, np.int32)
        codes[cells] = texts.indices.to_numpy()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), texts.dictionary)
