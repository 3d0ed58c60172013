"""Detects a shared stock that the input repeats in full for each market that it serves."""

from collections.abc import Collection

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import Findings, counted, examples
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.spark.frames import stacked
from arca_spark.spark.portable import to_pandas
from arca_spark.tables import sql
from arca_spark.tables.schemas import UNNAMED, market_name

# Smaller counts are often equal by chance.
SMALLEST_TELLING_COUNT = 10
# The stock is taken to be shared if at least this many different counts each agree in all markets.
FEWEST_AGREEING_COUNTS = 3
# The markets' exports may be minutes apart, so a warning does not need all products to agree.
NEARLY_ALL = 0.8
_FLAG = "--set input.tables.stock.shared"


def shared_columns(
    counts: DataFrame, is_shared: bool | None, named_elsewhere: Collection[str], found: Findings
) -> list[str]:
    """Finds the columns, of country and channel, over which one stock is shared although the table stock names them.

    `counts` has the newest on_hand of each market and product. `is_shared` is the user's setting, and decides if it is
    given. Otherwise, a column that the terms or the open orders also name (`named_elsewhere`) is never taken to be
    shared, and only leads to a warning.
    """
    markets = _by_market(counts)
    varying = [name for name in MARKET if markets[name].nunique() > 1]
    if is_shared is not None or not varying:
        return varying if is_shared else []
    candidates = [varying, *([name] for name in varying if len(varying) > 1)]
    agreements = to_pandas(stacked(_agreement(counts, each, number) for number, each in enumerate(candidates)))
    agreements = agreements.sort_values("candidate")
    for columns, agreement in zip(candidates, agreements.itertuples(), strict=True):
        is_certain = not agreement.differing and agreement.telling_values >= FEWEST_AGREEING_COUNTS
        if is_certain and not set(columns) & set(named_elsewhere):
            found.warn(
                f"stock has the same counts in every {' and '.join(columns)}, so they were taken for one shared stock "
                f"and count once. Each product gets one order, with {UNNAMED!r} there. If each market has that much "
                f"of its own, give {_FLAG}=false."
            )
            return columns
    if not (agreements["agreeing_share"] >= NEARLY_ALL).any():
        # Only the markets that equal another in all their products are suspect.
        varied = markets[markets["telling"] > 1]
        markets = varied[varied.duplicated("digest", keep=False)]
    if len(markets):
        _warn_of_copies(counts, markets, found)
    return []


def _by_market(counts: DataFrame) -> pd.DataFrame:
    """For each market, the number of counts that are large enough to be `telling`, and a hash of them, `digest`."""
    is_telling = f"on_hand >= {SMALLEST_TELLING_COUNT}"
    digest = f"bit_xor(IF({is_telling}, xxhash64(asin, on_hand), 0))"
    return to_pandas(sql.aggregated(counts, MARKET, telling=f"count_if({is_telling})", digest=digest))


def _agreement(counts: DataFrame, columns: list[str], candidate: int) -> DataFrame:
    """Measures, in one row, how well a product's counts agree across the values of `columns`."""
    others = [name for name in SERIES if name not in columns]
    repeated = sql.aggregated(counts, others, low="min(on_hand)", high="max(on_hand)", size="count(*)").where(
        "size > 1"
    )
    is_telling = f"high >= {SMALLEST_TELLING_COUNT}"
    return sql.aggregated(
        repeated,
        [],
        candidate=str(candidate),
        differing="count_if(low != high)",
        telling_values=f"size(collect_set(IF({is_telling}, high, NULL)))",
        agreeing_share=f"coalesce(avg(IF({is_telling}, int(low = high), NULL)), 0D)",
    )


def _warn_of_copies(counts: DataFrame, markets: pd.DataFrame, found: Findings) -> None:
    suspects = sql.joined(counts, markets[MARKET].itertuples(index=False), dict.fromkeys(MARKET, "string"), how="inner")
    alike = sql.aggregated(suspects, ["asin", "on_hand"], size="count(*)")
    extra_units = sql.exact_sum("(size - 1) * on_hand")
    copies = sql.totals(alike, "Adding up the repeated counts of stock", units=extra_units)["units"]
    found.warn(
        f"stock has the same counts in {examples(map(market_name, markets['country'], markets['channel']))}, and each "
        f"was taken for that market's own. If they share one stock, the total is {counted(copies, 'unit')} too high. "
        f"If all markets share it, give {_FLAG}=true. If only some do, divide the counts among them. If none do, give "
        f"{_FLAG}=false."
    )
