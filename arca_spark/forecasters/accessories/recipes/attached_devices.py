"""Each accessory's devices in the default recipe: their sales, their buyers, and the bias of the planners."""

from functools import cached_property

import numpy as np

from arca_spark.anchor.axes import ByCase, BySeriesDay, BySeriesOrigin
from arca_spark.anchor.cases import Cases
from arca_spark.anchor.constants import Constants
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.windows import faded, fading_sums
from arca_spark.forecasters.accessories.recipes.installed_base import Delay, InstalledBase
from arca_spark.runtime.arrays import group_totals, ratio

_NEWEST_FORECAST = "device_forecast_week_1"
_EARLIER_FORECAST = "device_forecast_week_4"


def sold_units(panel: Panel) -> BySeriesDay:
    """The devices' past units. Where those are not reported yet but the accessory's are, their forecast is used."""
    late = np.isnan(panel["device_units"]) & panel.observed
    return np.where(late, panel.filled(_NEWEST_FORECAST), panel.filled("device_units"))


def has_device_plan(panel: Panel) -> bool:
    """Whether planners or the device model forecast any of the devices. Both may know more than past sales show."""
    _, sources = panel.text("device_forecast_source")
    return bool(panel.filled("planners_share")[:, panel.now :].any()) or "device_model" in sources


class AttachedDevices:
    """The summed units of each accessory's devices, and the potential buyers that result under the `delays`.

    installed_base.py defines buyers and owners. `steady_buyers` are those of the smoothed device sales.
    """

    def __init__(self, panel: Panel, constants: Constants, delays: dict[str, Delay]) -> None:
        self.panel = panel
        self.constants = constants
        self.delays = delays
        self._planners_share = panel.filled("planners_share")
        self._sold = sold_units(panel)
        self.bias = self._planners_bias()
        unbiased = panel.filled("device_forecast") * (1 + self._planners_share * (self.bias[:, -1:] - 1))
        # Sales up to the version, and the forecast without its bias from there on.
        units = np.hstack([self._sold[:, : panel.now], unbiased[:, panel.now :]])
        self._base = InstalledBase(panel, delays)
        self._owners = self._base.owners(units)
        self.buyers = self._base.buyers(units, self._owners)
        self.steady_buyers = self._base.buyers(self._smoothed_units(), self._owners)

    def is_planned(self, cases: Cases) -> ByCase:
        return cases.on_day(self._planners_share) > 0

    def correction(self, cases: Cases) -> ByCase:
        """The factor that removes the bias known at the origin from the planners' share of the device forecast."""
        return 1 + cases.on_day(self._planners_share) * (cases.at_origin(self.bias) - 1)

    def foreseen_buyers(self, cases: Cases, device_forecast: ByCase) -> ByCase:
        """The buyers of each case's day as expected at its origin, given its bias-corrected device forecast."""
        if not self.delays:
            return device_forecast
        owners = cases.on_day(self._period_owners)
        if not cases.are_ahead:
            # Those who bought their device after the origin were known only from a forecast.
            surprise = self._owners_by_forecast - self._period_owners
            known_then = cases.at_origin(self.panel.at_origins(surprise))
            lasting = np.exp(-(cases.lead + 1) / self._base.days[cases.series])
            owners = np.maximum(owners + cases.on_day(surprise) - known_then * lasting, 0)
        return device_forecast + self._base.share[cases.series] * (owners - device_forecast)

    @cached_property
    def _period_owners(self) -> BySeriesDay:
        return self.panel.by_period(self._owners)

    @cached_property
    def _owners_by_forecast(self) -> BySeriesDay:
        """The owners if the devices had sold what was forecast a few weeks before."""
        forecast = self.panel.filled(_EARLIER_FORECAST) * (1 + self._planners_share * (self.bias[:, -1:] - 1))
        return self.panel.by_period(self._base.owners(np.where(forecast > 0, forecast, self._sold)))

    def as_driver(self, units: np.ndarray) -> np.ndarray:
        """The log of device units, which is the scale on which they drive the lift."""
        return np.log(units + self.constants.devices.log_offset)

    def _planners_bias(self) -> BySeriesOrigin:
        """Actual over planned device units before each origin.

        It is exponentially weighted, and shrunk towards the ratio of the program.
        """
        panel, constants = self.panel, self.constants.devices
        share = self._planners_share * panel.observed
        forecast = panel.filled(_NEWEST_FORECAST)
        miss = fading_sums((self._sold - forecast) * (share > 0), panel, constants.bias_half_life)
        planned = fading_sums(forecast * share, panel, constants.bias_half_life)
        # Shrinkage gives a launch, which has no record of its own, the bias of its program.
        shelf, prior = panel.grouping("market_program").member, constants.bias_prior_units
        usual_miss = group_totals(miss, shelf) / (group_totals(planned, shelf) + prior)
        return np.clip(1 + (miss + prior * usual_miss) / (planned + prior), *constants.bias_range)

    def _smoothed_units(self) -> BySeriesDay:
        """Device units, shrunk towards their exponentially weighted mean where they are few.

        An accessory sold on a day without a device sale then still counts towards its attach rate.
        """
        observed, half_life = self.panel.observed, self.constants.level.half_lives[1]
        mean = ratio(faded(self._sold * observed, half_life), faded(1.0 * observed, half_life))
        per_period = mean * self.panel.period_days
        return mean + (self._sold - mean) * per_period / (per_period + self.constants.devices.steady_units)
