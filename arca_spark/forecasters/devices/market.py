"""One market at one version: every method's forecast, the choice between them, and the tables that say so."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.forecasters.devices.choice import choose, improvement
from arca_spark.forecasters.devices.history import History
from arca_spark.forecasters.devices.methods import WITHOUT_SIGNALS, Methods, window
from arca_spark.runtime.arrays import ratio
from arca_spark.runtime.periods import Calendar, Months, Periods
from arca_spark.settings import Settings

MODELS = ["weekly", "weekly" + WITHOUT_SIGNALS, "monthly", "monthly" + WITHOUT_SIGNALS]
DEVICE_STAGES = ["seasonal_naive", "baseline", "built_in", *MODELS, "forecast"]


@dataclass(frozen=True)
class Market:
    history: History
    catalog: pd.DataFrame
    device_days: pd.DataFrame | None
    calendar: Calendar
    horizon: int
    settings: Settings

    def at(self, origin: date) -> "Forecasts":
        ahead = window(self.calendar, origin, self.horizon)
        return Forecasts(
            Methods(self.history.before(origin), self.catalog, self.device_days, ahead, self.settings), self.calendar
        )


@dataclass(frozen=True)
class Forecasts:
    """From one origin. Arrays have a row per device and a column per day."""

    methods: Methods
    calendar: Calendar

    @cached_property
    def models(self) -> dict[str, np.ndarray]:
        return self.methods.candidates(self.methods.settings.devices.method)

    @cached_property
    def fallback(self) -> tuple[np.ndarray, np.ndarray]:
        """The units and the name of the best simple forecast that each device has."""
        options = {
            "fallback_built_in": self.methods.built_in,
            "fallback_seasonal_naive": self.methods.last_year(self.calendar),
            "fallback_mean": self.methods.recent_mean,
        }
        first = np.array([whole(units) for units in options.values()]).argmax(0)
        return np.array(list(options.values()))[first, np.arange(len(first))], np.array(list(options))[first]

    @cached_property
    def seasonal_naive(self) -> np.ndarray:
        """For a device without a year of history, its recent mean."""
        return or_else(self.methods.last_year(self.calendar), np.nan_to_num(self.methods.recent_mean))

    @cached_property
    def baseline(self) -> tuple[np.ndarray, np.ndarray]:
        """The planners' forecast where it covers the horizon, else seasonal naive."""
        planned = self.methods.history.planned(self.methods.ahead)
        simple = np.where(whole(self.methods.last_year(self.calendar)), "seasonal_naive", "recent_mean")
        return or_else(planned, self.seasonal_naive), np.where(whole(planned), "planners", simple)

    def of(self, method: str) -> np.ndarray:
        """Where a method does not apply, its fallback."""
        return or_else(self.models[method], self.fallback[0]) if method in self.models else self.fallback[0]


def whole(units: np.ndarray) -> np.ndarray:
    return np.asarray(np.isfinite(units).all(1))


def or_else(units: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(whole(units)[:, None], units, otherwise)


class Decision:
    def __init__(self, market: Market, version: date) -> None:
        self.market, self.version, self.now = market, version, market.at(version)
        wanted, now = market.settings.devices.method, self.now
        self.names = ["built_in", *now.models]
        self.applies = np.array([whole(now.methods.built_in), *map(whole, now.models.values())])
        self.errors, self.baseline_errors, self.trial_units = self._trials()

        eligible = self.applies & np.array([wanted in ("auto", name) for name in self.names])[:, None]
        self.chosen, devices = choose(self.errors, eligible), np.arange(len(market.history.asins))
        is_fallback = ~eligible[0 if wanted == "built_in" else 1 :].any(0)
        self.chosen[is_fallback] = 0
        self.units = np.array([now.of(name) for name in self.names])[self.chosen, devices]
        self.method = np.where(is_fallback, now.fallback[1], np.array(self.names)[self.chosen])

    def _trials(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The absolute errors of the horizon's total, and the units, added over origins whose horizons have passed."""
        calendar, known = self.market.calendar, self.now.methods.history
        errors, units = np.zeros((len(self.names) + 1, len(known.asins))), np.zeros(len(known.asins))
        a_month = max(calendar.per_year // Months.per_year, 1)
        for trial in range(self.market.settings.devices.trials if known.span else 0):
            assert known.span
            origin = calendar.floor(known.span[1], -self.market.horizon - trial * a_month)
            if calendar.floor(origin, -a_month) < known.span[0]:
                break
            then = self.market.at(origin)
            sold = known.sold(then.methods.ahead).sum(1)
            totals = np.array([*(then.of(name) for name in self.names), then.baseline[0]]).sum(2)
            had_sold = ~np.isnat(then.methods.history.starts)
            errors += np.nan_to_num(np.abs(totals - sold)) * had_sold
            units += sold * had_sold
        return errors[:-1], errors[-1], units

    def trials_table(self) -> pd.DataFrame:
        method, device = np.nonzero(self.applies | (np.arange(len(self.names))[:, None] == self.chosen))
        is_chosen, units = method == self.chosen[device], self.trial_units[device]
        return pd.DataFrame(
            {
                "asin": self.market.history.asins[device],
                "method": np.where(is_chosen, self.method[device], np.array(self.names)[method]),
                "chosen": is_chosen,
                "units": units,
                "error": ratio(self.errors[method, device], units, np.nan),
                "baseline": self.now.baseline[1][device],
                "baseline_error": ratio(self.baseline_errors[device], units, np.nan),
                "improvement": improvement(self.baseline_errors[device], self.errors[method, device]),
            }
        )

    def by_period(self, periods: Periods, units: np.ndarray) -> np.ndarray:
        return self.now.methods.ahead.amounts_in(periods, units)
