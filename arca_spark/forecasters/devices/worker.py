"""The function that Spark runs for each market and version, and the tables that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from arca_spark.forecasters.devices.history import History, Sources
from arca_spark.forecasters.devices.market import DEVICE_STAGES, MODELS, Decision, Market, whole
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.runtime.periods import Calendar, Days, Months, Periods, long_table
from arca_spark.settings import Settings

_SERIES = dict.fromkeys(SERIES, "string")
_PERIOD = {"date": "date", **_SERIES}
_COLUMNS = {
    "device_forecasts": {**_PERIOD, "units": "double", "method": "string"},
    "device_periods": {**_PERIOD, **dict.fromkeys(["actual", "forecast", "baseline"], "double")},
    "device_quarters": {
        **_SERIES,
        "quarter": "string",
        "days": "int",
        "days_forecast": "int",
        **dict.fromkeys(["sold", "forecast", "total", "baseline"], "double"),
    },
    "device_methods": {
        **_SERIES,
        "method": "string",
        "chosen": "boolean",
        "baseline": "string",
        **dict.fromkeys(["units", "error", "baseline_error", "improvement"], "double"),
    },
    "device_importances": {**_SERIES, "method": "string", "feature": "string", "importance": "double"},
    "stages": {**_PERIOD, "step": "int", "method": "string", **dict.fromkeys(["actual", *DEVICE_STAGES], "double")},
}
SCHEMAS = {name: {"version": "date"} | columns for name, columns in _COLUMNS.items()}


@dataclass(frozen=True)
class MarketJob:
    # Each group's version.
    versions: Mapping[int, date]
    catalog: pd.DataFrame
    sources: Sources
    calendar: Calendar
    horizon: int
    settings: Settings
    backtest: bool

    def __call__(self, rows: pd.DataFrame, device_days: pd.DataFrame | None = None) -> dict[str, pd.DataFrame]:
        if rows.empty:
            return {}
        version, place = self.versions[rows["group"].iloc[0]], rows[MARKET].iloc[0].to_dict()
        rows = _with_timestamps(rows, "date", "plan_version")
        sold = rows[(rows["kind"] == "sales") & (rows["value"] > 0)]
        asins = set(sold["asin"][sold["date"] < pd.Timestamp(self.sources.sales.floor(version))])
        if device_days is not None:
            device_days = _with_timestamps(device_days, "date", "version")
            asins |= set(device_days["asin"])
        asins -= set(self.catalog.index[self.catalog["end_date"] < pd.Timestamp(version)])
        if not asins:
            return {}
        device_days = None if device_days is None else device_days[device_days["asin"].isin(asins)]
        history = History(rows, pd.Index(sorted(asins)), self.sources)
        decision = Decision(
            Market(history, self.catalog, device_days, self.calendar, self.horizon, self.settings), version
        )
        tables = {"stages": _stages(decision)} if self.backtest else _descriptions(decision)
        days = decision.now.methods.ahead
        tables["device_forecasts"] = long_table(
            {"asin": history.asins}, date=days.edges[:-1], units=decision.units, method=decision.method[:, None]
        )
        return {name: table.assign(version=version, **place) for name, table in tables.items()}


def _with_timestamps(rows: pd.DataFrame, *names: str) -> pd.DataFrame:
    """Days beyond the range of pandas can only be strays, and are dropped."""
    return rows.assign(**{name: pd.to_datetime(rows[name], errors="coerce") for name in names}).dropna(subset="date")


def _stages(decision: Decision) -> pd.DataFrame:
    """Beside what then sold, on the whole periods. A method that applies to no device here is its fallback."""
    now, market = decision.now, decision.market
    periods = Periods(
        market.calendar, int(market.calendar.number(now.methods.ahead.edges[-1])) - market.horizon, market.horizon
    )
    has_signals = any(name.endswith("_signals") for name in now.models)
    stages = {
        "seasonal_naive": now.seasonal_naive,
        "baseline": now.baseline[0],
        "built_in": now.of("built_in"),
        **{name: now.of(name if has_signals else name.partition("_")[0]) for name in MODELS},
        "forecast": decision.units,
    }
    return long_table(
        {"asin": market.history.asins},
        date=periods.edges[:-1],
        step=np.arange(periods.count),
        method=decision.method[:, None],
        actual=market.history.sold(periods),
        **{name: decision.by_period(periods, units) for name, units in stages.items()},
    )


def _descriptions(decision: Decision) -> dict[str, pd.DataFrame]:
    methods = decision.now.methods
    importances = [
        (asin, method, feature, share)
        for (method, asin), shares in methods.importances.items()
        for feature, share in shares.items()
    ]
    return {
        "device_periods": _periods(decision),
        "device_quarters": _quarters(decision),
        "device_methods": decision.trials_table(),
        "device_importances": pd.DataFrame(importances, columns=["asin", "method", "feature", "importance"]),
    }


def _periods(decision: Decision) -> pd.DataFrame:
    """Two years of sales, and the forecast of the whole periods ahead."""
    calendar, methods = decision.market.calendar, decision.now.methods
    periods = calendar.covering(calendar.floor(decision.version, -2 * calendar.per_year), methods.ahead.edges[-1])
    ahead = np.where(periods.edges[:-1] >= methods.ahead.edges[0], 1, np.nan)
    return long_table(
        {"asin": methods.history.asins},
        date=periods.edges[:-1],
        actual=methods.history.units(periods),
        forecast=decision.by_period(periods, decision.units) * ahead,
        baseline=decision.by_period(periods, decision.now.baseline[0]) * ahead,
    ).dropna(subset=["actual", "forecast"], how="all")


def _quarters(decision: Decision) -> pd.DataFrame:
    """Each calendar quarter that the forecast touches. It has a total if all its days are sold or forecast."""
    history, ahead = decision.now.methods.history, decision.now.methods.ahead
    first, last = Months().number(ahead.edges[[0, -2]]) // 3
    months = Periods(Months(), 3 * first, 3 * (last - first + 1))
    past = Days().covering(months.edges[0], ahead.edges[0])

    def quarterly(values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], -1, 3).sum(-1)

    sold = history.sold(past)
    known = past.overlap(months).T @ whole(sold.T)
    days, days_forecast = quarterly(months.lengths), quarterly(ahead.overlap(months).sum(0))
    so_far, forecast = quarterly(past.amounts_in(months, sold)), quarterly(decision.by_period(months, decision.units))
    return long_table(
        {"asin": history.asins},
        quarter=np.array([f"{1970 + number // 4}-Q{number % 4 + 1}" for number in range(first, last + 1)]),
        days=days,
        days_forecast=days_forecast.astype(int),
        sold=so_far,
        forecast=forecast,
        total=np.where(quarterly(known) + days_forecast == days, so_far + forecast, np.nan),
        baseline=quarterly(decision.by_period(months, decision.now.baseline[0])),
    )
