"""What a recipe hands to the stages."""

from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.cases import Cases, Features


@dataclass(frozen=True)
class Evidence:
    """One value per case. Where the paper has no such thing, a baseline is None and a factor is one."""

    cases: Cases
    # Attach rate: the forest learns units / (base_rate × device_units), weighted by rate_weight.
    device_units: np.ndarray
    base_rate: np.ndarray
    rate_weight: np.ndarray
    rate_features: Features
    # The rate for a product that no forest covers.
    default_rate: np.ndarray
    # Residual and direct model.
    units: np.ndarray
    weight: np.ndarray
    features: Features
    device_correction: np.ndarray
    baseline: np.ndarray | None
