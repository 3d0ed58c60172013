"""The residual model: equations 8 and 9 of the paper."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from arca_spark.anchor.axes import ByCase, Predictors
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.stage import Stage, earned_trust, fit_stage
from arca_spark.learning.forest import Forest, fit_forest
from arca_spark.runtime.arrays import ratio
from arca_spark.settings.models import ResidualSettings

_FORMAT_1_SHARE = "attached_vs_baseline"


def residual(units: np.ndarray, device_forecast: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Equation 8."""
    return units - device_forecast * rate


def arca_forecast(rate: np.ndarray, device_forecast: np.ndarray, predicted_residual: np.ndarray) -> np.ndarray:
    """Equation 9, floored at zero."""
    return np.maximum(rate * device_forecast + predicted_residual, 0)


@dataclass(frozen=True)
class _BeforeForests:
    """The residual before any forest, the units by which a forest's answer is multiplied, and its predictors."""

    residual: ByCase
    scale: ByCase
    predictors: Predictors


@dataclass
class Residual:
    """Undoes the planners' bias, pulls towards the accessory's own sales, and adds what the forests learned.

    `pull` is the share of the way from rate × devices to the forecast that `towards` names.
    """

    pull: float
    stage: Stage[Forest]
    towards: Literal["baseline", "direct"] = "direct"

    def predict(self, evidence: Evidence, rate: ByCase, direct: ByCase, fold: ByCase | None = None) -> ByCase:
        """Units a day to add to rate × device forecast."""
        start = _start(evidence, rate, direct if self.towards == "direct" else evidence.baseline, self.pull)
        learned = np.nan_to_num(self.stage.predict(evidence.cases, start.predictors, fold))
        return start.residual + self.stage.trust * evidence.own_share * learned * start.scale


def fit_residual(
    past: Evidence, rate: ByCase, direct: ByCase, settings: ResidualSettings, seed: int
) -> tuple[Residual, ByCase]:
    """Returns the model and its out-of-sample predictions.

    `rate` and `direct` are out of sample, and the device forecast is that of its time, just as in use.
    """
    actual = residual(past.units, past.device_forecast, rate)
    pull = 0.0 if past.baseline is None else _earned_pull(past, rate, direct)
    start = _start(past, rate, direct, pull)
    # With this predictor, forests would take back the say that the strongest pull leaves the attach rate.
    predictors = {name: values for name, values in start.predictors.items() if name != _FORMAT_1_SHARE}
    target = ratio(actual - start.residual, start.scale)
    weight = start.scale * past.weight * (settings.trees > 0)
    if past.baseline is not None:
        weight = weight * (past.device_forecast > 0)

    def fit(x: np.ndarray, rows: np.ndarray) -> Forest:
        return fit_forest(x, target[rows], weight[rows], past.fold[rows], settings, seed, past.rows_per_tree)

    stage = fit_stage(past.cases, predictors, weight, settings.level, fit)
    learned = np.nan_to_num(stage.predict(past.cases, start.predictors, past.fold)) * start.scale
    if past.baseline is not None:
        stage.trust = earned_trust(actual - start.residual, learned, ratio(weight, start.scale**2), past.fold)
    return Residual(pull, stage), start.residual + stage.trust * learned


def _earned_pull(past: Evidence, rate: ByCase, direct: ByCase) -> float:
    """Judged on the cases that have devices, since the others take the direct forecast anyway."""
    attached = rate * past.buyers
    gap = direct - attached
    weight = ratio(past.weight * (attached > 0), attached + np.abs(gap))
    return min(earned_trust(past.units - attached, gap, weight, past.fold), past.strongest_pull)


def _start(evidence: Evidence, rate: ByCase, own_sales: ByCase | None, pull: float) -> _BeforeForests:
    if evidence.baseline is None or own_sales is None:
        return _BeforeForests(np.zeros(len(rate)), np.ones(len(rate)), evidence.predictors)
    unbiased = rate * evidence.buyers
    pulled = unbiased + pull * (own_sales - unbiased)
    share = ratio(unbiased, unbiased + own_sales, 0.5)
    predictors = evidence.predictors | {_FORMAT_1_SHARE: share}
    return _BeforeForests(pulled - rate * evidence.device_forecast, pulled, predictors)
