"""Pools: the sets of accessories that are trained together, in one task."""

import numpy as np
import pandas as pd

from arca_spark.runtime.columns import MARKET, VERSION_MARKET
from arca_spark.settings.models import ModelSettings

POOL_KEYS = [*VERSION_MARKET, "program", "device_type"]
# What a pool costs before its first accessory, in accessories.
OVERHEAD = 10


def training_pools(accessories: pd.DataFrame, settings: ModelSettings) -> pd.DataFrame:
    """A pool is a market, or in a large one a run of whole forests. Only the data decides, never the cluster.

    Returns POOL_KEYS with the `group` number and its share of the `cost`.
    """
    members = _members(accessories)
    levels = {settings.attach_rate.level, settings.residual.level}
    if settings.direct.level != "market":
        levels.add(settings.direct.level)
    pool = np.zeros(len(members), int)
    for rows in members.groupby(VERSION_MARKET).indices.values():
        market = members.iloc[rows]
        if "market" not in levels and market["cost"].sum() > settings.pool_size:
            unit = _inseparable(market, sorted(levels))
            sizes = np.bincount(unit, market["cost"])
            count = np.ceil(sizes.sum() / settings.pool_size)
            pool[rows] = ((np.cumsum(sizes) - sizes / 2) * count // sizes.sum())[unit]
    return _numbered(members.assign(pool=pool))


def scoring_pools(accessories: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """Puts today's accessories in the pools of stored models, which `stored` lists by `model_id`.

    A new program joins its market's first pool. A new market has no model: its `model_id` is -1.
    """
    members = _members(accessories).assign(model_id=np.nan)
    stored = stored[["model_id", *MARKET, "programs", "device_types"]].explode(["programs", "device_types"])
    stored = stored.rename(columns={"programs": "program", "device_types": "device_type"})
    for keys in ([*MARKET, "program", "device_type"], [*MARKET, "program"], MARKET):
        first = stored.groupby(keys, as_index=False)["model_id"].min()
        members["model_id"] = members["model_id"].fillna(members[keys].merge(first, how="left")["model_id"])
    model_id = members["model_id"].fillna(-1).astype(int)
    return _numbered(members.assign(model_id=model_id, pool=model_id))


def _members(accessories: pd.DataFrame) -> pd.DataFrame:
    return accessories.groupby(POOL_KEYS).size().rename("cost").reset_index()


def _inseparable(market: pd.DataFrame, levels: list[str]) -> np.ndarray:
    """Numbers rows alike that one model must see together."""
    unit, before = pd.Series(np.arange(len(market)), market.index), None
    while not unit.equals(before):
        before = unit
        for level in levels:
            unit = unit.groupby(market[level]).transform("min")
    return unit.to_numpy()


def _numbered(members: pd.DataFrame) -> pd.DataFrame:
    group = members.groupby([*VERSION_MARKET, "pool"]).ngroup()
    return members.assign(group=group, cost=members["cost"] + OVERHEAD / group.map(group.value_counts()))
