"""Each column's distinct spellings, which is all that the driver needs in order to settle how a table is read."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from arca_spark.tables.parse.numbers import shape
from arca_spark.tables.read.cells import BIN, FILE, OTHER, OVERFLOW, PACK, QUANTITY, respelled
from arca_spark.tables.schemas import Table

LARGEST_NUMBER = 1e12
# How the survey spells every ordinary value of a column that is already numeric.
ORDINARY = "0.0"
UNREADABLE = "\ufffd"


class Spelling(NamedTuple):
    """The rows that have it, the first of its values in alphabetical order, and the first of their files."""

    rows: int
    example: str
    file: str


@dataclass(frozen=True)
class Survey:
    # Column, then spelling. None stands for an empty cell. Numbers are spelled by their shapes.
    columns: dict[str, dict[str | None, Spelling]]

    @property
    def rows(self) -> int:
        return sum(spelling.rows for spelling in self.columns[FILE].values())


def survey_of(cells: pd.DataFrame, table: Table) -> Survey:
    numbers = table.named("number")
    files = cells[FILE].array.reorder_categories(sorted(cells[FILE].array.categories))
    columns: dict[str, dict[str | None, Spelling]] = defaultdict(dict)
    for name, column in cells.items():
        if name.startswith(OTHER) or name in (QUANTITY, PACK, BIN):
            continue
        if column.dtype == float:
            texts = spellings = _extremes(column.to_numpy())
        elif name in numbers:
            texts = column.array
            spellings = respelled(texts, shape)
        elif name in ("name", OVERFLOW):
            # Free text has as many spellings as rows, and only whether there is any counts.
            texts = column.array
            spellings = pd.Categorical.from_codes(np.minimum(texts.codes, 0), [name])
        else:
            texts = spellings = column.array
        columns[name] = _counted(spellings, texts, files)
    return Survey(columns)


def merged(surveys: Iterable[Survey]) -> Survey:
    """The survey of all their rows."""
    columns: dict[str, dict[str | None, Spelling]] = defaultdict(dict)
    for survey in surveys:
        for name, spellings in survey.columns.items():
            seen = columns[name]
            for text, new in spellings.items():
                old = seen.get(text, Spelling(0, new.example, new.file))
                seen[text] = Spelling(old.rows + new.rows, min(old.example, new.example), min(old.file, new.file))
    for name, spellings in columns.items():
        columns[name] = {text: spellings[text] for text in sorted(spellings, key=lambda text: text or "")}
    return Survey(columns)


def _extremes(values: np.ndarray) -> pd.Categorical:
    """Numbers as text, all ordinary ones alike."""
    codes, distinct = pd.factorize(np.where(np.abs(values) < LARGEST_NUMBER, float(ORDINARY), values))
    return pd.Categorical.from_codes(codes, [str(float(value)) for value in distinct])


def _counted(spellings: pd.Categorical, texts: pd.Categorical, files: pd.Categorical) -> dict[str | None, Spelling]:
    """All three have a value for each row. The categories of `files` are in order."""
    names = [None, *spellings.categories.tolist()]
    number = spellings.codes.astype(np.intp) + 1
    rows = np.bincount(number, minlength=len(names))
    first_file = np.full(len(names), files.codes.max(initial=0))
    if len(files.categories) > 1:
        np.minimum.at(first_file, number, files.codes)
    examples = names if texts is spellings else _first_texts(number, texts, len(names))
    file_names = files.categories.tolist()
    return {
        names[each]: Spelling(int(rows[each]), (names[each] and examples[each]) or "", file_names[first_file[each]])
        for each in np.flatnonzero(rows)
    }


def _first_texts(number: np.ndarray, texts: pd.Categorical, count: int) -> list[str | None]:
    """The first text in alphabetical order among the rows with each number."""
    number_of_text = np.zeros(len(texts.categories) + 1, np.intp)
    number_of_text[texts.codes] = number
    firsts: list[str | None] = [None] * count
    for each, text in zip(number_of_text.tolist(), texts.categories.tolist(), strict=False):
        if (first := firsts[each]) is None or text < first:
            firsts[each] = text
    return firsts
