"""The built-in device forecast, which fills whatever the planners' table leaves open."""

import numpy as np
import pandas as pd

from arca_spark.anchor.cases import Cases, future_cases
from arca_spark.anchor.demand import Demand
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.trend import Trend, fit_trend
from arca_spark.runtime.columns import DEVICE_FORECASTS, ORIGIN_STEP, ORIGINS_PER_DAY, PLANNED_DEVICE_FORECASTS

SCHEMA = {
    **dict.fromkeys(["units", "price", "discount", "price_weight", *DEVICE_FORECASTS], "double"),
    "from_planners": "boolean",
}


def device_forecasts(days: pd.DataFrame, training_days: int) -> pd.DataFrame:
    """Forecasts one market's devices from the version, and from each earlier origin as it could have then."""
    panel = Panel(days)
    planned = np.stack(
        [panel[name] if name in days else np.full(panel.shape, np.nan) for name in PLANNED_DEVICE_FORECASTS]
    )
    built_in = _built_in(panel, training_days) * panel.flag("active")
    forecasts = np.where(np.isnan(planned), built_in, planned)[:, panel.row, panel.column]
    return days.assign(
        # A device that has yet to sell still counts a little towards the price.
        price_weight=(days["daily_units"] + 1e-3) * days["active"],
        from_planners=~np.isnan(planned[:2]).all(0)[panel.row, panel.column],
        **dict(zip(DEVICE_FORECASTS, forecasts, strict=True)),
    )


def built_in_ahead(days: pd.DataFrame, training_days: int) -> tuple[pd.Index, np.ndarray]:
    """The devices, and their units from the version on, whatever the planners say."""
    panel = Panel(days)
    forecast, (demand, trend) = np.zeros(panel.shape), _fitted(panel, training_days)
    _fill(forecast, demand, future_cases(panel), trend)
    return panel.asins, (forecast * panel.flag("active"))[:, panel.now :]


def _fitted(panel: Panel, training_days: int) -> tuple[Demand, Trend]:
    demand = Demand(panel, {}, panel.trait("launch_units").to_numpy(float))
    past = demand.past_cases(training_days)
    untrended = demand.untrended(past, {"price_cut": demand.foreseen_price_cut(past)})
    trend = fit_trend(
        past, demand.signals(past, demand.level), past.on_day(demand.units), untrended, demand.weight(past)
    )
    return demand, trend


def _built_in(panel: Panel, training_days: int) -> np.ndarray:
    demand, trend = _fitted(panel, training_days)
    forecasts = np.zeros((len(DEVICE_FORECASTS), *panel.shape))
    _fill(forecasts[0], demand, future_cases(panel), trend)
    for week in range(ORIGINS_PER_DAY):
        product, day = (
            np.mgrid[: panel.shape[0], panel.origins[0] + week * ORIGIN_STEP : panel.now].reshape(2, -1)
            if panel.origins[0] + week * ORIGIN_STEP < panel.now
            else np.zeros((2, 0), int)
        )
        origin = (day - panel.origins[0]) // ORIGIN_STEP - week
        _fill(forecasts[week + 1], demand, Cases(panel, product, origin, day), trend)
    return forecasts


def _fill(forecast: np.ndarray, demand: Demand, cases: Cases, trend: Trend) -> None:
    forecast[cases.product, cases.day] = demand.expected(cases, {"price_cut": demand.foreseen_price_cut(cases)}, trend)
