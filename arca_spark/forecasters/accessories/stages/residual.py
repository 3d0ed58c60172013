"""The residual model: equations 8 and 9 of the paper."""

from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.cases import Features
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.stage import Stage, earned_trust, fit_stage
from arca_spark.learning.forest import Forest, fit_forest
from arca_spark.runtime.arrays import ratio
from arca_spark.settings.models import ResidualSettings

# The attach rate always keeps a say, because the past may not have shown what the device forecast knows.
STRONGEST_PULL = 0.8


def residual(units: np.ndarray, device_forecast: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Equation 8."""
    return units - device_forecast * rate


def arca_forecast(rate: np.ndarray, device_forecast: np.ndarray, predicted_residual: np.ndarray) -> np.ndarray:
    """Equation 9, floored at zero."""
    return np.maximum(rate * device_forecast + predicted_residual, 0)


@dataclass
class Residual:
    """Undoes the planners' bias, pulls towards the accessory's own level, and adds what the forests learned."""

    pull: float
    stage: Stage[Forest]

    def predict(self, evidence: Evidence, rate: np.ndarray, out_of_sample: bool = False) -> np.ndarray:
        start, scale, features = _start(evidence, rate, self.pull)
        learned = np.nan_to_num(self.stage.predict(evidence.cases, features, out_of_sample))
        return start + self.stage.trust * learned * scale


def fit_residual(
    past: Evidence, rate: np.ndarray, settings: ResidualSettings, seed: int
) -> tuple[Residual, np.ndarray]:
    """Returns the model and its out-of-sample predictions.

    `rate` is out of sample and meets the device forecast of its time, so these are residuals as met in use.
    """
    actual, pull = residual(past.units, past.cases.device_forecast, rate), 0.0
    if past.baseline is not None:
        unbiased, scale, _ = _start(past, rate, 0)
        gap = _start(past, rate, 1)[0] - unbiased
        pull = min(earned_trust(actual - unbiased, gap, ratio(past.weight, scale + np.abs(gap))), STRONGEST_PULL)
    start, scale, features = _start(past, rate, pull)
    target, weight = ratio(actual - start, scale), scale * past.weight

    def fit(x: np.ndarray, rows: np.ndarray, folds: np.ndarray) -> Forest:
        return fit_forest(x, target[rows], weight[rows], folds, settings, seed)

    stage = fit_stage(past.cases, features, weight, settings.level, fit)
    learned = np.nan_to_num(stage.predict(past.cases, features, out_of_sample=True)) * scale
    if past.baseline is not None:
        stage.trust = earned_trust(actual - start, learned, ratio(past.weight, scale))
    return Residual(pull, stage), start + stage.trust * learned


def _start(evidence: Evidence, rate: np.ndarray, pull: float) -> tuple[np.ndarray, np.ndarray, Features]:
    """The residual before any forest, and the scale and features with which the forests learn the rest."""
    attached = rate * evidence.cases.device_forecast
    if evidence.baseline is None:
        return np.zeros(len(rate)), np.ones(len(rate)), evidence.features
    unbiased = attached * evidence.device_correction
    pulled = unbiased + pull * (evidence.baseline - unbiased)
    share = ratio(unbiased, unbiased + evidence.baseline, 0.5)
    return pulled - attached, pulled, evidence.features | {"attached_vs_baseline": share}
