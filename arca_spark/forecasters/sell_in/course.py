"""What a first step is given of one measure, and what it gives back."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from arca_spark.forecasters.sell_in.axes import Estimates, EstimatesByOrigin, SeriesByPeriod
from arca_spark.runtime.periods import Periods

# The second step learns from first-step forecasts of periods that those had not seen. So the first step is trained on
# these shares of the history and then on all of it, and each time forecasts from the origins up to the next share.
TRAINING_SHARES = (0.35, 0.55, 0.78)
# One period to look back on, and one to learn from.
FEWEST_TO_LEARN_FROM = 2


@dataclass(frozen=True)
class Course:
    """One measure over time: the `known` periods of its history, and then the `steps` that are to be forecast."""

    periods: Periods
    # Units. NaN before a series begins, and from the column `known` on.
    values: SeriesByPeriod
    known: int
    # Series, period, covariate. Known to the end.
    covariates: np.ndarray
    # A row per series: its retailer and its product, as numbers.
    categories: np.ndarray
    steps: int

    def ahead(self, steps: int) -> Periods:
        """So many periods from the first that is not known."""
        return Periods(self.periods.calendar, self.periods.first + self.known, steps)


class FirstStep(Protocol):
    """A model of one course."""

    def learn(self, until: int) -> None:
        """Goes on learning, from the columns before `until` alone."""

    def forecast(self, origin: int) -> Estimates:
        """Units in the course's steps from the column `origin` on, given the columns before it."""


def out_of_sample(model: FirstStep, course: Course, origins: list[int]) -> EstimatesByOrigin:
    """Trains the model, and forecasts from each origin while it knows nothing from there on. NaN for the earliest."""
    forecasts = no_estimates(course, len(origins), np.nan)
    cuts = {max(round(share * course.known), FEWEST_TO_LEARN_FROM) for share in TRAINING_SHARES} | {course.known}
    for cut, following in pairwise([*sorted(cuts), np.inf]):
        model.learn(int(cut))
        for index, origin in enumerate(origins):
            if cut <= origin < following:
                forecasts[index] = model.forecast(origin)
    return forecasts


def no_estimates(course: Course, origins: int, filling: float) -> EstimatesByOrigin:
    return np.full((origins, 2, len(course.values), course.steps), filling)
