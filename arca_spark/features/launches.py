"""What to expect of a product before it has a history of its own."""

import numpy as np
import pandas as pd

from arca_spark.features.scope import DAY, period_starts
from arca_spark.features.span import Span
from arca_spark.runtime.columns import MARKET, VERSION_MARKET, VERSION_SERIES

PRIORS = ["launch_units", "launch_attach_rate"]
YOUNG_DAYS = 91
# A reference must have been on sale for this long.
REFERENCE_DAYS = 14


def with_launch_priors(series: pd.DataFrame, members: pd.DataFrame, span: Span) -> pd.DataFrame:
    """Gives each young series the daily units and attach rate of the closest established reference."""
    recent = period_starts(series["version"] - (span.recent_days + 1) * DAY, series, shift=1)
    first = np.maximum(series["start"], recent)
    last = series[["last_known", "end_date"]].min(axis=1).where(series["last_known"].notna())
    days = ((last - first).dt.days + 1).clip(lower=0).fillna(0)
    series = series.assign(first=first, last=last, days=days, units=series["units"].fillna(0.0))
    series["daily_units"] = (series["units"] / days.clip(lower=1)).astype(float)
    # References from other markets are scaled by size. A market without sales is taken to be a middling one.
    size = series.groupby(VERSION_MARKET)["units"].transform("sum") / series.groupby(VERSION_MARKET)["days"].transform(
        "max"
    )
    markets = series.assign(size=size.where(size > 0)).drop_duplicates(VERSION_MARKET)
    series["size"] = size.where(size > 0).fillna(series["version"].map(markets.groupby("version")["size"].median()))
    young = series[(series["start"] > series["version"] - YOUNG_DAYS * DAY)]
    priors = pd.DataFrame(np.nan, index=series.index, columns=PRIORS).assign(launch_basis=None)
    if len(young):
        references = _references(series, members)
        for basis, reference in _closest_first(young, references):
            found = priors["launch_basis"].isna() & reference["launch_units"].reindex(series.index).notna()
            priors.loc[found, "launch_basis"] = basis
            priors[PRIORS] = priors[PRIORS].fillna(reference[PRIORS])
    return series.join(priors)


def _references(series: pd.DataFrame, members: pd.DataFrame) -> pd.DataFrame:
    references = series[(series["days"] >= REFERENCE_DAYS) & (series["units"] > 0)]
    devices = series[[*VERSION_SERIES, "first", "last", "daily_units"]].merge(members, on=["country", "asin"])
    keys = [*VERSION_MARKET, "device_set", "first", "last"]
    pairs = references[keys].drop_duplicates().merge(devices, on=keys[:-2], suffixes=("", "_device"))
    overlap = np.minimum(pairs["last"], pairs["last_device"]) - np.maximum(pairs["first"], pairs["first_device"])
    pairs["device_units"] = (overlap.dt.days + 1).clip(lower=0) * pairs["daily_units"]
    references = references.merge(pairs.groupby(keys, as_index=False)["device_units"].sum(), how="left")
    return references.assign(
        attached=references["units"].where(references["device_units"] > 0),
        market_units=references["days"] * references["size"],
    )


def _closest_first(young: pd.DataFrame, references: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    def pooled(ours: list[str], theirs: list[str]) -> pd.DataFrame:
        sums = references.groupby(["version", *theirs])[["units", "market_units", "attached", "device_units"]].sum()
        sums = sums.reindex(pd.MultiIndex.from_frame(young[["version", *ours]])).set_index(young.index)
        # A young series is no reference for itself.
        if "like_asin" not in ours:
            own = young[VERSION_SERIES].merge(references, how="left").set_index(young.index)
            sums = sums - own[sums.columns].fillna(0)
        sums = sums.where(sums > 1e-9)
        rates = {
            "launch_units": sums["units"] / sums["market_units"] * young["size"],
            "launch_attach_rate": sums["attached"] / sums["device_units"],
        }
        return pd.DataFrame(rates)

    program = ["kind", "program"]
    return [
        ("like_asin", pooled([*MARKET, "like_asin"], [*MARKET, "asin"])),
        ("other_markets", pooled(["asin"], ["asin"])),
        ("like_asin", pooled(["like_asin"], ["asin"])),
        ("program", pooled([*MARKET, *program], [*MARKET, *program])),
        ("program", pooled(program, program)),
        ("market", pooled([*MARKET, "kind"], [*MARKET, "kind"])),
    ]
