"""The attach-rate model: equations 2 to 5 of the paper."""

import numpy as np

from arca_spark.anchor.cases import Features
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.stage import Stage, earned_trust, fit_stage
from arca_spark.learning.forest import Forest, fit_forest
from arca_spark.runtime.arrays import ratio
from arca_spark.settings.models import AttachRateSettings


def attach_rate(units: np.ndarray, device_units: np.ndarray) -> np.ndarray:
    """Equation 2. Undefined on a day without device sales."""
    return ratio(units, device_units, np.nan)


def fit_attach_rate(past: Evidence, settings: AttachRateSettings, seed: int) -> tuple[Stage[Forest], np.ndarray]:
    """Equations 3 and 4, relative to the recipe's base rate. Returns the model and its out-of-sample rates."""
    cases, units, exposure, weight = past.cases, past.units, past.base_rate * past.device_units, past.rate_weight
    if settings.grain == "week":
        units, exposure = (np.bincount(cases.week, values)[cases.week] for values in (units, exposure))
        first_of_week = np.diff(cases.week, prepend=-1) > 0
        weight = _weekly_mean(weight, cases.week) * first_of_week
    target = attach_rate(units, exposure)

    def fit(x: np.ndarray, rows: np.ndarray, folds: np.ndarray) -> Forest:
        return fit_forest(x, target[rows], weight[rows], folds, settings, seed)

    stage = fit_stage(cases, _features(past, settings), weight * (exposure > 0), settings.level, fit)
    change = _change(stage, past, settings, out_of_sample=True)
    if past.baseline is not None:
        devices = cases.device_forecast * past.device_correction
        expected = past.default_rate * devices
        stage.trust = earned_trust(past.units - expected, change * devices, ratio(past.weight, expected))
    return stage, past.default_rate + stage.trust * change


def predict_attach_rate(stage: Stage[Forest], evidence: Evidence, settings: AttachRateSettings) -> np.ndarray:
    return evidence.default_rate + stage.trust * _change(stage, evidence, settings, out_of_sample=False)


def _change(stage: Stage[Forest], evidence: Evidence, settings: AttachRateSettings, out_of_sample: bool) -> np.ndarray:
    factor = stage.predict(evidence.cases, _features(evidence, settings), out_of_sample)
    return np.nan_to_num(evidence.base_rate * factor - evidence.default_rate)


def _features(evidence: Evidence, settings: AttachRateSettings) -> Features:
    if settings.grain == "day":
        return evidence.rate_features
    features = evidence.rate_features.items()
    return {
        name: _weekly_mean(values, evidence.cases.week) for name, values in features if not name.startswith("weekday")
    }


def _weekly_mean(values: np.ndarray, week: np.ndarray) -> np.ndarray:
    return (np.bincount(week, values) / np.bincount(week))[week]
