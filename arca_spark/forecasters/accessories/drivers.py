"""Splits a forecast into its drivers: the units that each named cause adds."""

import numpy as np

from arca_spark.anchor.axes import ByCase, Predictors
from arca_spark.forecasters.accessories.members.ensemble import ANCHORED, changes
from arca_spark.forecasters.accessories.recipes.anchored import Anchored
from arca_spark.forecasters.accessories.recipes.paper import Paper
from arca_spark.forecasters.accessories.stages.evidence import Evidence


def drivers(
    recipe: Anchored | Paper, ahead: Evidence, columns: Predictors, learned_rate: ByCase, members: Predictors
) -> dict[tuple[str, str], ByCase]:
    """By the part of the forecast and the driver's name. `columns` are the forecast's, and `members` their units."""
    rate, devices = columns["attach_rate"], ahead.device_forecast
    rates = recipe.rate_steps(ahead) | {"learned_pattern": learned_rate, "outlier_correction": rate}
    units = recipe.unit_steps(ahead) | {"learned_pattern": members[ANCHORED]}
    bias = rate * devices * (ahead.device_correction - 1)
    owners = rate * (ahead.buyers - devices * ahead.device_correction)
    return {
        **{("attach_rate", name): added * devices for name, added in _added_by_each(rates).items()},
        ("residual", "planners_bias"): bias,
        ("residual", "installed_base"): owners,
        ("residual", "own_sales"): columns["residual"] - bias - owners,
        **{("direct", name): added for name, added in (_added_by_each(units) | changes(members)).items()},
    }


def _added_by_each(steps: Predictors) -> Predictors:
    return dict(zip(steps, np.diff(list(steps.values()), axis=0, prepend=0), strict=True))
