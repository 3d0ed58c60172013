"""Shuffles the typed rows of all tables with dates, once, so that each series is whole in one piece."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from math import ceil

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.runtime.columns import MARKET
from arca_spark.spark import notes
from arca_spark.spark.notes import Note
from arca_spark.spark.pieces import notes_about
from arca_spark.spark.portable import cached
from arca_spark.tables.lines import ROWS_PER_PIECE, Arrays, Lines, as_arrays, from_arrays
from arca_spark.tables.parse.conventions import Conventions
from arca_spark.tables.parse.parsing import SurveyedTable
from arca_spark.tables.read.cells import FILE, repeated
from arca_spark.tables.renumbering import Renumbering

# A market's series stay together in runs of about this many rows. A piece then has few markets, so that what it
# tells the driver of each stays small, and yet the pieces are of about one size.
_ROWS_TOGETHER = ROWS_PER_PIECE // 16

Names = Mapping[str, pd.CategoricalDtype]


def sharded(
    tables: Mapping[str, SurveyedTable],
    conventions: Mapping[str, list[Conventions]],
    renumbering: Renumbering,
    held: list[DataFrame],
) -> dict[str, Lines]:
    """`conventions` has one for each part of each table. The lines are cached from their first use on, in `held`."""
    if not tables:
        return {}
    names = _names(tables, conventions, renumbering)
    # All numbers of a product go to one piece, so that they can be merged there.
    asins = names["asin"].categories
    products = asins.get_indexer([renumbering.current(asin) for asin in asins])
    shards = ceil(sum(table.rows for table in tables.values()) / ROWS_PER_PIECE)
    work = []
    for address, (name, table) in enumerate(tables.items()):
        width = ceil(_largest_market(table) / _ROWS_TOGETHER)
        send = partial(_to_shards, address=address, names=names, products=products, width=width, shards=shards)
        for part, own in zip(table.parts, conventions[name], strict=True):
            work.append((part.cells.then(own.typed), send))
    store = cached(notes.rewritten(notes.delivered(notes_about(work), shards), _joined))
    held.append(store)

    no_cells = pd.DataFrame({FILE: repeated(None, 0)})
    return {
        name: Lines(store, address, empty=_coded(conventions[name][0].typed(no_cells), names)).then(from_arrays, names)
        for address, name in enumerate(tables)
    }


def _names(
    tables: Mapping[str, SurveyedTable], conventions: Mapping[str, list[Conventions]], renumbering: Renumbering
) -> Names:
    """All names in each column of text. The tables share them, so that a code means the same in each."""
    names: dict[str, set[str | None]] = defaultdict(set, asin=set(renumbering.chains))
    for name, table in tables.items():
        own = conventions[name][0]
        names[FILE].update(table.counts(FILE))
        for field in (each for each in table.table.fields if each.kind not in ("date", "number")):
            names[field.name].update(own.name(field, text) for text in table.counts(field.name))
            names[field.name].add(own.places.get(field.name))
    return {
        column: pd.CategoricalDtype(pd.Index(sorted(text for text in texts if text is not None), object))
        for column, texts in names.items()
    }


def _largest_market(table: SurveyedTable) -> int:
    """No market has more rows."""
    return min(max(table.counts(column).values(), default=table.rows) for column in MARKET)


def _coded(lines: pd.DataFrame, names: Names) -> dict[str, np.ndarray]:
    shared = {name: lines[name].array.set_categories(names[name].categories) for name in lines if name in names}
    return as_arrays(lines.assign(**shared))


def _to_shards(
    lines: pd.DataFrame, address: int, names: Names, products: np.ndarray, width: int, shards: int
) -> Iterator[Note]:
    """Each market's items are dealt into `width` runs, and each run goes to some shard.

    `products` has, for the code of each asin, the code of its newest number.
    """
    arrays = _coded(lines, names)
    if shards == 1:
        yield 0, (address, arrays)
        return
    items = products[arrays["asin"]] if "asin" in arrays else arrays["series"]
    run = items.astype(np.int64) % width
    for column in (each for each in MARKET if each in arrays):
        run = run * len(names[column].categories) + arrays[column]
    shard = pd.util.hash_array(run) % np.uint64(shards)
    for number, rows in pd.Series(shard).groupby(shard).indices.items():
        yield number, (address, {name: values[rows] for name, values in arrays.items()})


def _joined(arrived: Iterator[Note]) -> Iterator[Note]:
    tables: dict[int, list[Arrays]] = defaultdict(list)
    for _, (address, arrays) in arrived:
        tables[address].append(arrays)
    for address, parts in tables.items():
        yield address, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
