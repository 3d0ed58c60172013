"""Finds downloads whose date ranges overlap, as files of one folder or pasted into one file, and keeps one copy.

Order lines may look alike, so no single row is ever taken for a copy. It takes days on which nearly all rows repeat.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from urllib.parse import unquote

import numpy as np
import pandas as pd

from arca_spark.errors import examples
from arca_spark.runtime.columns import MARKET
from arca_spark.runtime.day_numbers import as_dates, day_number
from arca_spark.runtime.keyed import Keyed, positions_in
from arca_spark.tables.check.dated import DatedTable, are_among
from arca_spark.tables.check.tally import key_of, line_hashes
from arca_spark.tables.lines import readable
from arca_spark.tables.read.cells import FILE, each_value
from arca_spark.tables.schemas import TABLES

# A later download restates some rows, so not all need to agree.
NEARLY_ALL = 0.8
FEWEST_COPIES = 5
# Days on which every line has a twin are copies if chance would do that less often than this.
CHANCE = 1e-9
# The chance of a twin that is assumed where a market's other days have next to none.
RARE = 0.01


@dataclass(frozen=True)
class FilePair:
    """Two files with keys in common. The second is the one that reaches the later date."""

    spans: tuple[tuple[date, date], tuple[date, date]]
    # Whether each has one row to a key, and so is no list of order lines.
    are_summed: bool
    # The keys of the file that has fewer on the days in common; those in both files; those with equal rows in both.
    keys: int
    shared: int
    same: int
    # The last two again for values above one, which agree far less often by chance.
    shared_large: int
    same_large: int

    @property
    def is_staggered(self) -> bool:
        """Whether the second begins late in the first and ends after it, as a second source would not."""
        (first, last), (begins, ends) = self.spans
        return first < begins and last < ends and (last - begins) < (ends - first) / 2

    @property
    def are_copies(self) -> bool:
        fewest = 2 if self.is_staggered and self.are_summed else FEWEST_COPIES
        if self.same >= max(fewest, NEARLY_ALL * self.keys):
            return True
        return self.same_large >= max(2 * FEWEST_COPIES, NEARLY_ALL * self.shared_large)

    @property
    def is_doubtful(self) -> bool:
        """Whether they overlap like downloads, yet too many values differ to be sure."""
        if not self.is_staggered or self.shared < max(2, NEARLY_ALL * self.keys):
            return False
        return self.are_summed or self.same >= max(FEWEST_COPIES, self.keys / 2)


def drop_copies(table: DatedTable) -> None:
    """A table without repeated keys has no copies, and takes no pass."""
    if table.own.overlap == "add":
        return
    if table.counted.total("repeated") and table.parser.surveyed.has_several_files:
        _between_files(table)
    if table.counted.total("repeated") and table.name == "sales":
        _within_file(table)


def _between_files(table: DatedTable) -> None:
    days = pd.concat(table.lines.gather(_keys_by_file_and_day, table.name))
    days = days.groupby([FILE, "date"], as_index=False).agg({"keys": "sum", "lines": "max"})
    files = days.groupby(FILE).agg(first=("date", "min"), last=("date", "max"), lines=("lines", "max"))
    files = files.reset_index().sort_values(["last", FILE], ignore_index=True)
    ranks = {file: rank for rank, file in files[FILE].items()}
    keys_by_day = {file: own.set_index("date")["keys"] for file, own in days.groupby(FILE)}

    replaced, told = [], []
    for row in _by_pair(pd.concat(table.lines.gather(_shared_keys, table.name, ranks))).itertuples():
        first, last = as_dates(np.array([row.first, row.last]))
        older, newer = files.loc[row.rank], files.loc[row.newer]
        counts = [keys_by_day[file[FILE]] for file in (older, newer)]
        keys = min(int(each[(each.index >= first) & (each.index <= last)].sum()) for each in counts)
        spans = ((older["first"], older["last"]), (newer["first"], newer["last"]))
        are_summed = older["lines"] == newer["lines"] == 1
        pair = FilePair(spans, are_summed, keys, row.shared, row.same, row.shared_large, row.same_large)
        both = f"{file_name(older[FILE])!r} and {file_name(newer[FILE])!r} overlap from {first} to {last}"
        # A few sales can agree by chance. Two files of stock that agree on every count are the same count.
        is_same_count = table.name == "stock" and pair.same == keys
        if pair.are_copies or is_same_count or table.own.overlap == "replace":
            replaced.append((row.rank, row.newer))
            told.append(both)
        elif pair.is_doubtful and table.name == "sales":
            table.found.problem(
                f"{table.label}: {both}, with other figures. If the second restates the first, give "
                f"{table.flag('overlap', 'replace')}; if they add up, {table.flag('overlap', 'add')}."
            )
    if not replaced:
        return
    more = f", as do {len(told) - 1:,} more pair(s) of files" if len(told) > 1 else ""
    table.found.warn(
        f"{table.label}: {min(told)}{more}. Where both have a row, only the second counts. "
        f"If they should add up, give {table.flag('overlap', 'add')}."
    )
    table.mend(_without_replaced, table.name, ranks, replaced)


def _keys_by_file_and_day(lines: pd.DataFrame, name: str) -> pd.DataFrame:
    """Their count, and the most `lines` that one has."""
    keys = Keyed(lines, [*key_of(name), FILE])
    days = Keyed(keys.keys, [FILE, "date"])
    return readable(days.keys).assign(keys=days.size(), lines=days.max(keys.size()))


def _in_files(lines: pd.DataFrame, name: str, ranks: Mapping[str, int]) -> tuple[Keyed, pd.DataFrame]:
    """The lines by key and file. For each of those, its file's `rank`, and that of the `newer` file that is the next
    to have the key, or -1, with the position of the key's `successor` there."""
    keyed = Keyed(lines, [*key_of(name), FILE])
    rank = each_value(keyed.keys[FILE].array, lambda file: ranks.get(file, -1), -1, int)
    in_order = pd.DataFrame({"newer": rank, "successor": np.arange(keyed.count)}).sort_values("newer")
    key = Keyed(keyed.keys, key_of(name)).number[in_order.index]
    return keyed, in_order.groupby(key).shift(-1, fill_value=-1).sort_index().assign(rank=rank)


