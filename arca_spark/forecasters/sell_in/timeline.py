"""A category's series in time: what is known, from which origins it is forecast, and which series can be."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.forecasters.sell_in.course import Course, holiday_kernel, lagged, running_mean
from arca_spark.forecasters.sell_in.ledger import Ledger
from arca_spark.forecasters.sell_in.second_step import Facts
from arca_spark.runtime.periods import Calendar, Days, Periods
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


class Timeline:
    """`origins` are columns of sell-in. The last is the first that is not known, and `steps` run on from it."""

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
        earlier = (min(out.ended_by(day), out_known) for day in periods.edges[self.origins[:-1]])
        self.out_origins = [*earlier, out_known]
        reach = finer.number(periods.edges[self.origins + self.steps + FORECAST_LEADS] - 1) + 1 - out.first
        out_steps = int((reach - self.out_origins).max())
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
        recent, seen = (each[:, max(known - 1, 0)] for each in self.activity)
        lasted = known >= 2 * FEWEST_PERIODS and self.courses["sell_out"].known >= FEWEST_PERIODS
        return np.select(
            [~recent & (known > 0), (seen < FEWEST_PERIODS) | (not lasted)], ["inactive", "short_history"], "modelled"
        )

    def ahead(self, measure: str, steps: int) -> Periods:
        course = self.courses[measure]
        return Periods(course.periods.calendar, course.periods.first + course.known, steps)

    def whole(self, measure: str, ahead: np.ndarray, periods: Periods) -> np.ndarray:
        """What is known of a measure followed by a forecast of it, in other periods."""
        course = self.courses[measure]
        values = np.hstack([course.values[:, : course.known], ahead])
        return Periods(course.periods.calendar, course.periods.first, values.shape[1]).amounts_in(periods, values)

    @cached_property
    def activity(self) -> tuple[np.ndarray, np.ndarray]:
        """After each period: whether a series has moved lately, and for how many periods since it first did."""
        course = self.courses["sell_in"]
        moved = np.nan_to_num(course.values) + np.nan_to_num(self.sold_out) > 0
        lately = max(FEWEST_PERIODS, course.periods.calendar.per_year // 4)
        return running_mean(1.0 * moved, lately) > 0, np.cumsum(np.maximum.accumulate(moved, axis=1), axis=1)

    @cached_property
    def sold_out(self) -> np.ndarray:
        """Sell-out by the periods of sell-in, without a week that straddles a period's end and is not known then."""
        periods, course = self.courses["sell_in"].periods, self.courses["sell_out"]
        over = course.periods.edges[1:, None] <= periods.edges[1:]
        overlap, daily = course.periods.overlap(periods) * over, course.values / course.periods.lengths
        days = np.isfinite(daily) @ overlap
        return np.where(days > 0, np.nan_to_num(daily) @ overlap / np.maximum(days, 1) * periods.lengths, np.nan)

    def sell_out_ahead(self, forecasts: np.ndarray) -> np.ndarray:
        """Each origin's sell-out forecast, by the periods of sell-in."""
        periods, out = self.courses["sell_in"].periods, self.courses["sell_out"].periods
        ahead = []
        for origin, out_origin, forecast in zip(self.origins, self.out_origins, forecasts, strict=True):
            source = Periods(out.calendar, out.first + out_origin, forecast.shape[1])
            target = Periods(periods.calendar, periods.first + int(origin), self.steps + FORECAST_LEADS)
            ahead.append(source.levels_in(target, forecast / source.lengths) * target.lengths)
        return np.array(ahead)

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
    def facts(self) -> Facts:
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
            sell_out=self.sold_out,
            stock=self.ledger.stock(periods),
            plans=self._plans(periods, course.steps),
            season={name: values[None] for name, values in season.items()},
            categories=course.categories,
            origins=self.origins,
            steps=self.steps,
            year=year,
        )
