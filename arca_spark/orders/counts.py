"""Chooses the stock count that each shelf starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, examples
from arca_spark.orders.network import Network, network_of, pooled_columns
from arca_spark.orders.shared_stock import shared_columns
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.spark.portable import to_pandas
from arca_spark.tables import sql
from arca_spark.tables.check.renumbered_rows import renamed_with_number
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.schemas import CENTRAL, UNNAMED

# Monthly sales can lag this far behind a stock count. A count with a still later date is a mistake or a projection.
LONGEST_LAG = timedelta(35)


@dataclass(frozen=True)
class Counts:
    """The stock counts to start from.

    `rows` has the date and on_hand of each product on each shelf. A renumbered product has a row for each `number`.
    """

    rows: DataFrame
    network: Network
    # The date of the oldest count, or the version if there are no counts.
    oldest: date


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
    named = MARKET if "warehouses" in inputs.supply_chain else inputs.market_columns_of_orders
    if len(markets) > 1:
        local = _newest(counts.where(F.col("country") != CENTRAL), pooled)
        shared = shared_columns(local, inputs.stock_is_shared, named, found)
        pooled = [name for name in MARKET if name in (*pooled, *shared)]
    counts = renamed_with_number(_newest(counts, pooled) if pooled else counts, inputs.renumbering)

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
    return Counts(counts, network_of(inputs, pooled, shelves, found), min(markets["oldest"], default=version))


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
