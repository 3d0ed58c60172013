"""What a recipe hands to the stages."""

from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.axes import ByCase, Predictors
from arca_spark.anchor.cases import Cases
from arca_spark.forecasters.accessories.recipes.weekly_cases import WeeklyCases
from arca_spark.learning.forest import FOLDS
from arca_spark.runtime.columns import ORIGIN_STEP


@dataclass(frozen=True)
class Evidence:
    """One value per case. Where the paper has no such thing, the baseline is None and a factor is one."""

    cases: Cases
    # The units to learn, what turns them into orders, and the fold that each case is left out with.
    units: ByCase
    weight: ByCase
    fold: ByCase
    # The devices that sold, their forecast as it stood at the origin, and the factor that undoes the planners' bias.
    device_units: ByCase
    device_forecast: ByCase
    device_correction: ByCase
    # That forecast without the bias, with the owners who buy later moved to the days on which they do.
    buyers: ByCase
    # The attach-rate forest learns units / (base_rate × device_units), weighted by rate_weight.
    base_rate: ByCase
    rate_weight: ByCase
    rate_predictors: Predictors
    # The rate for a series that no forest covers.
    default_rate: ByCase
    # The residual forest and the direct model see these. The direct model learns a factor on the baseline's units.
    predictors: Predictors
    baseline: ByCase | None
    # The most cases that one tree of a forest draws.
    rows_per_tree: float = np.inf
    # The share of the case's level that is not borrowed from a launch's reference. Trees correct only that.
    # They would take a launch for a dormant product, whose tiny level they have learned to multiply.
    own_share: ByCase | float = 1.0
    # The same cases by week, for the members that forecast weeks. The paper recipe has none.
    weeks: WeeklyCases | None = None
    # The most that the residual may pull towards the direct forecast.
    strongest_pull: float = 1.0


def folds_by_time(cases: Cases, longest: int) -> ByCase:
    """Deals runs of up to `longest` days to the folds in turn."""
    now = cases.panel.now
    days = min(longest, max(ORIGIN_STEP, now // (2 * FOLDS)))
    return (now - 1 - cases.day) // days % FOLDS


def folds_by_era(cases: Cases) -> ByCase:
    """Cuts the history into one stretch for each fold, with the same number of the pool's days in each.

    Errors last for months, so trees that had seen the weeks on both sides of a case would seem better than they are.
    """
    seen = np.cumsum(cases.panel.observed.sum(0))
    return np.minimum(FOLDS * seen[cases.day] // max(seen[-1], 1), FOLDS - 1)
