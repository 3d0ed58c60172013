"""Both steps for one country and category at one version."""

import warnings
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.periods import Calendar, Days, Periods
from arca_spark.sell_in.course import Course, FirstStep, holiday_kernel, lagged, out_of_sample, running_mean
from arca_spark.sell_in.ledger import MEASURES, Ledger
from arca_spark.sell_in.second_step import Facts, from_first_step, from_history, second_step
from arca_spark.sell_in.smoothing import Light, exponential_smoothing
from arca_spark.settings import Settings

# A series needs this many periods of sell-in, and one with no movement for as long has gone.
FEWEST_PERIODS = 6
FORECAST_LEADS = 2
MOST_ORIGINS = 80


@dataclass(frozen=True)
class Setup:
    # The periods in which each measure is modelled.
    calendars: dict[str, Calendar]
    horizon: int
    first_step: str
    settings: Settings


class Category:
    """Every forecast here has a row per series and a column per period of its measure, sold or forecast."""

    def __init__(self, ledger: Ledger, version: date, holidays: np.ndarray, setup: Setup) -> None:
        self.ledger, self.holidays, self.setup, self.own = ledger, holidays, setup, setup.settings.sell_in
        calendar, finer = setup.calendars["sell_in"], setup.calendars["sell_out"]
        self.wanted = Periods(calendar, int(calendar.number(version)), setup.horizon)
        periods = calendar.covering(ledger.start, calendar.floor(version, setup.horizon + FORECAST_LEADS))
        known = periods.ended_by(ledger.ends["sell_in"] or ledger.start)
        self.origins = np.arange(min(max(known - MOST_ORIGINS, 2), known), known + 1)
        self.steps = self.wanted.first + setup.horizon - periods.first - known

        # Sell-out is forecast from the last of its own periods that is over at each origin, and far enough to cover it.
        out = finer.covering(*periods.edges[[0, -1]])
        out_known = out.ended_by(ledger.ends["sell_out"] or ledger.start)
        self._out_origins = [min(out.ended_by(day), out_known) for day in periods.edges[self.origins[:-1]]] + [
            out_known
        ]
        reach = finer.number(periods.edges[self.origins + self.steps + FORECAST_LEADS] - 1) + 1 - out.first
        out_steps = int((reach - self._out_origins).max())
        self.courses = {
            "sell_in": self._course("sell_in", periods, known, periods.count - known),
            "sell_out": self._course(
                "sell_out", Periods(finer, out.first, out_known + out_steps), out_known, out_steps
            ),
        }

    @cached_property
    def status(self) -> np.ndarray:
        """Whether each series is `modelled`, has a `short_history`, or is `inactive`."""
        known = self.courses["sell_in"].known
        recent, seen = (each[:, max(known - 1, 0)] for each in self._activity)
        lasted = known >= 2 * FEWEST_PERIODS and self.courses["sell_out"].known >= FEWEST_PERIODS
        return np.select(
            [~recent & (known > 0), (seen < FEWEST_PERIODS) | (not lasted)], ["inactive", "short_history"], "modelled"
        )

    def first_steps(self) -> dict[str, np.ndarray]:
        """For each measure: origin, mean and median, series, step."""
        origins = {"sell_in": self.origins.tolist(), "sell_out": self._out_origins}
        if not (self.status == "modelled").any():
            return {
                name: np.zeros((len(self.origins), 2, len(self.status), course.steps))
                for name, course in self.courses.items()
            }
        return {name: out_of_sample(self._model(name), self.courses[name], origins[name]) for name in MEASURES}

    def with_outside_sell_out(
        self, first: dict[str, np.ndarray], forecasts: pd.DataFrame
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Takes the accessory forecast on the days that it covers. Also says which series it reached."""
        course = self.courses["sell_out"]
        ahead = Periods(course.periods.calendar, course.periods.first + course.known, course.steps)
        units = self.ledger.split(forecasts, ahead.days)
        covered = ahead.days.amounts_in(ahead, 1.0 * np.isfinite(units)) / ahead.lengths
        sell_out = first["sell_out"].copy()
        sell_out[-1] = ahead.days.amounts_in(ahead, units) + (1 - covered) * sell_out[-1]
        return first | {"sell_out": sell_out}, covered.any(1)

    def stages(self, first: dict[str, np.ndarray], with_parts: bool) -> dict[str, dict[str, np.ndarray]]:
        """For each measure and stage, the periods from the last known one on."""
        aim, stages = int(self.own.aim == "median"), {}
        for name, course in self.courses.items():
            steps = self.steps if name in self._boosted else course.steps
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
        if not (self.status == "modelled").any():
            return dict.fromkeys(names, otherwise)
        facts, seed = self._facts, self.setup.settings.model.seed
        ahead = {
            "sell_in forecast": first["sell_in"][:, 0],
            "sell_in median": first["sell_in"][:, 1],
            "sell_out forecast": self._sell_out_ahead(first["sell_out"][:, 0]),
        }
        features = {"xgboost": from_history(facts, self.own)}
        leads = min(self.own.second_step.leads, FORECAST_LEADS)
        features["ensemble"] = features["xgboost"] | from_first_step(facts, ahead, leads)
        usable, forecasts = facts.last(self._activity[0])[..., 0], {}
        for name in names:
            forecast = second_step(facts, getattr(facts, measure), features[name], usable, self.own, seed)
            forecasts[name] = otherwise if forecast is None else forecast
        if measure == "sell_out":
            forecasts["ensemble"] = (forecasts["ensemble"] + otherwise) / 2
        return forecasts

    def whole(self, measure: str, ahead: np.ndarray, periods: Periods) -> np.ndarray:
        """What is known of a measure followed by a forecast of it, in other periods."""
        course = self.courses[measure]
        values = np.hstack([course.values[:, : course.known], ahead])
        return Periods(course.periods.calendar, course.periods.first, values.shape[1]).amounts_in(periods, values)

    def _or_fallback(self, measure: str, forecast: np.ndarray) -> np.ndarray:
        """A newcomer's first delivery fills the shelves, so both its measures follow its sell-out, if it has any."""
        rates = []
        for course in (self.courses["sell_out"], self.courses[measure]):
            daily = (course.values / course.periods.lengths)[:, : max(course.known, 1)]
            rates.append(running_mean(daily, FEWEST_PERIODS)[:, -1:])
        course = self.courses[measure]
        lengths = course.periods.lengths[course.known : course.known + forecast.shape[1]]
        simple = np.nan_to_num(np.where(np.isnan(rates[0]), rates[1], rates[0])) * lengths
        status = self.status[:, None]
        return np.select([status == "inactive", status == "short_history"], [0.0, simple], forecast)

    @cached_property
    def _activity(self) -> tuple[np.ndarray, np.ndarray]:
        """After each period: whether a series has moved lately, and for how many periods since it first did."""
        course = self.courses["sell_in"]
        moved = np.nan_to_num(course.values) + np.nan_to_num(self._sold_out) > 0
        lately = max(FEWEST_PERIODS, course.periods.calendar.per_year // 4)
        return running_mean(1.0 * moved, lately) > 0, np.cumsum(np.maximum.accumulate(moved, axis=1), axis=1)

    @cached_property
    def _sold_out(self) -> np.ndarray:
        """Sell-out by the periods of sell-in, without a week that straddles a period's end and is not known then."""
        periods, course = self.courses["sell_in"].periods, self.courses["sell_out"]
        over = course.periods.edges[1:, None] <= periods.edges[1:]
        overlap, daily = course.periods.overlap(periods) * over, course.values / course.periods.lengths
        days = np.isfinite(daily) @ overlap
        return np.where(days > 0, np.nan_to_num(daily) @ overlap / np.maximum(days, 1) * periods.lengths, np.nan)

    def _sell_out_ahead(self, forecasts: np.ndarray) -> np.ndarray:
        periods, out = self.courses["sell_in"].periods, self.courses["sell_out"].periods
        ahead = []
        for origin, out_origin, forecast in zip(self.origins, self._out_origins, forecasts, strict=True):
            source = Periods(out.calendar, out.first + out_origin, forecast.shape[1])
            target = Periods(periods.calendar, periods.first + int(origin), self.steps + FORECAST_LEADS)
            ahead.append(source.levels_in(target, forecast / source.lengths) * target.lengths)
        return np.array(ahead)

    def _model(self, measure: str) -> FirstStep:
        if self.setup.first_step == "light":
            return Light(self.courses[measure])
        with warnings.catch_warnings(action="ignore"):
            from arca_spark.sell_in.deepar import DeepAR

        course = self.courses[measure]
        if measure == "sell_in":
            # The sell-in network also reads sell-out, from far enough back to be known on every step.
            usual = running_mean(self._sold_out, 12)
            trend = np.log((running_mean(self._sold_out, 3) + 1) / (usual + 1))
            balance = np.log((usual + 1) / (running_mean(course.values, 12) + 1))
            layers = [np.nan_to_num(lagged(each, course.steps)) for each in (trend, balance)]
            course = replace(course, covariates=np.dstack([course.covariates, *layers]))
        return DeepAR(course, measure, self.own.deepar, self.setup.settings.model.seed)

    def _plans(self, periods: Periods, steps: int) -> dict[str, np.ndarray]:
        """Without a price plan, training sees only the prices that a forecast would."""
        days, price = periods.days, self.ledger.price(periods)
        holiday = days.amounts_in(
            periods, holiday_kernel(days.numbers, Days().number(self.holidays), self.own.holiday_alpha)[None]
        )
        return {
            "promotion": self.ledger.promotion(periods),
            "holiday": np.broadcast_to(holiday / np.sqrt(periods.lengths.mean()), price.shape),
            "price": price if self.ledger.prices_planned else np.nan_to_num(lagged(price, steps)),
        }

    def _course(self, measure: str, periods: Periods, known: int, steps: int) -> Course:
        values = self.ledger.amounts(measure, periods)
        turn = 2 * np.pi * periods.edges[:-1].astype(int) / (7 if periods.calendar.grain == "day" else 365.25)
        season = [np.broadcast_to(wave(turn) / 2, values.shape) for wave in (np.sin, np.cos)]
        categories = np.column_stack(
            [pd.factorize(self.ledger.series[name], sort=True)[0] for name in ("retailer", "item")]
        )
        return Course(
            periods, values, known, np.dstack([*self._plans(periods, steps).values(), *season]), categories, steps
        )

    @cached_property
    def _facts(self) -> Facts:
        course = self.courses["sell_in"]
        periods, year = course.periods, course.periods.calendar.per_year
        months = periods.edges[:-1].astype("datetime64[M]")
        season = {
            "month": months.astype(int) % 12,
            "month of quarter": months.astype(int) % 3,
            "day of month": (periods.edges[:-1] - months).astype(int),
            "weekday": periods.edges[:-1].astype(int) % 7 * (periods.calendar.grain == "day"),
        }
        return Facts(
            sell_in=course.values,
            sell_out=self._sold_out,
            stock=self.ledger.stock(periods),
            plans=self._plans(periods, course.steps),
            season={name: values[None] for name, values in season.items()},
            categories=course.categories,
            origins=self.origins,
            steps=self.steps,
            year=year,
        )
