"""Finds the markets and products whose sales are the sum of others, whatever they are called."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import examples
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.spark.threads import use_one_thread
from arca_spark.tables import sql
from arca_spark.tables.check.dated import DatedTable, market_names, outside_markets
from arca_spark.tables.check.tally import SLOTS
from arca_spark.tables.inputs import Market
from arca_spark.tables.parse.loose_rows import TOTAL_WORDS, is_called_total

# A total may have been rounded, and may differ from its components in a few sums, such as in its first and last month.
TOLERANCE = 1e-3
MATCHING_SHARE = 0.85
# With fewer matching sums or units than these, small numbers can add up by chance.
FEWEST_SUMS = 5
FEWEST_UNITS = 100
# Up to this many members, any subset is tried as the components of a total. Beyond it, only whole groups are.
MOST_FOR_SUBSETS = 100
# A monthly total has at most one line for every four lines of a real product.
LINES_PER_TOTAL_LINE = 4
# A series' monthly slots are folded into this many sums. It is a prime, so that monthly rows reach them all.
_FOLDS = [f"sum_{number}" for number in range(23)]
# The result for one market: its largest series, its total `units`, the most lines of any series, and its `totals`.
_OF_MARKET = (
    "country string, channel string, largest string, largest_units double, largest_lines long, units double, "
    "most_lines long, totals array<string>"
)


@dataclass(frozen=True)
class Total:
    """A market or product that is the sum of others. Both `member` and `components` are row numbers."""

    member: int
    components: list[int]
    # False if the components are proportional to each other, as copies of a market are, and the name does not say
    # "total". They could then add up by coincidence.
    is_certain: bool


def totals_among(sums: np.ndarray, groupings: Sequence[Sequence[Hashable]], names: Sequence[str]) -> list[Total]:
    """Finds the members, which are markets or products, that are the sum of other members.

    `sums` has a row per member and a column per set of days. It is NaN where a member did not yet or no longer exist.
    Each grouping has a label per member, and the largest member with a label is compared with the sum of the rest.
    """
    found: list[Total] = []
    left = np.argsort(np.nansum(sums, axis=1), kind="stable")
    while total := next(
        filter(None, (_verified(sums, *each, names) for each in _candidates(sums, left, groupings))), None
    ):
        found.append(total)
        left = left[left != total.member]
    return found


def _candidates(
    sums: np.ndarray, left: np.ndarray, groupings: Sequence[Sequence[Hashable]]
) -> Iterator[tuple[int, list[int]]]:
    """Yields candidate totals with their components, first by grouping and then by least squares.

    `left` has the remaining members in order of size, so that subtotals come before their total.
    """
    for labels in [*groupings, [None] * len(sums)]:
        groups: dict[Hashable, list[int]] = {}
        for member in left:
            groups.setdefault(labels[member], []).append(int(member))
        yield from ((members[-1], members[:-1]) for members in groups.values() if len(members) > 1)
    if len(left) > min(MOST_FOR_SUBSETS, sums.shape[1]):
        return
    for count, member in enumerate(left[2:], 2):
        known = ~np.isnan(sums[member])
        shares = np.linalg.lstsq(np.nan_to_num(sums[left[:count]][:, known]).T, sums[member, known], rcond=None)[0]
        if (shares > 0.5).sum() > 1:
            yield int(member), left[:count][shares > 0.5].tolist()


def _verified(sums: np.ndarray, member: int, components: list[int], names: Sequence[str]) -> Total | None:
    each = np.nan_to_num(sums[components])
    counts = ~np.isnan(sums[member]) & ((sums[member] != 0) | each.any(axis=0))
    total, each = sums[member, counts], each[:, counts]
    matches = np.abs(each.sum(axis=0) - total) <= TOLERANCE * np.abs(total)
    if matches.sum() < max(FEWEST_SUMS, MATCHING_SHARE * len(total)) or total.sum() < FEWEST_UNITS:
        return None
    total, each = total[matches], each[:, matches]
    in_proportion = np.outer(each.sum(axis=1) / total.sum(), total)
    differ = (np.abs(each - in_proportion) > 2 * TOLERANCE * np.abs(total)).any()
    is_named = re.search(rf"\b(sub)?({TOTAL_WORDS})\b", names[member], re.IGNORECASE)
    return Total(member, components, bool(differ or is_named))


def is_grand_total(units: float, lines: int, all_units: float, most_lines: int) -> bool:
    """Whether a series' few lines hold exactly the units of all the others: a total at the foot, or of each month."""
    has_half = math.isclose(2 * units, all_units, rel_tol=1e-6)
    return bool(has_half and lines * LINES_PER_TOTAL_LINE <= most_lines and units >= FEWEST_UNITS)


