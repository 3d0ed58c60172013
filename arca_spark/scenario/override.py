"""A planner's word on attach rates and devices, in place of the model's. It runs in the pool's worker."""

from dataclasses import replace

import numpy as np

from arca_spark.anchor.panel import Panel
from arca_spark.forecasters.accessories.model import Arca, Prediction
from arca_spark.forecasters.accessories.stages.blend import blend
from arca_spark.forecasters.accessories.stages.residual import arca_forecast


def overridden(panel: Panel, model: Arca, prediction: Prediction) -> Prediction:
    """A rate that is set is the whole forecast. One that is scaled takes the residual and the direct model along."""
    rate, times = (panel[name][:, panel.now :] for name in ("rate_set", "rate_times"))
    old, is_set = prediction.columns, ~np.isnan(rate)
    residual = old["residual"]
    if model.anchors and not model.anchors.follows_planners:
        # Trained on the built-in device forecast, the residual takes most of a change in it for noise. This is none.
        residual = residual + model.residual.pull * old["attach_rate"] * panel.filled("device_change")[:, panel.now :]
    new = {
        "attach_rate": np.where(is_set, rate, old["attach_rate"]) * times,
        "residual": np.where(is_set, 0, residual * times),
        "direct_forecast": old["direct_forecast"] * times,
        "arca_weight": np.where(is_set, 1, old["arca_weight"]),
        "outlier_corrected": old["outlier_corrected"] & ~is_set,
    }
    new["arca_forecast"] = arca_forecast(new["attach_rate"], old["device_forecast"], new["residual"])
    new["forecast"] = blend(new["arca_forecast"], new["direct_forecast"], new["arca_weight"])
    return replace(prediction, columns=old | new, drivers={})
