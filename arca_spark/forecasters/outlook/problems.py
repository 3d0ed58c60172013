"""Turns a planner's settings into the model's loadings, shocks and synthetic observations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from arca_spark.forecasters.outlook.model import YEAR, Observations, Problem
from arca_spark.runtime.periods import Months, Periods
from arca_spark.settings.neighbours import OutlookSettings

# Above this, the cost of estimating series together grows faster than what they teach each other.
MOST_TOGETHER = 8
LEAP_DAY = float(np.log(29 / 28))
UNKNOWN_SHOCK_SPREAD = 0.5
# A series runs against the others if its growth is correlated with theirs below this.
OPPOSED = -0.3


def together(names: Sequence[str], factors: Mapping[str, Mapping[str, int]]) -> list[list[str]]:
    """Splits series into the sets that are estimated jointly. Those that share a factor stay in one."""
    linked = [{name} for name in sorted(names)]
    for loadings in factors.values():
        shared = [each for each in linked if any(loadings.get(name) for name in each)]
        linked = [each for each in linked if each not in shared] + ([set.union(*shared)] if shared else [])
    blocks: list[list[str]] = []
    for each in sorted(map(sorted, linked)):
        if blocks and len(blocks[-1]) + len(each) <= MOST_TOGETHER:
            blocks[-1] = sorted(blocks[-1] + each)
        else:
            blocks.append(each)
    return blocks


def loadings(logs: pd.DataFrame, factors: Mapping[str, Mapping[str, int]], shared: bool) -> pd.DataFrame:
    """A row per series and a column per factor. A series that the user gave no factor gets one of its own."""
    names = list(logs)
    table = pd.DataFrame(dict(factors), index=names, dtype=float).fillna(0)
    table = table.loc[:, table.any()]
    own = pd.DataFrame(np.eye(len(names)), names, [f"own: {name}" for name in names]).loc[
        :, ~table.any(axis=1).to_numpy()
    ]
    if shared and table.empty and len(names) > 1:
        growth = logs.diff(YEAR)
        standard = ((growth - growth.mean()) / growth.std()).fillna(0)
        moves_with = np.linalg.eigh(standard.T @ standard)[1][:, -1]
        moves_with = moves_with * (np.sign(moves_with.sum()) or 1) / np.abs(moves_with).max()
        table["shared"] = np.where(moves_with < OPPOSED, -1.0, 1.0)
    return pd.concat([table, own], axis=1)


def problem(
    logs: pd.DataFrame,
    months: Periods,
    now: int,
    factors: pd.DataFrame,
    settings: OutlookSettings,
    leap_day: float,
    on_top: bool,
) -> Problem:
    """`leap_day` is what is expected of one before any is seen. A shock that names no series is for those `on_top`."""
    names, numbers = list(logs), months.numbers
    # Each is a series, its shape, and the mean and spread of its size.
    shocks: list[tuple[Any, ...]] = [(name, months.lengths == 29, leap_day, LEAP_DAY / 2) for name in names]
    for shock in settings.shocks:
        starts = Months().number(shock.months)
        shape = np.isin(numbers, starts) if shock.kind == "one_off" else (numbers[:, None] >= starts).sum(1)
        size = (0.0, UNKNOWN_SHOCK_SPREAD) if shock.size is None else (np.log1p(shock.size / 100), 1e-5)
        shocks += [(name, shape, *size) for name in names if name in (shock.series or (names if on_top else []))]
    shapes = np.zeros((months.count, len(names), len(shocks)))
    for index, (name, shape, *_) in enumerate(shocks):
        shapes[:, names.index(name), index] = shape
    means, spreads = np.array([each[2:] for each in shocks]).T
    return Problem(logs.to_numpy(), now, factors.to_numpy(), shapes, means, spreads)


def observations(names: list[str], months: Periods, settings: OutlookSettings) -> Observations:
    rows = [
        (True, each.by, each.series, np.log1p(each.growth / 100), each.plus_minus / (100 + each.growth))
        for each in settings.assumptions
    ] + [
        (False, month, path.series, np.log(value), path.plus_minus / 100)
        for path in settings.paths
        for month, value in path.values.items()
    ]
    table = pd.DataFrame(rows, columns=["of_trend", "month", "series", "value", "spread"])
    table = table[table["series"].isin(names)]
    return Observations(
        table["of_trend"].to_numpy(bool),
        Months().number(table["month"]) - months.first,
        pd.Index(names).get_indexer(table["series"]),
        table["value"].to_numpy(float),
        table["spread"].to_numpy(float),
    )
