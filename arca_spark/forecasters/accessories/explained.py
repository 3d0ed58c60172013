"""Turns a prediction into the rows that are published: days, window totals and the backtest's baselines."""

import numpy as np
import pandas as pd

from arca_spark.anchor.panel import Panel
from arca_spark.forecasters.accessories.baselines import baselines, recent_mean
from arca_spark.forecasters.accessories.model import Arca, Prediction, devices_sell
from arca_spark.learning.quantiles import Spread, count_quantiles, default_spread
from arca_spark.runtime.columns import SERIES
from arca_spark.settings.models import QuantileSettings

EXPLANATION = {
    "forecast": "double",
    "device_forecast": "double",
    "attach_rate": "double",
    "outlier_corrected": "boolean",
    "residual": "double",
    "arca_forecast": "double",
    "direct_forecast": "double",
    "correlation": "double",
    "arca_weight": "double",
}
BASELINES = ["seasonal_naive", "mean_28_days", "median_attach_rate"]
FAILED = "fallback_mean"
LAUNCH_DAYS = 14
_KEPT_WHEN_INACTIVE = ("device_forecast", "correlation", "arca_weight")


def schemas(quantiles: QuantileSettings) -> dict[str, dict[str, str]]:
    series = dict.fromkeys(["country", "channel", "asin", "program"], "string")
    bands = dict.fromkeys(quantiles.columns, "double")
    return {
        "forecasts": {
            "date": "date",
            **series,
            **EXPLANATION,
            "method": "string",
            **bands,
            "device_forecast_source": "string",
        }
        | dict.fromkeys(BASELINES, "double"),
        "forecast_totals": {
            **series,
            "start_date": "date",
            "end_date": "date",
            "days": "int",
            "forecast": "double",
            **bands,
        },
        "drivers": {**series, "part": "string", "driver": "string", "units": "double"},
    }


def explained(
    panel: Panel, model: Arca, prediction: Prediction, quantiles: QuantileSettings
) -> dict[str, pd.DataFrame]:
    days_seen = panel.observed.sum(1)
    method = np.select(
        [
            (days_seen < LAUNCH_DAYS) & (prediction.launch_weight > 0),
            days_seen == 0,
            ~devices_sell(panel)[:, -1],
            np.full(len(days_seen), not model.direct.models),
        ],
        ["launch", "no_history", "direct_only", "short_history"],
        "arca",
    )
    return _tables(panel, prediction, method, model.daily_spread, model.total_spread, quantiles)


def fallback(panel: Panel, quantiles: QuantileSettings) -> dict[str, pd.DataFrame]:
    """The 28-day mean, for a group whose model failed. It still satisfies the identities."""
    mean, products = baselines(panel)["mean_28_days"], panel.shape[0]
    columns = {name: np.zeros(mean.shape, bool if kind == "boolean" else float) for name, kind in EXPLANATION.items()}
    columns |= {
        "forecast": mean,
        "direct_forecast": mean,
        "device_forecast": panel.filled("device_forecast")[:, panel.now :],
    }
    prediction = Prediction(columns, noise=1 + np.sqrt(recent_mean(panel)) / 2, launch_weight=np.zeros(products))
    return _tables(panel, prediction, np.full(products, FAILED), default_spread(), default_spread(), quantiles)


def _tables(
    panel: Panel, prediction: Prediction, method: np.ndarray, daily: Spread, total: Spread, quantiles: QuantileSettings
) -> dict[str, pd.DataFrame]:
    active, dates = panel.flag("active")[:, panel.now :], panel.dates[panel.now :]
    columns = {
        name: values if name in _KEPT_WHEN_INACTIVE else values * active for name, values in prediction.columns.items()
    }
    if not all(np.isfinite(values).all() for values in columns.values()):
        raise ArithmeticError("the model gave a value that is not finite")
    noise, launch, on_offer = prediction.noise[:, None], prediction.launch_weight[:, None], active.any(1)

    def rows(values: dict[str, np.ndarray], shape: tuple[int, ...]) -> pd.DataFrame:
        series = {name: panel.trait(name).to_numpy(object)[:, None] for name in [*SERIES, "program"]}
        return pd.DataFrame(
            {name: np.broadcast_to(each, shape)[on_offer].ravel() for name, each in (series | values).items()}
        )

    def table(values: dict[str, np.ndarray], spread: Spread, reach: np.ndarray) -> pd.DataFrame:
        mean = values["forecast"]
        variance = spread.variance(mean, noise, reach, launch)
        bands = count_quantiles(mean.ravel(), variance.ravel(), quantiles.levels).reshape(-1, *mean.shape)
        return rows(values | dict(zip(quantiles.columns, bands, strict=True)), mean.shape)

    inactive = np.where(np.cumsum(active, axis=1) == 0, "not_launched", "ended")
    days = (
        columns
        | baselines(panel)
        | {
            "date": dates,
            "method": np.where(active, method[:, None], inactive),
            "device_forecast_source": panel.text_ahead("device_forecast_source"),
        }
    )
    windows = np.array(sorted({min(length, len(dates)) for length in quantiles.windows}))
    totals = {"start_date": dates[0], "end_date": dates[windows - 1], "days": windows}
    totals["forecast"] = np.cumsum(columns["forecast"], axis=1)[:, windows - 1]
    tables = {"forecasts": table(days, daily, np.arange(len(dates))), "forecast_totals": table(totals, total, windows)}
    if prediction.drivers:
        part, driver = np.array(list(prediction.drivers), object).T
        units = np.column_stack([(each * active).sum(1) for each in prediction.drivers.values()])
        tables["drivers"] = rows({"part": part, "driver": driver, "units": units}, units.shape)
    return tables
