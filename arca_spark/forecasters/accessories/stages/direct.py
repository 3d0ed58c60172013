"""The direct model: XGBoost on accessory units, with no attach rate."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.stage import Stage, earned_trust, fit_stage
from arca_spark.learning.forest import FOLDS
from arca_spark.learning.stored import Vector
from arca_spark.runtime.arrays import ratio
from arca_spark.settings.models import DirectSettings

if TYPE_CHECKING:
    import xgboost

_ON_BASELINE = {
    "objective": "count:poisson",
    "min_child_weight": 30,
    "lambda": 10,
    "colsample_bytree": 0.6,
    "max_bin": 32,
}
_FROM_SCRATCH = {"objective": "reg:squarederror"}


@dataclass
class Boosters:
    """One booster per fold that is left out, in XGBoost's own format. They predict what to add to a margin."""

    members: list[Vector]
    importance: Vector

    def predict(self, x: np.ndarray, fold: np.ndarray | None = None) -> np.ndarray:
        if fold is None:
            return np.mean([_added(member, x) for member in self.members], axis=0)
        prediction = np.empty(len(x))
        for number in np.unique(fold):
            prediction[fold == number] = _added(self.members[number], x[fold == number])
        return prediction


def _added(member: np.ndarray, x: np.ndarray) -> np.ndarray:
    import xgboost

    booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(member))
    return booster.inplace_predict(x, predict_type="margin", base_margin=np.zeros(len(x))).astype(float)


def fit_direct(past: Evidence, settings: DirectSettings, seed: int) -> tuple[Stage[Boosters], np.ndarray]:
    """Returns the model and its out-of-sample forecasts."""
    import xgboost

    shape = {"max_depth": settings.depth, "eta": settings.learning_rate, "seed": seed, "nthread": 1, "base_score": 1.0}
    parameters = shape | (_FROM_SCRATCH if past.baseline is None else _ON_BASELINE)
    margin = np.zeros(len(past.units)) if past.baseline is None else np.log(past.baseline + 1e-6)

    def fit(x: np.ndarray, rows: np.ndarray, folds: np.ndarray) -> Boosters:
        members, importance = [], np.zeros(x.shape[1])
        for number in range(FOLDS):
            seen = folds != number
            seen |= not seen.any()
            kept = rows[seen]
            data = xgboost.DMatrix(
                x[seen], past.units[kept], weight=past.weight[kept], base_margin=margin[kept], nthread=1
            )
            booster = xgboost.train(parameters, data, settings.rounds)
            members.append(np.frombuffer(booster.save_raw("ubj"), np.uint8))
            importance += _gains(booster, x.shape[1])
        return Boosters(members, importance)

    stage = fit_stage(past.cases, past.features, past.weight, settings.level, fit)
    added = stage.predict(past.cases, past.features, out_of_sample=True)
    if past.baseline is not None:
        change = _units(added, past.baseline, 1) - past.baseline
        stage.trust = earned_trust(past.units - past.baseline, change, ratio(past.weight, past.baseline))
    return stage, _units(added, past.baseline, stage.trust)


def _gains(booster: "xgboost.Booster", count: int) -> np.ndarray:
    gains = booster.get_score(importance_type="total_gain")
    return np.array([gains.get(f"f{index}", 0.0) for index in range(count)])


def predict_direct(stage: Stage[Boosters], evidence: Evidence) -> np.ndarray:
    """NaN where there is neither a model nor a baseline."""
    return _units(stage.predict(evidence.cases, evidence.features), evidence.baseline, stage.trust)


def _units(added: np.ndarray, baseline: np.ndarray | None, trust: float) -> np.ndarray:
    return np.maximum(added, 0) if baseline is None else baseline * (1 + trust * np.expm1(np.nan_to_num(added)))
