"""Both steps for one country and category at one version."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.forecasters.sell_in.course import FirstStep, lagged, out_of_sample, running_mean
from arca_spark.forecasters.sell_in.ledger import MEASURES
from arca_spark.forecasters.sell_in.second_step import around_target, from_history, second_step
from arca_spark.forecasters.sell_in.smoothing import Light, exponential_smoothing
from arca_spark.forecasters.sell_in.timeline import FEWEST_PERIODS, FORECAST_LEADS, Timeline

# The first step's share in the sell-out forecast, where that has a second.
FIRST_STEP_KEPT = 0.3


class Category:
    """A forecast here has a row per series and a column per period of its measure, from the first that is not known."""

    def __init__(self, time: Timeline, outside: pd.DataFrame) -> None:
        """`outside` has the accessory forecast's daily `units` by ASIN, or no rows."""
        self.time, self.courses, self.own = time, time.courses, time.own
        self._days = time.ahead("sell_out", self.courses["sell_out"].steps).days
        self._outside = time.ledger.split(outside, self._days)

    @property
    def from_outside(self) -> np.ndarray:
        """Which series the accessory forecast reaches."""
        return np.asarray(np.isfinite(self._outside).any(1))

    def first_steps(self) -> dict[str, np.ndarray]:
        """For each measure: origin, mean and median, series, step."""
        origins = {"sell_in": self.time.origins.tolist(), "sell_out": self.time.out_origins}
        if not (self.time.status == "modelled").any():
            return {
                name: np.zeros((len(self.time.origins), 2, len(self.time.status), course.steps))
                for name, course in self.courses.items()
            }
        return {name: out_of_sample(self._model(name), self.courses[name], origins[name]) for name in MEASURES}

    def stages(self, first: dict[str, np.ndarray], with_parts: bool) -> dict[str, dict[str, np.ndarray]]:
        """For each measure and stage, the periods from the last known one on."""
        first = first | {"sell_out": first["sell_out"].copy()}
        first["sell_out"][-1] = self._with_outside("sell_out", first["sell_out"][-1])
        aim, stages = int(self.own.aim == "median"), {}
        for name, course in self.courses.items():
            steps = self.time.steps if name in self._boosted else course.steps
            level = exponential_smoothing(course.values[:, : max(course.known, 1)])[:, None]
            named = {"first_step": first[name][-1, aim, :, :steps]}
            named["ensemble"] = named["first_step"]
            if name in self._boosted:
                named |= self._second_step(name, first, named["first_step"], with_parts)
            stages[name] = {stage: self._or_fallback(name, values) for stage, values in named.items()}
            stages[name]["exponential_smoothing"] = level * np.ones(steps)
        return stages

    @cached_property
    def _boosted(self) -> list[str]:
        """Sell-out gets a second step too, where it has the periods of sell-in and is not given from outside."""
        sell_in, sell_out = (self.courses[name] for name in MEASURES)
        alike = (sell_in.periods.calendar, sell_in.known) == (sell_out.periods.calendar, sell_out.known)
        return list(MEASURES) if alike and self.own.sell_out_from == "model" else ["sell_in"]

    def _second_step(
        self, measure: str, first: dict[str, np.ndarray], otherwise: np.ndarray, with_parts: bool
    ) -> dict[str, np.ndarray]:
        names = ["ensemble", "xgboost"] if with_parts else ["ensemble"]
        if not (self.time.status == "modelled").any():
            return dict.fromkeys(names, otherwise)
        facts, seed = self.time.facts, self.time.setup.settings.model.seed
        features, leads = {"xgboost": from_history(facts, self.own)}, self.own.second_step.leads
        sell_out = self.time.sell_out_ahead(first["sell_out"][:, 0])
        # A forecast's shape holds even where its level is off.
        shape = sell_out / (np.median(sell_out, axis=2, keepdims=True) + 1e-6)
        features["ensemble"] = (
            features["xgboost"]
            | around_target(facts, "sell_out forecast", sell_out / facts.scale, min(leads, FORECAST_LEADS))
            | around_target(facts, "sell_out shape", shape, min(leads, FORECAST_LEADS))
            | around_target(facts, "sell_in forecast", first["sell_in"][:, 0] / facts.scale, min(leads, 1))
        )
        usable, forecasts = facts.last(self.time.activity[0])[..., 0], {}
        for name in names:
            forecast = second_step(facts, getattr(facts, measure), features[name], usable, self.own, seed)
            forecasts[name] = otherwise if forecast is None else forecast
        if measure == "sell_out":
            forecasts["ensemble"] = forecasts["ensemble"] + FIRST_STEP_KEPT * (otherwise - forecasts["ensemble"])
        return forecasts

    def _with_outside(self, measure: str, forecast: np.ndarray) -> np.ndarray:
        """Takes the accessory forecast on the days that it covers."""
        ahead = self.time.ahead(measure, forecast.shape[-1])
        covered = self._days.amounts_in(ahead, 1.0 * np.isfinite(self._outside)) / ahead.lengths
        return np.asarray(self._days.amounts_in(ahead, self._outside) + (1 - covered) * forecast)

    def _or_fallback(self, measure: str, forecast: np.ndarray) -> np.ndarray:
        """A newcomer's first delivery fills the shelves, so both its measures follow its sell-out, if it has any."""
        rates = []
        for course in (self.courses["sell_out"], self.courses[measure]):
            daily = (course.values / course.periods.lengths)[:, : max(course.known, 1)]
            rates.append(running_mean(daily, FEWEST_PERIODS)[:, -1:])
        rate = np.nan_to_num(np.where(np.isnan(rates[0]), rates[1], rates[0]))
        simple = self._with_outside(measure, rate * self.time.ahead(measure, forecast.shape[1]).lengths)
        status = self.time.status[:, None]
        return np.select([status == "inactive", status == "short_history"], [0.0, simple], forecast)

    def _model(self, measure: str) -> FirstStep:
        if self.time.setup.first_step == "light":
            return Light(self.courses[measure])
        with warnings.catch_warnings(action="ignore"):
            from arca_spark.forecasters.sell_in.deepar import DeepAR

        course = self.courses[measure]
        if measure == "sell_in":
            # The sell-in network also reads sell-out, from far enough back to be known on every step.
            usual = running_mean(self.time.sold_out, 12)
            trend = np.log((running_mean(self.time.sold_out, 3) + 1) / (usual + 1))
            balance = np.log((usual + 1) / (running_mean(course.values, 12) + 1))
            layers = [np.nan_to_num(lagged(each, course.steps)) for each in (trend, balance)]
            course = replace(course, covariates=np.dstack([course.covariates, *layers]))
        return DeepAR(course, measure, self.own.deepar, self.time.setup.settings.model.seed)
