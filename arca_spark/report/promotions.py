"""The days on which the charts' products are promoted, as runs of days."""

import json
from typing import Any

import pandas as pd


def promotion_spells(days: pd.DataFrame) -> dict[str, Any]:
    """Packs rows of `slot` (a product), `step` (a place on its chart) and `promotions` (JSON of kinds and values).

    Returns `names`, the distinct sets of kinds in words, and `spells`: for each slot that has any, a list of
    [first step, days, index in names].
    """
    if days.empty:
        return {"names": [], "spells": {}}
    days = days.sort_values(["slot", "step"])
    in_words = {text: ", ".join(json.loads(text)) for text in set(days["promotions"])}
    kinds, names = pd.factorize(days["promotions"].map(in_words))
    days = days.assign(kind=kinds)
    goes_on = (days[["slot", "step", "kind"]].diff() == [0, 1, 0]).all(axis=1)
    spells = days.groupby((~goes_on).cumsum()).agg(
        slot=("slot", "first"), first=("step", "first"), days=("step", "size"), kind=("kind", "first")
    )
    by_slot = spells.groupby("slot")[["first", "days", "kind"]]
    return {"names": list(names), "spells": {str(slot): own.to_numpy().tolist() for slot, own in by_slot}}
