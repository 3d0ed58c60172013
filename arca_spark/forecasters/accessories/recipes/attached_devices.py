"""Each accessory's devices, as the default recipe sees them: what sold, and how far planners are off."""

import numpy as np

from arca_spark.anchor.cases import Cases
from arca_spark.anchor.level import HALF_LIVES, fading, fading_sums
from arca_spark.anchor.panel import Panel
from arca_spark.runtime.arrays import ratio
from arca_spark.runtime.columns import PAST_DEVICE_FORECASTS

# A day's device units count half, and their running mean half, where that mean is about this.
STEADY_DEVICE_UNITS = 3
# The planners' bias counts half when it rests on this many device units.
BIAS_PRIOR_UNITS = 20
BIAS_HALF_LIFE = 84


class AttachedDevices:
    def __init__(self, panel: Panel) -> None:
        sold, self._share = panel.filled("device_units"), panel.filled("planners_share")
        self.bias = _planners_bias(panel)
        self.steadied = _steadied(sold, panel.observed)
        # The device model, like the planners, may know what the accessory's own history does not.
        modelled = panel.text_ahead("device_forecast_source") == "device_model"
        self.planned_ahead = bool(self._share[:, panel.now :].any() or modelled.any())
        unbiased = panel.filled("device_forecast") * (1 + self._share * (self.bias[:, -1:] - 1))
        # Sales up to the version, and the forecast without its bias from there on.
        self.units = np.hstack([sold[:, : panel.now], unbiased[:, panel.now :]])

    def correction(self, cases: Cases) -> np.ndarray:
        """The factor that undoes the bias known at the origin, on the part of the forecast that is the planners'."""
        return 1 + cases.on_day(self._share) * (cases.at_origin(self.bias) - 1)


def _planners_bias(panel: Panel) -> np.ndarray:
    """At each origin, device units over what the planners had forecast for them."""
    share, forecast = panel.filled("planners_share") * panel.observed, panel.filled(PAST_DEVICE_FORECASTS[0])
    miss = fading_sums((panel.filled("device_units") - forecast) * (share > 0), panel, BIAS_HALF_LIFE)
    planned = fading_sums(forecast * share, panel, BIAS_HALF_LIFE)
    # A launch has no record of its own, and takes its program's.
    programs = panel.trait("program").to_numpy(str)
    same = 1.0 * (programs[:, None] == np.unique(programs))
    usual = same @ (same.T @ miss / (same.T @ planned + BIAS_PRIOR_UNITS))
    return np.clip(1 + (miss + BIAS_PRIOR_UNITS * usual) / (planned + BIAS_PRIOR_UNITS), 0.25, 4)


def _steadied(device_units: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Device units drawn towards their running mean where they are few.

    An accessory sold on a day without a device sale then still counts towards its attach rate.
    """
    weights = fading(observed.shape[1], HALF_LIVES[1]).copy()
    mean = ratio((device_units * observed) @ weights, observed @ weights)
    return mean + (device_units - mean) * mean / (mean + STEADY_DEVICE_UNITS)
