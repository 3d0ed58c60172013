"""Correlation-weighted forecasting: equation 10 of the paper, and weights that learn from past errors."""

import numpy as np

from arca_spark.anchor.cases import Cases
from arca_spark.runtime.arrays import ratio

# How far the best weight may plausibly lie from the correlation's: for a whole group, and for one product.
GROUP_SPREAD = 0.15
PRODUCT_SPREAD = 0.15
# The relative error of a week's level, beside the noise of its days.
LEVEL_ERROR = 0.2


def correlation(units: np.ndarray, device_units: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Pearson's, for each row, over its observed days. Zero where either side is constant."""

    def centred(values: np.ndarray) -> np.ndarray:
        values = np.where(observed, values, 0)
        return np.round(values - ratio(values.sum(1), observed.sum(1))[:, None], 9) * observed

    x, y = centred(units), centred(device_units)
    return np.clip(ratio((x * y).sum(1), np.sqrt((x**2).sum(1) * (y**2).sum(1))), -1, 1)


def correlation_weight(pearson: np.ndarray) -> np.ndarray:
    return (pearson + 1) / 2


def blend(arca: np.ndarray, direct: np.ndarray, arca_weight: np.ndarray) -> np.ndarray:
    """Equation 10."""
    return arca_weight * arca + (1 - arca_weight) * direct


def weight_shifts(
    cases: Cases, units: np.ndarray, arca: np.ndarray, direct: np.ndarray, weight: np.ndarray, order_size: np.ndarray
) -> np.ndarray:
    """How far each product's weight should move from `weight`, judged on out-of-sample weekly totals."""
    product = np.zeros(cases.week.max(initial=-1) + 1, int)
    product[cases.week] = cases.product
    units, arca, direct = (np.bincount(cases.week, values) for values in (units, arca, direct))
    gap, size = arca - direct, np.maximum(arca, direct)
    precision = ratio(np.ones(len(gap)), cases.overlap * (order_size[product] * size + (LEVEL_ERROR * size) ** 2))
    pull, firmness = (
        np.bincount(product, gap * precision * values, len(weight))
        for values in (units - blend(arca, direct, weight[product]), gap)
    )
    own = firmness + PRODUCT_SPREAD**-2
    discount = PRODUCT_SPREAD**-2 / own
    group = (pull * discount).sum() / ((firmness * discount).sum() + GROUP_SPREAD**-2)
    return group + (pull - group * firmness) / own
