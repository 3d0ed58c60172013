"""A stage is one model per program, device type or market, and how far they have earned to be believed."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from arca_spark.anchor.cases import Cases, Features, matrix, varying
from arca_spark.settings.models import Level

# Fewer rows than this teach a tree nothing.
FEWEST_ROWS = 20


class Learner(Protocol):
    importance: np.ndarray

    def predict(self, x: np.ndarray, fold: np.ndarray | None = None) -> np.ndarray: ...


Model = TypeVar("Model", bound=Learner)


@dataclass
class Stage(Generic[Model]):
    level: Level
    models: dict[str, Model]
    inputs: dict[str, list[str]]
    trust: float = 1.0

    def predict(self, cases: Cases, features: Features, out_of_sample: bool = False) -> np.ndarray:
        """NaN where no model was trained."""
        prediction, folds = np.full(len(cases), np.nan), cases.folds(self.level) if out_of_sample else None
        for name, rows in cases.by_level(self.level):
            if name in self.models:
                x = matrix(features, self.inputs[name], rows)
                prediction[rows] = self.models[name].predict(x, None if folds is None else folds[rows])
        return prediction

    def importances(self) -> dict[str, float]:
        total: dict[str, float] = defaultdict(float)
        for name, model in self.models.items():
            for feature, gain in zip(self.inputs[name], model.importance, strict=True):
                total[feature.partition("=")[0]] += float(gain)
        whole = sum(total.values())
        return {feature: gain / whole for feature, gain in total.items() if gain > 0}


def fit_stage(
    cases: Cases,
    features: Features,
    weight: np.ndarray,
    level: Level,
    fit: Callable[[np.ndarray, np.ndarray, np.ndarray], Model],
) -> Stage[Model]:
    """`fit` gets a model's feature matrix, its row numbers and their folds."""
    stage: Stage[Model] = Stage(level, {}, {})
    folds = cases.folds(level)
    for name, rows in cases.by_level(level):
        rows = rows[weight[rows] > 0]
        if len(rows) >= FEWEST_ROWS:
            stage.inputs[name] = varying(features, rows)
            stage.models[name] = fit(matrix(features, stage.inputs[name], rows), rows, folds[rows])
    return stage


def earned_trust(miss: np.ndarray, correction: np.ndarray, weight: np.ndarray) -> float:
    """The share of an out-of-sample correction, from none to all, that leaves the least squared miss."""
    size = float((correction**2 * weight).sum())
    return float(np.clip((miss * correction * weight).sum() / size, 0, 1)) if size > 0 else 0.0