def _shared_keys(lines: pd.DataFrame, name: str, ranks: Mapping[str, int]) -> pd.DataFrame:
    keyed, keys = _in_files(lines, name, ranks)
    # Half of a hash's bits add up without rounding.
    digest = keyed.sum(line_hashes(lines).astype(np.uint32))
    is_same = digest[keys["successor"]] == digest
    is_large = keyed.max(lines[str(TABLES[name].measure)].abs()) > 1
    dates = keyed.keys["date"]
    keys = keys.assign(
        first=dates, last=dates, shared=1, same=is_same, shared_large=is_large, same_large=is_large & is_same
    )
    return _by_pair(keys[keys["newer"] >= 0])


def _by_pair(keys: pd.DataFrame) -> pd.DataFrame:
    """A row for each file's `rank` and that of a `newer` file. It also adds up its own results."""
    counts = dict.fromkeys(["shared", "same", "shared_large", "same_large"], "sum")
    return keys.groupby(["rank", "newer"], as_index=False).agg({"first": "min", "last": "max", **counts})


def _without_replaced(
    lines: pd.DataFrame, name: str, ranks: Mapping[str, int], replaced: list[tuple[int, int]]
) -> pd.DataFrame:
    keyed, keys = _in_files(lines, name, ranks)
    return lines[~are_among(keys, ["rank", "newer"], replaced)[keyed.number]]


def file_name(file: str) -> str:
    return unquote(file.rpartition("/")[2])


