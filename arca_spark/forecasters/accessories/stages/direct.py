"""The direct model: XGBoost on accessory units, with no attach rate."""

import numpy as np

from arca_spark.anchor.axes import ByCase
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.stage import Stage, fit_stage, shrinkage_factor
from arca_spark.learning.boosters import Boosters, fit_boosters
from arca_spark.runtime.arrays import ratio
from arca_spark.settings.models import DirectSettings

# With a baseline as the offset, the trees learn a log factor. A leaf needs about `min_child_weight` purchases.
_ON_BASELINE = {
    "objective": "count:poisson",
    "max_delta_step": 0.7,
    "min_child_weight": 100,
    "lambda": 100,
    "colsample_bytree": 0.5,
    "max_bin": 32,
}
# One boosting round is allowed for this many days of history. However many series it has, a short history holds few
# distinct weeks, and more rounds would overfit them.
DAYS_PER_ROUND = 10
_FROM_SCRATCH = {"objective": "reg:squarederror"}
_SMALLEST_BASELINE = 1e-6


def fit_direct(past: Evidence, settings: DirectSettings, seed: int) -> Stage[Boosters]:
    """Trains the boosters. With a baseline, their correction is shrunk according to its out-of-fold errors."""
    shape = {"max_depth": settings.depth, "eta": settings.learning_rate, "seed": seed}
    parameters = shape | (_FROM_SCRATCH if past.baseline is None else _ON_BASELINE)
    margin = np.zeros(len(past.units)) if past.baseline is None else np.log(past.baseline + _SMALLEST_BASELINE)

    rounds = settings.rounds
    if past.baseline is not None:
        rounds = min(rounds, max(past.cases.panel.history_days // DAYS_PER_ROUND, 1))

    def fit(x: np.ndarray, rows: np.ndarray) -> Boosters:
        weight, fold = past.weight[rows], past.fold[rows]
        return fit_boosters(x, past.units[rows], weight, margin[rows], fold, parameters, rounds)

    stage = fit_stage(past.cases, past.predictors, past.weight * (settings.rounds > 0), settings.level, fit)
    if past.baseline is not None:
        added = stage.predict(past.cases, past.predictors, past.fold)
        change = _units(added, past.baseline, trust=1) - past.baseline
        weight = ratio(past.weight, past.baseline + np.maximum(change, 0))
        stage.trust = shrinkage_factor(past.units - past.baseline, change, weight, past.fold)
    return stage


def predict_direct(stage: Stage[Boosters], evidence: Evidence, fold: ByCase | None = None) -> ByCase:
    """Units a day. NaN where there is neither a model nor a baseline."""
    added = stage.predict(evidence.cases, evidence.predictors, fold)
    return _units(added, evidence.baseline, stage.trust * evidence.own_share)


def _units(added: ByCase, baseline: ByCase | None, trust: ByCase | float) -> ByCase:
    if baseline is None:
        return np.maximum(added, 0)
    return baseline * (1 + trust * np.expm1(np.nan_to_num(added)))
