"""What a planner should look at first, with the units at stake."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from arca_spark.runtime.columns import SERIES

FALLBACKS = {
    "fallback_mean": "The model failed in this market, so this is the mean of the last 28 days.",
    "no_history": "It has no sales and nothing to borrow from, so the forecast is zero.",
    "short_history": "There was too little to train on, so this rests on recent levels alone.",
    "direct_only": "None of its devices has sold, so there is no attach rate.",
}
# A bias is persistent if it is this large, is most of the error, and is beyond what chance gives.
BIAS_PERCENT = 20
ONE_SIDED = 0.8
CHANCE_DEVIATIONS = 3
# Forecasts that were nearly zero would put any number of units at stake. They count as this percentage of the sales.
LEAST_FORECAST_PERCENT = 20


def attention(
    series: pd.DataFrame, accuracy: pd.DataFrame | None, silent: Sequence[Mapping[str, Any]], horizon: int
) -> pd.DataFrame:
    """Rows of `row` (the index of `series`), `kind`, `units` and `note`, the largest first.

    `accuracy` has each series' past wmape, wbias and units. `silent` is the manifest's list of silent sellers.
    """
    corrected = series[series["corrected_days"] > 0]
    fallbacks = series[series["method"].isin(list(FALLBACKS))]
    launches = series[series["method"] == "launch"]
    items = [
        _items(
            "Corrected outlier",
            corrected["corrected_units"],
            corrected["corrected_days"].map("An erratic attach rate was replaced on {:.0f} day(s).".format),
        ),
        _items("Fallback", fallbacks[["forecast", "recent"]].max(axis=1), fallbacks["method"].map(FALLBACKS)),
        _items("Launch", launches["forecast"], "It has under two weeks of sales, and leans on similar products."),
    ]
    if silent:
        items.append(_silent_sellers(series, pd.DataFrame(silent), horizon))
    if accuracy is not None:
        items.append(_persistent_bias(series, accuracy))
    found = pd.concat([each for each in items if len(each)] or items[:1])
    return found.sort_values("units", ascending=False, kind="stable").rename_axis("row").reset_index()


def _silent_sellers(series: pd.DataFrame, silent: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """At stake is what each would sell over the horizon at its former pace."""
    rows = series[SERIES].join(silent.set_index(SERIES), on=SERIES, how="inner")
    notes = [
        f"It has sold nothing for {days:.0f} days, after {units:,.1f} a day. It may be out of stock, or have ended."
        for days, units in zip(rows["days"], rows["units"], strict=True)
    ]
    return _items("Stopped selling", rows["units"] * horizon, notes)


def _persistent_bias(series: pd.DataFrame, accuracy: pd.DataFrame) -> pd.DataFrame:
    rows = series[[*SERIES, "forecast"]].merge(accuracy, on=SERIES, how="left").set_index(series.index)
    bias = rows["wbias"].astype(float)
    is_large = bias.abs() >= BIAS_PERCENT
    is_one_sided = bias.abs() >= ONE_SIDED * rows["wmape"].astype(float)
    # Poisson noise moves a total of n units by about √n.
    is_beyond_chance = bias.abs() / 100 * np.sqrt(rows["units"].astype(float)) > CHANCE_DEVIATIONS
    bias = bias[is_large & is_one_sided & is_beyond_chance & rows["forecast"].notna()]
    # Were the bias to hold, this much of the forecast would be too many or too few.
    units = rows["forecast"][bias.index] * (bias / np.maximum(100 + bias, LEAST_FORECAST_PERCENT)).abs()
    notes = bias.map(lambda each: f"Past forecasts ran {abs(each):.0f}% too {'high' if each > 0 else 'low'}.")
    return _items("Persistent bias", units, notes)


def _items(kind: str, units: pd.Series, notes: pd.Series | list[str] | str) -> pd.DataFrame:
    return pd.DataFrame({"kind": kind, "units": units, "note": notes}, index=units.index)
