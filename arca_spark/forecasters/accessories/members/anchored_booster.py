"""The member that starts from the anchor: the paper's direct model, as a factor on the anchor's units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from arca_spark.anchor.axes import ByCase
from arca_spark.forecasters.accessories.baselines import recent_mean
from arca_spark.forecasters.accessories.stages.direct import fit_direct, predict_direct
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.stage import Stage
from arca_spark.learning.boosters import Boosters
from arca_spark.settings.models import ModelSettings


@dataclass
class AnchoredBooster:
    """Without any trees it gives the anchor itself, or in the paper recipe the 28-day mean."""

    stage: Stage[Boosters]

    @classmethod
    def fit(cls, past: Evidence, settings: ModelSettings) -> Self:
        return cls(fit_direct(past, settings.direct, settings.seed))

    def predict(self, evidence: Evidence, fold: ByCase | None = None) -> ByCase:
        units, cases = predict_direct(self.stage, evidence, fold), evidence.cases
        return np.where(np.isnan(units), recent_mean(cases.panel)[cases.series], units)
