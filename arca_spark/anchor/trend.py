"""Where a level is heading: a small Poisson regression on how levels moved after past origins.

It learns how long a memory suits the data, how fast products fade, and what a silence means.
"""

from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.cases import Cases, Features
from arca_spark.runtime.columns import ORIGIN_STEP, ORIGINS_PER_DAY, TRAINED_LEADS

RIDGE = 20
NEWTON_STEPS = 4
LOG_LIMIT = 2.0
# One year holds few swings of the whole market, so only this share of each is trusted to come again.
COMMON_SWING_KEPT = 0.2
_BY_LEAD = ("last_days_vs_level", "last_weeks_vs_level", "last_months_vs_level", "last_year_vs_level")
_FALLS = ("last_days_vs_level", "last_year_vs_level")
_BY_SIZE = (*_FALLS, "youth", "peak_vs_level", "orders_missed_since_last_sale")


@dataclass
class Trend:
    weights: dict[str, float]

    def factor(self, cases: Cases, signals: Features) -> np.ndarray:
        terms = _terms(cases, signals)
        total = sum((weight * terms[name] for name, weight in self.weights.items()), np.zeros(len(cases)))
        return np.exp(np.clip(total, -2 * LOG_LIMIT, LOG_LIMIT))


def common_swing(cases: Cases, units: np.ndarray, expected: np.ndarray, weight: np.ndarray, kept: float) -> np.ndarray:
    """The part of each week's market-wide surprise that models should not learn from."""
    week = cases.origin * ORIGINS_PER_DAY + cases.lead // ORIGIN_STEP
    surprise = (np.bincount(week, units * weight) + 5) / (np.bincount(week, expected * weight) + 5)
    return surprise[week] ** (1 - kept)


def fit_trend(cases: Cases, signals: Features, units: np.ndarray, expected: np.ndarray, weight: np.ndarray) -> Trend:
    if not len(cases):
        return Trend({})
    terms = _terms(cases, signals)
    x, expected = (
        np.stack(list(terms.values())),
        expected * common_swing(cases, units, expected, weight, COMMON_SWING_KEPT),
    )
    # A day that is a case for several origins is still one observation.
    weight = weight * ORIGINS_PER_DAY / cases.overlap
    weights = np.zeros(len(x))
    for _ in range(NEWTON_STEPS):
        fitted = expected * np.exp(np.clip(weights @ x, -2 * LOG_LIMIT, LOG_LIMIT))
        scaled = x * np.sqrt(fitted * weight)
        curvature = scaled @ scaled.T + RIDGE * np.eye(len(x))
        step = np.linalg.solve(curvature, x @ ((units - fitted) * weight) - RIDGE * weights)
        weights += step / max(1.0, np.abs(step).max())
    return Trend(dict(zip(terms, weights.tolist(), strict=True)))


def _terms(cases: Cases, signals: Features) -> Features:
    lead = np.minimum(cases.lead, TRAINED_LEADS - 1) / TRAINED_LEADS - 0.5
    return {
        **signals,
        **{f"{name} by lead": signals[name] * lead for name in _BY_LEAD},
        **{f"{name} by size": signals[name] * signals["daily_orders"] for name in _BY_SIZE},
        **{f"{name} below zero": np.minimum(signals[name], 0) for name in _FALLS},
        "lead": lead,
    }
