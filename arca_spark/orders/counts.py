"""Chooses the stock count that each shelf starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, examples
from arca_spark.orders.former_stock import RECEIVED, with_former_stock
from arca_spark.orders.network import Network, network_of, pooled_columns
from arca_spark.orders.shared_stock import shared_columns
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.spark.frames import local_frame
from arca_spark.spark.portable import to_pandas
from arca_spark.tables import sql
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.schemas import CENTRAL, UNNAMED

# Monthly sales can lag this far behind a stock count. A count with a still later date is a mistake or a projection.
LONGEST_LAG = timedelta(35)
_COUNT = "country string, channel string, asin string, date date, on_hand double"


@dataclass(frozen=True)
class Counts:
    """The stock counts to start from. `rows` has the date and on_hand of each product on each shelf."""

    rows: DataFrame
    network: Network
    # The date of the oldest count, or the version if there are no counts.
    oldest: date
    # The row labels of the open orders that have been added to a count, and so are no longer open.
    received: Sequence[int] = ()


def newest_counts(inputs: Inputs, version: date, found: Findings) -> Counts:
    """Finds the newest count of each product on each shelf, and the network of shelves and warehouses.

    If the sales end before the version, a count dated on or after the version is the best knowledge there is, and is
    used. If the sales go on, the version is in the past, and only counts before it are used.
    """
    is_current = version >= inputs.next_version
    until = version + LONGEST_LAG if is_current else version - timedelta(1)
    counts = sql.hold(_newest(inputs.by_number["stock"].where(F.col("date") <= until), []), inputs.cached)
    markets = to_pandas(sql.aggregated(counts, MARKET, oldest="min(date)", newest="max(date)"))
    ahead = counts.where(F.col("date") >= version).select("asin").distinct()
    counted = list(markets[MARKET].itertuples(index=False, name=None))
    pooled = pooled_columns(inputs, counted, found)
    tables = [table for table in inputs.supply_chain.values() if "country" in table]
    named = MARKET if "warehouses" in inputs.supply_chain else [each for each in MARKET if _is_named(each, tables)]
    if len(markets) > 1:
        local = _newest(counts.where(F.col("country") != CENTRAL), pooled)
        shared = shared_columns(local, inputs.stock_is_shared, named, found)
        pooled = [name for name in MARKET if name in (*pooled, *shared)]
    counts = _newest(counts, pooled) if pooled else counts
    received: list[int] = []
    if inputs.renumbering:
        counts, received = _under_newest_numbers(counts, inputs, pooled, version, found)

    if len(markets) and (newest := markets["newest"].max()) >= version:
        newer = [inputs.renumbering.current(asin) for asin in to_pandas(ahead)["asin"]]
        found.warn(
            f"stock: the count of {examples(newer)} is newer than the sales, being of {newest}. "
            f"It was used, with the forecast demand from {version} to that day added back. To date the orders after "
            f"the count, give --version {newest + timedelta(1)}."
        )
    if (last := inputs.days["stock"][-1]) > max(until, inputs.last_sale):
        found.warn(
            f"stock has counts up to {last}, which is newer than the sales. Those after {until} were not used for the "
            f"orders of {version}. Correct their date, or give --version {last + timedelta(1)}."
        )
    shelves = {Network(pooled).shelf_of(*market) for market in counted if market[0] != CENTRAL}
    return Counts(counts, network_of(inputs, pooled, shelves, found), min(markets["oldest"], default=version), received)


def network_without_counts(inputs: Inputs, found: Findings) -> Network:
    """The network for a replay, which starts from empty shelves. The table stock only tells where stock is held."""
    counted = []
    if "warehouses" in inputs.supply_chain and "stock" in inputs.histories:
        counted = [(row.country, row.channel) for row in inputs.histories["stock"].select(MARKET).distinct().collect()]
    pooled = pooled_columns(inputs, counted, found)
    return network_of(inputs, pooled, {Network(pooled).shelf_of(*market) for market in counted}, found)


def _newest(counts: DataFrame, pooled: Sequence[str]) -> DataFrame:
    """Keeps each series' newest count, and the highest among equally new ones.

    Markets that differ only in the `pooled` columns are treated as one.
    """
    as_shelves = {name: f"IF(country = '{CENTRAL}', {name}, '{UNNAMED}')" for name in pooled}
    rows = sql.with_columns(counts.where("on_hand IS NOT NULL"), **as_shelves)
    return sql.aggregated(rows, SERIES, newest="max(struct(date, on_hand))").select(*SERIES, "newest.*")


def _is_named(column: str, tables: Sequence[pd.DataFrame]) -> bool:
    return any(table[column].notna().any() for table in tables)


def _under_newest_numbers(
    counts: DataFrame, inputs: Inputs, pooled: Sequence[str], version: date, found: Findings
) -> tuple[DataFrame, list[int]]:
    """Merges the counts of renumbered products, and returns them with the open orders that were added to them.

    Only the renumbered products are collected to the driver.
    """
    numbers = [(asin,) for asin in inputs.renumbering.numbers]
    chained = to_pandas(sql.joined(counts, numbers, {"asin": "string"}, how="left_semi"))
    if chained.empty:
        return counts, []
    merged = with_former_stock(chained, inputs, pooled, version, found)
    others = sql.joined(counts, numbers, {"asin": "string"}, how="left_anti")
    received = [line for lines in merged[RECEIVED] for line in lines]
    return others.unionByName(local_frame(inputs.spark, merged, _COUNT)), received
