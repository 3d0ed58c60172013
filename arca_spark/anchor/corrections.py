"""Corrections to the anchor that count only as far as they would have helped its past forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.axes import ByCase, Predictors
from arca_spark.anchor.cases import Cases

# A series' error over this many days is taken for one observation, whose relative variance is at least LEVEL_ERROR.
SPELL_DAYS = 91
LEVEL_ERROR = 0.02
STEPS = 3


@dataclass(frozen=True)
class Belief:
    """The share of a correction to expect before any data, its deviation, and the range that makes sense."""

    mean: float
    deviation: float
    lowest: float
    highest: float


def log_correction(shares: Mapping[str, float], terms: Predictors) -> ByCase | float:
    return sum((share * terms[name] for name, share in shares.items()), 0.0)


def fit_shares(
    cases: Cases, terms: Predictors, beliefs: Mapping[str, Belief], orders: ByCase, expected: ByCase
) -> dict[str, float]:
    """The share of each of the log `terms` that best takes the `expected` orders to those that came.

    Errors last for months, so this is a Poisson regression in which a series' cases of one quarter count as little
    more than one, however many orders they hold.
    """
    x = np.array([terms[name] for name in beliefs])
    mean, deviation, lowest, highest = np.array([list(vars(each).values()) for each in beliefs.values()]).T
    spell = cases.series * (cases.panel.now // SPELL_DAYS + 1) + cases.day // SPELL_DAYS
    shares = mean
    for _ in range(STEPS):
        fitted = expected * np.exp(np.clip(shares @ x, -4, 2))
        weight = 1 / (cases.overlap + LEVEL_ERROR * np.bincount(spell, (fitted + orders) / 2)[spell])
        curvature = (x * fitted * weight) @ x.T + np.diag(deviation**-2)
        gradient = x @ ((orders - fitted) * weight) - (shares - mean) / deviation**2
        shares = np.clip(shares + np.linalg.solve(curvature, gradient), lowest, highest)
    return dict(zip(beliefs, shares.round(4).tolist(), strict=True))
