"""Where a level is heading: a small Poisson regression on how levels moved after past origins.

It learns how long a memory suits the data, how fast products fade, and what a silence means.
"""

from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.axes import ByCase
from arca_spark.anchor.cases import Cases
from arca_spark.anchor.constants import TrendConstants
from arca_spark.anchor.signals import Signals
from arca_spark.learning.poisson import fit_poisson
from arca_spark.learning.stored import unknown_feature
from arca_spark.runtime.columns import ORIGIN_STEP

# A level's error lasts for weeks, so cases are worth far less than their number. Hence the firm prior.
RIDGE = 1000
# A decline is the rule if it came after this share of origins.
USUAL_DECLINE = 0.75
TURNS = 2
COMMON_SWING_PRIOR_ORDERS = 5
_BY_LEAD = (
    "last_days_vs_level",
    "last_weeks_vs_level",
    "last_months_vs_level",
    "last_year_vs_level",
    "orders_missed_since_last_sale",
    "daily_orders",
    "youth",
    "new_level",
)
_FALLS = ("last_days_vs_level", "last_year_vs_level")
_BY_SIZE = (*_FALLS, "youth", "peak_vs_level", "orders_missed_since_last_sale")


@dataclass
class Trend:
    """The weight of each term in the log of the factor by which a level moves."""

    weights: dict[str, float]

    def factor(self, cases: Cases, signals: Signals, constants: TrendConstants) -> ByCase:
        steady, growing = _terms(signals)
        for name in self.weights.keys() - steady.keys() - growing.keys():
            raise unknown_feature(name)

        def total(terms: Signals) -> ByCase:
            return cases.at_origin(np.sum([self.weights.get(name, 0.0) * terms[name] for name in terms], axis=0))

        log_factor = total(steady) + total(growing) * _distance(cases, constants)
        return np.exp(np.clip(log_factor, *constants.log_range))


def fit_trend(
    cases: Cases, signals: Signals, units: ByCase, expected: ByCase, weight: ByCase, constants: TrendConstants
) -> Trend:
    """Learns what the given signals, at an origin, said about `units` over those `expected` without a trend."""
    if not len(cases):
        return Trend({})
    steady, growing = _terms(signals)
    distance = _distance(cases, constants)
    terms = [cases.at_origin(values) for values in steady.values()]
    terms += [cases.at_origin(values) * distance for values in growing.values()]
    x = np.array(terms)
    weights = np.zeros(len(x))
    # What the trend explains is no swing of the pool, so the two are judged in turn.
    for _ in range(TURNS):
        trended = expected * np.exp(np.clip(weights @ x, *constants.log_range))
        swung = expected * common_swing(cases, units, trended, weight)
        # A day that is a case for several origins is still one observation.
        weights = fit_poisson(x, units, swung, weight / cases.overlap, RIDGE, 0, constants.log_range)
    return Trend(dict(zip([*steady, *growing], weights.tolist(), strict=True)))


def common_swing(cases: Cases, units: ByCase, expected: ByCase, weight: ByCase) -> ByCase:
    """The factor by which all other series of the pool missed, in each case's week from its origin.

    A history holds too few such swings to learn them: a model would take a summer for a rule. But most products fade,
    so a decline that came after most origins is left for models to learn.
    """
    lead_weeks = cases.lead // ORIGIN_STEP
    week = lead_weeks * len(cases.panel.origins) + cases.origin

    def of_others(orders: ByCase) -> ByCase:
        return np.bincount(week, orders)[week] - np.bincount(cases.week, orders)[cases.week]

    prior = COMMON_SWING_PRIOR_ORDERS
    swing = (np.maximum(of_others(units * weight), 0) + prior) / (np.maximum(of_others(expected * weight), 0) + prior)
    for lead_week in np.unique(lead_weeks):
        rows = lead_weeks == lead_week
        swing[rows] /= min(np.quantile(swing[rows], USUAL_DECLINE), 1)
    return swing


def _terms(signals: Signals) -> tuple[Signals, Signals]:
    """The terms that are the same at every lead, and those that are multiplied by the distance."""
    steady = dict(signals)
    growing = {f"{name} by lead": signals[name] for name in _BY_LEAD if name in signals}
    if "daily_orders" in signals:
        steady |= {f"{name} by size": signals[name] * signals["daily_orders"] for name in _BY_SIZE}
        steady |= {f"{name} below zero": np.minimum(signals[name], 0) for name in _FALLS}
        growing["lead"] = np.ones(signals["daily_orders"].shape)
    return steady, growing


def _distance(cases: Cases, constants: TrendConstants) -> ByCase:
    """The lead, from -0.5 at the origin to 0.5 at the furthest that was learned."""
    share = np.minimum(cases.lead, constants.trained_leads - 1) / constants.trained_leads
    return share**constants.lead_power - 0.5
