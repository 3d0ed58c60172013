"""The default recipe: every stage starts from the product's recent level, and the trees learn what is left."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arca_spark.anchor.cases import Cases, Features
from arca_spark.anchor.demand import Demand, mean_ahead
from arca_spark.anchor.level import HALF_LIVES, Level
from arca_spark.anchor.lift import OFFER, Lift
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.trend import Trend, common_swing, fit_trend
from arca_spark.forecasters.accessories.recipes.attached_devices import AttachedDevices
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.outliers import corrected, is_outlier
from arca_spark.runtime.arrays import ratio
from arca_spark.runtime.columns import OCCASIONS, TRAINED_LEADS

# Above this, an attach rate reflects sales to earlier buyers, and more devices would not bring it along.
PLAUSIBLE_RATE = 1.0
# Devices may multiply an accessory's own level by this much before that limit applies.
FREE_GROWTH = 4
# Trees know the calendar, so they may learn more of a market-wide surprise than the trend does.
TREES_KEEP = 0.6
_NEAR_DAYS = 8


@dataclass
class Anchors:
    """What this recipe learns before any tree."""

    lift: Lift
    units_trend: Trend
    rate_trend: Trend
    prices_planned: bool


class Anchored:
    def __init__(self, panel: Panel, anchors: Anchors | None = None) -> None:
        self.panel, self.devices = panel, AttachedDevices(panel)
        self.device_driver = _device_driver(self.devices.units)
        # The built-in device forecast knows only history and prices, and as a driver would add nothing but its noise.
        self.follows_planners = "devices" in anchors.lift.effects if anchors else self.devices.planned_ahead
        drivers = {"sibling_discount": panel.filled("sibling_discount_mean")}
        if self.follows_planners:
            drivers["devices"] = self.device_driver
        else:
            drivers["device_discount"] = panel.filled("device_discount")

        launch_rate = panel.trait("launch_attach_rate").to_numpy(float)
        attached = launch_rate * mean_ahead(self.devices.units, panel)
        launch_units = np.where(attached > 0, attached, panel.trait("launch_units").to_numpy(float))
        self.demand = demand = Demand(panel, drivers, launch_units, anchors.lift if anchors else None)
        offer = np.exp(demand.lift.log_lift({name: demand.drivers[name] for name in OFFER}, panel))
        exposure = self.devices.steadied * offer * demand.usable
        self.rate = Level(panel, demand.units, exposure, demand.order_size, launch_rate)

        prices_planned = bool(panel.flag("price_planned")[:, panel.now :].any())
        self.anchors = anchors or Anchors(demand.lift, Trend({}), Trend({}), prices_planned)
        self.noise, self.order_size = demand.noise, demand.order_size
        self.launch_weight = demand.level.launch_weight

    def past_cases(self, training_days: int) -> Cases:
        """Also fits the trends, on those cases."""
        demand, cases = self.demand, self.demand.past_cases(training_days)
        units, weight, foreseen = cases.on_day(demand.units), demand.weight(cases), self._foreseen(cases)
        self.anchors.units_trend = fit_trend(
            cases, demand.signals(cases, demand.level), units, self._untrended(cases, foreseen), weight
        )
        # Against the device forecast, so that the rate does not run ahead of a decline that the forecast lags.
        attached = self._anchor_rate(cases, foreseen) * cases.device_forecast * self.devices.correction(cases)
        self.anchors.rate_trend = fit_trend(
            cases, demand.signals(cases, self.rate), units, attached, weight * (attached > 0)
        )
        return cases

    def evidence(self, cases: Cases) -> Evidence:
        demand, foreseen = self.demand, self._foreseen(cases)
        signals, rate_signals = demand.signals(cases, demand.level), demand.signals(cases, self.rate)
        baseline = self._untrended(cases, foreseen) * self.anchors.units_trend.factor(cases, signals)
        rate = self._anchor_rate(cases, foreseen) * self.anchors.rate_trend.factor(cases, rate_signals)
        shared, weight = self._shared_features(cases, foreseen), demand.weight(cases)
        units, devices = cases.on_day(demand.units), cases.on_day(self.devices.steadied)
        if len(cases) and cases.day[0] < self.panel.now:
            units = units / common_swing(cases, units, baseline, weight, TREES_KEEP)
        return Evidence(
            cases=cases,
            device_units=devices,
            base_rate=rate,
            rate_weight=rate * devices * weight,
            rate_features=rate_signals | shared,
            default_rate=rate,
            units=units,
            weight=weight,
            features=signals | shared,
            device_correction=self.devices.correction(cases),
            baseline=baseline,
        )

    def rate_steps(self, evidence: Evidence) -> Features:
        """The anchored rate as it stands after each of its factors."""
        return self._offered_rates(evidence.cases, self._foreseen(evidence.cases)) | {"trend": evidence.default_rate}

    def correct(self, evidence: Evidence, rate: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """The average of equation 6 is the anchored rate, so a lift that prices explain is no outlier."""
        assert evidence.baseline is not None
        erratic = is_outlier(rate, evidence.base_rate, threshold)
        rate = corrected(rate, erratic, evidence.base_rate)
        ceiling = PLAUSIBLE_RATE + ratio((1 + threshold) * evidence.baseline, evidence.cases.device_forecast, np.inf)
        return np.minimum(rate, ceiling), erratic | (rate > ceiling)

    def _foreseen(self, cases: Cases) -> Features:
        return {
            "price_cut": self.demand.foreseen_price_cut(cases),
            "sibling_discount": self._foreseen_discount(cases, "sibling_discount_mean"),
            "device_discount": self._foreseen_discount(cases, "device_discount"),
            "devices": _device_driver(cases.device_forecast * self.devices.correction(cases)),
        }

    def _foreseen_discount(self, cases: Cases, name: str) -> np.ndarray:
        """Other products' prices count as planned if any accessory's are, and on days ahead where they have moved."""
        values, now = self.panel.filled(name), self.panel.now
        planned = np.abs(values - values[:, now - 1 : now]) > 1e-4
        planned[:, :now] = np.ptp(values[:, now - 1 :], axis=1, keepdims=True) > 0.02
        return self.demand.foreseen(cases, values, planned | self.panel.flag("price_planned")[:, now:].any())

    def _untrended(self, cases: Cases, foreseen: Features) -> np.ndarray:
        """Devices that sell as never before add at most a plausible rate."""
        demand = self.demand
        drivers = {name: values for name, values in foreseen.items() if name in demand.drivers}
        if not self.follows_planners:
            return demand.untrended(cases, drivers)
        usual = demand.untrended(cases, drivers | {"devices": cases.at_origin(self._usual_device_driver)})
        ceiling = np.where(
            cases.at_origin(demand.level.days_seen) > 0,
            FREE_GROWTH * usual + PLAUSIBLE_RATE * cases.device_forecast,
            np.inf,
        )
        return np.minimum(demand.untrended(cases, drivers), ceiling)

    @cached_property
    def _usual_device_driver(self) -> np.ndarray:
        return self.demand.usual(self.device_driver, HALF_LIVES[1])

    def _anchor_rate(self, cases: Cases, foreseen: Features) -> np.ndarray:
        return self._offered_rates(cases, foreseen)[OFFER[-1]]

    def _offered_rates(self, cases: Cases, foreseen: Features) -> Features:
        rates, log_lift = {"level": cases.at_origin(self.rate.value)}, np.zeros(len(cases))
        for name in OFFER:
            values = foreseen[name] if name in foreseen else cases.on_day(self.demand.drivers[name])
            log_lift = log_lift + self.demand.effect(cases, name, values)
            rates[name] = rates["level"] * np.exp(log_lift)
        return rates

    def _shared_features(self, cases: Cases, foreseen: Features) -> Features:
        """Nothing here tells one product or one week from all others: trees would learn those by heart."""
        demand, panel = self.demand, self.panel
        names, programs = np.unique(panel.trait("program").to_numpy(str), return_inverse=True)
        before, after = (
            np.min([cases.daily(f"days_{side}_{name}") for name in OCCASIONS], axis=0) for side in ("before", "after")
        )
        features = {
            "lead": np.minimum(cases.lead, TRAINED_LEADS - 1),
            "weekday": cases.daily("weekday"),
            "days_before_occasion": np.minimum(before, _NEAR_DAYS),
            "days_after_occasion": np.minimum(after, _NEAR_DAYS // 2),
            "price_cut": foreseen["price_cut"] - cases.at_origin(demand.usual(demand.drivers["price_cut"])),
            "cannot_ship": cases.on_day(demand.drivers["cannot_ship"]),
            **{f"program={name}": programs[cases.product] == code for code, name in enumerate(names)},
        }
        if self.anchors.prices_planned:
            features |= {name: foreseen[name] for name in ("sibling_discount", "device_discount")}
        if self.follows_planners:
            features["device_forecast_vs_recent"] = foreseen["devices"] - cases.at_origin(self._usual_device_driver)
        return features


def _device_driver(devices: np.ndarray) -> np.ndarray:
    return np.log(devices + 0.5)
