"""Recognises one stock that an export repeats in full for each market that it serves."""

from collections.abc import Collection

import pandas as pd

from arca_spark.errors import Findings, examples
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.tables.schemas import UNNAMED, market_name

# Smaller counts are often equal by chance.
SMALLEST_TELLING_COUNT = 10
# With so many different counts that each agree in all markets, the stock is taken to be shared.
FEWEST_AGREEING_COUNTS = 3
# The markets' exports may be minutes apart, so a warning does not need all products to agree.
NEARLY_ALL = 0.8
_FLAG = "--set input.tables.stock.shared"


def shared_columns(
    counts: pd.DataFrame, is_shared: bool | None, named_elsewhere: Collection[str], found: Findings
) -> list[str]:
    """Those of country and channel over which one stock is shared, although the stock table names them.

    `counts` has the newest on_hand of each market and product. `is_shared` is the user's setting. Without it, a
    column that is `named_elsewhere`, by the terms or the open orders, draws only a warning.
    """
    varying = [name for name in MARKET if counts[name].nunique() > 1]
    if is_shared is not None:
        return varying if is_shared else []
    candidates = [varying, *([name] for name in varying)] if varying else []
    for columns in candidates:
        repeated = _repeated_counts(counts, columns)
        telling = repeated.loc[repeated["max"] >= SMALLEST_TELLING_COUNT, "max"]
        is_certain = (repeated["min"] == repeated["max"]).all() and telling.nunique() >= FEWEST_AGREEING_COUNTS
        if is_certain and not set(columns) & set(named_elsewhere):
            found.warn(
                f"stock has the same counts in every {' and '.join(columns)}, so they were taken for one shared stock "
                f"and count once. Each product gets one order, with {UNNAMED!r} there. If each market has that much "
                f"of its own, give {_FLAG}=false."
            )
            return columns
    if len(suspects := _suspect_counts(counts, candidates)):
        copies = suspects.loc[suspects.duplicated(["asin", "on_hand"]), "on_hand"].sum()
        markets = examples(map(market_name, suspects["country"], suspects["channel"]))
        found.warn(
            f"stock has the same counts in {markets}, and each was taken for that market's own. If they share one "
            f"stock, {copies:,.10g} unit(s) are counted too many. If all markets share it, give {_FLAG}=true. If only "
            f"some do, divide the counts among them. If none do, give {_FLAG}=false."
        )
    return []


def _repeated_counts(counts: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The min and max count of each product that is counted under several values of these columns."""
    others = [name for name in SERIES if name not in columns]
    groups = counts.groupby(others)["on_hand"].agg(["min", "max", "size"])
    return groups[groups["size"] > 1]


def _suspect_counts(counts: pd.DataFrame, candidates: list[list[str]]) -> pd.DataFrame:
    """The counts of all markets if nearly all products agree, else those of the markets that equal another in all."""
    for columns in candidates:
        telling = _repeated_counts(counts, columns).query(f"max >= {SMALLEST_TELLING_COUNT}")
        if len(telling) and (telling["min"] == telling["max"]).mean() >= NEARLY_ALL:
            return counts
    large = counts[counts["on_hand"] >= SMALLEST_TELLING_COUNT]
    shelves = {
        market: frozenset(zip(own["asin"], own["on_hand"], strict=True)) for market, own in large.groupby(MARKET)
    }
    varied = pd.Series({market: shelf for market, shelf in shelves.items() if len(shelf) > 1}, dtype=object)
    twins = set(varied.index[varied.duplicated(keep=False)])
    return counts[pd.MultiIndex.from_frame(counts[MARKET]).isin(twins)] if twins else counts[:0]
