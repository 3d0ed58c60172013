"""Brings a model of format 5, which release 0.6 wrote, up to date."""

from copy import deepcopy
from typing import Any


def upgraded(model: dict[str, Any]) -> dict[str, Any]:
    """The same model in the fields of format 6. Its members go on forecasting as they did."""
    model = deepcopy(model)
    if model["anchors"]:
        model["anchors"]["constants"]["weekly"] = {"withholds_recurring": False}
    if smoothing := model["members"].get("exponential_smoothing"):
        smoothing["follows_pool_growth"] = False
    return model