def drop_total_products(table: DatedTable, products: pd.DataFrame) -> set[str]:
    """Drops the series that are totals of others. Returns the products that were a total wherever they had sales."""
    all_units = table.tally.months[SLOTS].abs().to_numpy().sum()
    if all_units < FEWEST_UNITS or len(table.parser.surveyed.counts("asin")) < 2:
        return set()
    about = products.set_index("asin")[["kind", "program"]]
    by_market = _by_series(table.tally.series_months).groupBy(*MARKET)
    markets = table.collect(by_market.applyInPandas(lambda series: _of_market(series, about), _OF_MARKET), "totals")
    markets = markets.sort_values(MARKET, ignore_index=True)
    totals = {(row.country, row.channel, asin) for row in markets.itertuples() for asin in row.totals}
    # A total at the foot of the file names one market, and holds the units of all.
    top = markets.loc[markets["largest_units"].idxmax()]
    if is_grand_total(top["largest_units"], top["largest_lines"], markets["units"].sum(), markets["most_lines"].max()):
        totals.add((top["country"], top["channel"], top["largest"]))
    if not totals:
        return set()
    table.found.warn(
        f"{table.label}: the sales of {examples(asin for *_, asin in totals)} are the sum of other products', and were "
        f"left out as a total. If they are real, give {table.flag('totals', 'keep')}."
    )
    table.replace_rows(sql.joined(table.rows, totals, dict.fromkeys(SERIES, "string"), how="left_anti"))
    asins = {asin for *_, asin in totals}
    left = table.tally.series_months.where(f"item IN ({sql.texts(asins)})").select("item").distinct()
    return asins - set(table.collect(left, "totals")["item"])


def _by_series(series_months: DataFrame) -> DataFrame:
    """Returns a row per series, with its count of `lines` and its units folded into a few sums."""
    first_slot = f"((year(month) - 1970) * 12 + month(month) - 1) * {len(SLOTS)}"
    months = sql.with_columns(series_months, asin="item", slots=f"array({', '.join(SLOTS)})", first_slot=first_slot)
    sums = {
        name: sql.exact_sum(f"coalesce(get(slots, pmod({fold} - first_slot, {len(_FOLDS)})), 0D)")
        for fold, name in enumerate(_FOLDS)
    }
    return sql.aggregated(months, SERIES, lines="sum(lines)", **sums)


def _of_market(series: pd.DataFrame, products: pd.DataFrame) -> pd.DataFrame:
    """Finds the totals in one market's rows of `_by_series`, in a task. `products` has each one's kind and program."""
    use_one_thread()
    series = series.sort_values("asin", ignore_index=True)
    asins, lines, sums = series["asin"].to_numpy(), series["lines"].to_numpy(), series[_FOLDS].to_numpy()
    kinds, programs = (products[name].reindex(asins).to_numpy() for name in ("kind", "program"))
    units = sums.sum(axis=1)
    largest = units.argmax()
    totals = [asins[largest]] if is_grand_total(units[largest], lines[largest], units.sum(), lines.max()) else []
    for total in totals_among(sums, [programs, kinds], asins):
        # A device that always sells with exactly one of its accessories is not their total.
        is_attached = kinds[total.member] == "device" and "device" not in kinds[total.components]
        if total.is_certain and not is_attached:
            totals.append(asins[total.member])
    of_largest = {"largest": asins[largest], "largest_units": units[largest], "largest_lines": lines[largest]}
    return series.loc[:0, MARKET].assign(**of_largest, units=units.sum(), most_lines=lines.max(), totals=[totals])


def drop_total_markets(table: DatedTable) -> list[Market]:
    """Drops the markets that are totals of others, and returns them."""
    sums = table.tally.months.set_index([*MARKET, "month"])[SLOTS].unstack("month")
    markets = list(sums.index)
    countries, channels = zip(*markets, strict=True)
    dropped = []
    for total in totals_among(sums.to_numpy(), [countries, channels], [" ".join(market) for market in markets]):
        name = market_names([markets[total.member]])
        components = market_names(markets[component] for component in total.components)
        if total.is_certain:
            dropped.append(markets[total.member])
            table.found.warn(
                f"{table.label}: the market {name} is the sum of {components}, and was left out as a total. "
                f"If it is real, give {table.flag('totals', 'keep')}."
            )
        else:
            table.found.warn(
                f"{table.label}: the market {name} has the same sales as the sum of {components}. If it is their "
                f"total, remove its rows; if not, {table.flag('totals', 'keep')} ends this warning."
            )
    named = [each for each in markets if each not in dropped and any(map(is_called_total, each))]
    if named and len(markets) > 1:
        table.found.warn(
            f"{table.label}: {market_names(named)} is called a total, yet is not the sum of other markets, and was "
            f"kept. If it counts their sales again, remove its rows; if not, {table.flag('totals', 'keep')} ends this."
        )
    if dropped:
        table.replace_rows(outside_markets(table.rows, dropped))
    return dropped
