"""Discount features: how long an accessory has been discounted, and the discounts of its program's other ones."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from arca_spark.features.days import MarketDays, aligned
from arca_spark.runtime.arrays import MILLIONTHS, last_where
from arca_spark.runtime.columns import VERSION_MARKET
from arca_spark.spark.arrow import arrow_schema

# The value of each field of `ProgramDiscounts` on a day on which no accessory is active.
_WITHOUT_OFFER = {"offered": 0, "millionths": 0, **dict.fromkeys(["lowest", "second_lowest"], np.inf)}
_WITHOUT_OFFER |= dict.fromkeys(["highest", "second_highest"], -np.inf)
# The schema in which the blocks of a large program exchange their discount statistics. The arrays are by day.
DISCOUNT_SUMS = {
    "version": "date",
    **dict.fromkeys(["country", "channel", "program"], "string"),
    "first_date": "date",
    **dict.fromkeys(_WITHOUT_OFFER, "array<double>"),
}


def days_on_sale(on_sale: np.ndarray) -> np.ndarray:
    """Counts the consecutive discounted days up to and including each day. Both arrays are (series, days)."""
    return np.asarray(np.arange(on_sale.shape[1], dtype=np.int32) - last_where(~on_sale))


@dataclass(frozen=True)
class ProgramDiscounts:
    """Daily statistics of a program's discounts: how many accessories are active, their sum, and the extremes.

    The second lowest and second highest are kept so that each accessory can be left out of its own siblings.
    """

    offered: np.ndarray
    millionths: np.ndarray
    lowest: np.ndarray
    second_lowest: np.ndarray
    highest: np.ndarray
    second_highest: np.ndarray

    @classmethod
    def of(cls, discount: np.ndarray, offered: np.ndarray) -> "ProgramDiscounts":
        """Computes the statistics from two arrays of shape (series, days)."""
        lowest, highest = (
            _two_lowest(np.where(offered, discount, np.inf)),
            _two_lowest(np.where(offered, -discount, np.inf)),
        )
        return cls(offered.sum(axis=0), np.rint(MILLIONTHS * discount * offered).sum(axis=0), *lowest, *-highest)

    @classmethod
    def of_blocks(cls, blocks: pd.DataFrame, days: np.ndarray) -> "ProgramDiscounts":
        """Combines the rows of DISCOUNT_SUMS from all blocks of a program."""
        firsts = blocks["first_date"].to_numpy("datetime64[D]").astype(int)
        by_block = {
            name: np.array([aligned(*each, days, without) for each in zip(blocks[name], firsts, strict=True)])
            for name, without in _WITHOUT_OFFER.items()
        }
        lowest = _two_lowest(np.vstack([by_block["lowest"], by_block["second_lowest"]]))
        highest = _two_lowest(-np.vstack([by_block["highest"], by_block["second_highest"]]))
        return cls(by_block["offered"].sum(axis=0), by_block["millionths"].sum(axis=0), *lowest, *-highest)

    def of_siblings(self, discount: np.ndarray, offered: np.ndarray) -> dict[str, np.ndarray]:
        """Returns for each accessory the mean, minimum and maximum discount of the others, or zero if it is alone."""
        others = self.offered - offered
        total = self.millionths - np.rint(MILLIONTHS * discount * offered)
        lowest = np.where(offered & (discount == self.lowest), self.second_lowest, self.lowest)
        highest = np.where(offered & (discount == self.highest), self.second_highest, self.highest)
        return {
            "sibling_discount_mean": total / np.maximum(others, 1) / MILLIONTHS,
            "sibling_discount_min": np.where(others > 0, lowest, 0.0),
            "sibling_discount_max": np.where(others > 0, highest, 0.0),
        }


def discount_sums(days: MarketDays) -> pa.Table:
    """Computes a row of DISCOUNT_SUMS for each program of a block."""
    place = days.series[VERSION_MARKET].iloc[0].to_dict() | {"first_date": int(days.days[0])}
    rows = [
        place
        | {"program": program}
        | {name: values.astype(float) for name, values in vars(ProgramDiscounts.of(*own)).items()}
        for program, _, own in _programs(days)
    ]
    return pa.Table.from_pylist(rows, arrow_schema(DISCOUNT_SUMS))


def fill_sibling_discounts(days: MarketDays, blocks: pd.DataFrame) -> None:
    """Fills the sibling discounts. `blocks` has the DISCOUNT_SUMS of the programs that extend beyond this block."""
    shared = dict(iter(blocks.groupby("program")))
    for program, rows, own in _programs(days):
        sums = (
            ProgramDiscounts.of_blocks(shared[program], days.days) if program in shared else ProgramDiscounts.of(*own)
        )
        for name, values in sums.of_siblings(*own).items():
            if name not in days.columns:
                days[name] = np.zeros(days.shape)
            days[name][rows] = values


def _programs(days: MarketDays) -> Iterable[tuple[str, np.ndarray, tuple[np.ndarray, np.ndarray]]]:
    """Yields each program with its row positions, and with those rows' discounts and active days."""
    offered = days.exists & days["active"]
    for program, rows in days.series.groupby("program").indices.items():
        yield program, rows, (days["discount"][rows], offered[rows])


def _two_lowest(values: np.ndarray) -> np.ndarray:
    """Returns two rows: the lowest and the second lowest value of each column, or infinity if there is none."""
    return np.partition(np.vstack([values, np.full(values.shape[1], np.inf)]), 1, axis=0)[:2]
