"""What a planner should look at first, with the units at stake."""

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


def attention(series: pd.DataFrame, accuracy: pd.DataFrame | None) -> pd.DataFrame:
    """Rows of `row` (the index of `series`), `kind`, `units` and `note`, the largest first."""
    corrected = series[series["corrected_days"] > 0]
    fallbacks, launches = series[series["method"].isin(list(FALLBACKS))], series[series["method"] == "launch"]
    items = [
        _items(
            "Corrected outlier",
            corrected["corrected_units"],
            corrected["corrected_days"].map("An erratic attach rate was replaced on {:.0f} day(s).".format),
        ),
        _items("Fallback", fallbacks[["forecast", "recent"]].max(axis=1), fallbacks["method"].map(FALLBACKS)),
        _items("Launch", launches["forecast"], "It has under two weeks of sales, and leans on similar products."),
    ]
    if accuracy is not None:
        items.append(_persistent_bias(series, accuracy))
    found = pd.concat([each for each in items if len(each)] or items[:1])
    return found.sort_values("units", ascending=False, kind="stable").rename_axis("row").reset_index()


def _persistent_bias(series: pd.DataFrame, accuracy: pd.DataFrame) -> pd.DataFrame:
    rows = series[[*SERIES, "forecast"]].merge(accuracy, on=SERIES, how="left").set_index(series.index)
    bias, sold = rows["wbias"].astype(float), rows["units"].astype(float)
    large = (bias.abs() >= BIAS_PERCENT) & (bias.abs() >= ONE_SIDED * rows["wmape"].astype(float))
    bias = bias[large & (bias.abs() / 100 * np.sqrt(sold) > CHANCE_DEVIATIONS) & rows["forecast"].notna()]
    # Were the bias to hold, this much of the forecast would be too many or too few.
    units = rows["forecast"][bias.index] * (bias / np.maximum(100 + bias, 20)).abs()
    notes = bias.map(lambda each: f"Past forecasts ran {abs(each):.0f}% too {'high' if each > 0 else 'low'}.")
    return _items("Persistent bias", units, notes)


def _items(kind: str, units: pd.Series, notes: pd.Series | str) -> pd.DataFrame:
    return pd.DataFrame({"kind": kind, "units": units, "note": notes}, index=units.index)
