"""Makes one count of each product, market and day. Stock is a level, so only the counts of different bins add up."""

import numpy as np
import pandas as pd

from arca_spark.errors import examples
from arca_spark.runtime.columns import SERIES
from arca_spark.runtime.keyed import Keyed
from arca_spark.tables.check.dated import DatedTable
from arca_spark.tables.check.renumbered_lines import merged
from arca_spark.tables.check.tally import key_of, line_hashes
from arca_spark.tables.meaning.headings import Role
from arca_spark.tables.meaning.review import in_units
from arca_spark.tables.read.cells import BIN, FILE, TIME
from arca_spark.tables.renumbering import Renumbering

_KEY = key_of("stock")


def make_stock_levels(table: DatedTable) -> None:
    """Stock with one row to a key, and without bins or times, takes no pass."""
    if not table.counted.total("repeated") and not {BIN, TIME} & set(table.lines.template):
        return
    how = table.own.overlap
    if how != "add":
        _report(table, sum(table.lines.gather(findings, how == "replace")))
    table.mend(levels, how)


def levels(lines: pd.DataFrame, overlap: str | None) -> pd.DataFrame:
    """One row for each key. With the `overlap` add, all rows add up. With replace, files are not taken for bins."""
    counts = lines if overlap == "add" else _last_counts(lines, overlap == "replace")
    keyed = Keyed(counts, _KEY)
    rows = counts.take(keyed.members).assign(on_hand=keyed.exact_sum(counts["on_hand"]))
    return rows.drop(columns=[BIN, TIME], errors="ignore").reset_index(drop=True)


def _bins(lines: pd.DataFrame, files_replace: bool) -> Keyed:
    """The rows by key and bin. Without times, each file is taken to count places of its own."""
    return Keyed(lines, [*_bin_key(lines), *([] if files_replace or TIME in lines else [FILE])])


def _bin_key(lines: pd.DataFrame) -> list[str]:
    return [*_KEY, BIN] if BIN in lines else _KEY


def _are_last(lines: pd.DataFrame, bins: Keyed) -> np.ndarray:
    """True for the rows of each bin's latest time. A row without a time comes first."""
    time = np.nan_to_num(lines[TIME], nan=-np.inf) if TIME in lines else np.zeros(len(lines))
    return np.asarray(time == bins.max(time)[bins.number])


def _last_counts(lines: pd.DataFrame, files_replace: bool) -> pd.DataFrame:
    """A row for each key and bin. The order of rows must not matter, so of counts without a time the lowest holds."""
    bins = _bins(lines, files_replace)
    return lines.take(bins.members).assign(on_hand=bins.min(lines["on_hand"].where(_are_last(lines, bins))))


def findings(lines: pd.DataFrame, files_replace: bool) -> pd.Series:
    """What there is to say of a piece, as figures that add up."""
    bins = _bins(lines, files_replace)
    is_last = _are_last(lines, bins)
    last = lines["on_hand"].where(is_last)
    counts = _last_counts(lines, files_replace)
    in_any_file = Keyed(counts, _bin_key(counts)).count
    return pd.Series(
        {
            "earlier": (~is_last).sum(),
            "undecided": is_last.sum() - bins.count,
            "undecided_units": (bins.exact_sum(last) - bins.min(last)).sum(),
            "other_files": bins.count - in_any_file,
            "other_bins": in_any_file - Keyed(counts, _KEY).count,
            "older_units": _in_older_bins(counts) if BIN in lines else 0.0,
        }
    )


def _in_older_bins(counts: pd.DataFrame) -> float:
    """The units in bins that have no row on their product's newest day.

    In a series of full counts those bins are empty. So only bins that are counted once, or are in a ledger, count.
    """
    series, bins = Keyed(counts, SERIES), Keyed(counts, [*SERIES, BIN])
    dates = counts["date"].to_numpy()
    is_older = (dates == bins.max(dates)[bins.number]) & (dates < series.max(dates)[series.number])
    is_doubtful = is_older & ((TIME in counts) | (bins.size()[bins.number] == 1))
    return float(counts["on_hand"][is_doubtful].clip(lower=0).sum())


def _report(table: DatedTable, found: pd.Series) -> None:
    surveyed = table.parser.surveyed
    bins = examples(surveyed.bins)
    add = f"If they are separate stocks that add up, give {table.flag('overlap', 'add')}."

    def say(what: str, cure: str) -> None:
        table.details.append(what)
        table.found.warn(f"{table.label}: {what}. {cure}")

    if rows := found["other_bins"]:
        say(
            f"{rows:,.0f} row(s) count a product and day again with another {bins}, and were added up as separate bins",
            "If they count the same stock, list those columns in input.tables.stock.ignore.",
        )
    if rows := found["other_files"]:
        say(
            f"{rows:,.0f} row(s) count a product and day again in another file, and were added up",
            f"If they count the same stock, give {table.flag('overlap', 'replace')}.",
        )
    if rows := found["earlier"]:
        say(f"{rows:,.0f} row(s) are earlier counts of their day, by their times, and the last count holds", add)
    if units := found["undecided_units"]:
        unused = {name for part in surveyed.parts for name in part.raw.header.ignored}
        columns = f" (the columns {examples(unused)} were not used)" if unused else ""
        say(
            f"{found['undecided']:,.0f} row(s) with {in_units(units)} repeat the count of a product and day{columns}. "
            "No time of day says which is the last, so the lowest holds",
            f"Add the time to the date. {add}",
        )
    names_places = any(each.role == Role.BIN for part in surveyed.parts for each in part.raw.header.others.values())
    if names_places and (units := found["older_units"]):
        say(
            f"{in_units(units)} were last counted in a {bins} that has no row on the product's newest day, and those "
            "bins count as empty",
            "If they are not, give all rows of a full count one date.",
        )


def stock_out_fingerprint(table: DatedTable, renumbering: Renumbering) -> str | None:
    """Of all that a forecast takes from stock: the counts of zero, and the counts that end them. None without any."""
    if table.counted.lowest > 0:
        return None
    lines = table.lines.then(merged, "stock", renumbering) if renumbering else table.lines
    return f"{sum(lines.gather(stock_out_digest)) % 2**64:016x}"


def stock_out_digest(lines: pd.DataFrame) -> int:
    lines = lines.sort_values("date", ignore_index=True)
    is_empty = lines["on_hand"] <= 0
    follows_empty = is_empty.groupby(Keyed(lines, SERIES).number).shift(fill_value=False)
    return int(line_hashes(lines.assign(on_hand=is_empty)[is_empty | follows_empty]).sum())
