"""What a first step is given of one measure, and what it gives back."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from arca_spark.runtime.periods import Periods

# The second step learns from first-step forecasts of periods that those had not seen. So the first step is trained in
# stages, on these shares of the history, and each stage forecasts from the origins up to the next.
TRAINING_SHARES = (0.35, 0.55, 0.78)


@dataclass(frozen=True)
class Course:
    """`values` is NaN from the column `known` on. `covariates` has a layer for each, and runs to the end."""

    periods: Periods
    values: np.ndarray
    known: int
    covariates: np.ndarray
    # Each series' retailer and product, as numbers.
    categories: np.ndarray
    steps: int


class FirstStep(Protocol):
    def learn(self, until: int) -> None:
        """Goes on learning, from the columns before `until` alone."""

    def forecast(self, origin: int) -> np.ndarray:
        """The mean and the median, for each series and step."""


def out_of_sample(model: FirstStep, course: Course, origins: list[int]) -> np.ndarray:
    """The forecasts from each origin, by a model that knows nothing from there on. NaN for the earliest."""
    forecasts = np.full((len(origins), 2, len(course.values), course.steps), np.nan)
    cuts = sorted({max(round(share * course.known), 2) for share in TRAINING_SHARES} | {course.known})
    for cut, following in pairwise([*cuts, np.inf]):
        model.learn(int(cut))
        for index, origin in enumerate(origins):
            if cut <= origin < following:
                forecasts[index] = model.forecast(origin)
    return forecasts


def holiday_kernel(days: np.ndarray, holidays: np.ndarray, alpha: float) -> np.ndarray:
    """Equation 1, added over the holidays. Both are day numbers."""
    return np.asarray(np.exp(-alpha * (days[:, None] - holidays).astype(float) ** 2).sum(1))


def lagged(values: np.ndarray, periods: int) -> np.ndarray:
    """Each column's value from so many periods before, or after if that is negative. NaN beyond the ends."""
    source = np.arange(values.shape[1]) - periods
    return np.where((source >= 0) & (source < len(source)), values[:, np.clip(source, 0, len(source) - 1)], np.nan)


def running_mean(values: np.ndarray, periods: int) -> np.ndarray:
    """Of the known values in each column and those just before it."""
    totals, counts = (np.cumsum(each, axis=1) for each in (np.nan_to_num(values), 1.0 * np.isfinite(values)))
    totals, counts = (each - np.nan_to_num(lagged(each, periods)) for each in (totals, counts))
    return np.where(counts > 0, np.maximum(totals, 0) / np.maximum(counts, 1), np.nan)