def _within_file(table: DatedTable) -> None:
    days = pd.concat(table.lines.gather(_twins_by_day)).groupby([*MARKET, "date"], as_index=False).sum()
    days = copied_days(days, table.own.overlap == "replace")
    if len(restated := days[days["is_restated"]]):
        table.found.problem(
            f"{table.label}: two downloads overlap in it, and disagree on {examples(restated['date'])}. Remove the "
            f"older rows, or put each download in a file of its own. If they add up, give "
            f"{table.flag('overlap', 'add')}."
        )
    copied = days[days["is_copied"]]
    if copied.empty:
        if days["keys"].sum() >= FEWEST_COPIES and (days["paired"] == days["keys"]).all():
            table.found.warn(
                f"{table.label}: every row is there twice, and both count. If downloads overlap in it, give "
                f"{table.flag('overlap', 'replace')}."
            )
        return
    table.found.warn(
        f"{table.label}: on {copied['date'].nunique():,} day(s) from {copied['date'].min()} to {copied['date'].max()} "
        f"every row repeats, as when downloads overlap, and one copy counts. If they are order lines, give "
        f"{table.flag('overlap', 'add')}."
    )
    marks = copied.assign(date=copied["date"].map(day_number)).set_index([*MARKET, "date"])["is_summed"]
    table.mend(_one_copy, marks)


def _alike(lines: pd.DataFrame) -> Keyed:
    return Keyed(lines, [*key_of("sales"), "units", "price"])


def _twins_by_day(lines: pd.DataFrame) -> pd.DataFrame:
    """What `copied_days` takes."""
    alike = _alike(lines)
    keys = Keyed(alike.keys, key_of("sales"))
    is_repeated = keys.sum(alike.size()) > 1
    days = Keyed(keys.keys, [*MARKET, "date"])
    return readable(days.keys).assign(
        keys=days.size(),
        repeated=days.sum(is_repeated),
        paired=days.sum(keys.sum(alike.size() % 2) == 0),
        alike=days.sum(is_repeated & (keys.size() == 1)),
    )


def _one_copy(lines: pd.DataFrame, is_summed: pd.Series) -> pd.DataFrame:
    """`is_summed` has the copied markets and days. Of equal lines, one is kept there if it is true, and else half."""
    alike = _alike(lines)
    day = positions_in(is_summed.index, alike.keys)
    kept = np.select([day < 0, is_summed.to_numpy(bool)[day]], [alike.size(), 1], alike.size() // 2)
    return lines.take(np.repeat(alike.members, kept)).reset_index(drop=True)


def copied_days(days: pd.DataFrame, is_told: bool = False) -> pd.DataFrame:
    """Marks the days that are in a file more than once.

    `days` has a row per market and date, in order, with its `keys` and how many of them are `repeated`, `paired`
    (every line has a twin) and `alike` (all lines are equal). Adds `is_copied`; `is_summed` if the market otherwise
    has one row to a key; and `is_restated` for a day next to copies whose rows repeat with other figures.
    """
    market = days.groupby(MARKET).ngroup()

    def in_market(values: pd.Series) -> pd.Series:
        return values.groupby(market).transform("sum")

    all_repeat = days["repeated"] >= NEARLY_ALL * days["keys"]
    all_paired = days["paired"] == days["keys"]
    all_alike = days["alike"] == days["keys"]
    other_keys = in_market(days["keys"] * ~all_repeat)
    is_summed = (in_market(days["repeated"] * ~all_repeat) <= RARE * other_keys) & (other_keys >= FEWEST_COPIES)
    is_summed |= is_told & (in_market(~all_alike) == 0)
    twice = (is_summed & all_alike) | (~is_summed & all_paired)

    run = (twice != twice.groupby(market).shift()).cumsum()
    single_keys = in_market(days["keys"] * ~twice)
    by_chance = (in_market(days["paired"] * ~twice) / single_keys).clip(lower=RARE)
    is_unlikely = days["keys"].groupby(run).transform("sum") * by_chance.map(math.log) < math.log(CHANCE)
    sure = twice & (is_told | (is_unlikely & (single_keys >= FEWEST_COPIES)))
    # A small market shows little by itself, but was downloaded with the others.
    is_copied = twice & days["date"].isin(days["date"][sure])

    stretch = (all_repeat != all_repeat.groupby(market).shift()).cumsum()
    is_restated = is_summed & all_repeat & ~twice & sure.groupby(stretch).transform("any")
    return days.assign(is_copied=is_copied, is_summed=is_summed, is_restated=is_restated)
