"""The default recipe: every stage starts from an anchor, and the trees learn what that leaves over."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arca_spark.anchor.axes import ByCase, BySeries, BySeriesDay, BySeriesOrigin, Predictors
from arca_spark.anchor.cases import Cases, Past
from arca_spark.anchor.constants import Constants
from arca_spark.anchor.demand import (
    Circumstances,
    Demand,
    Lifted,
    circumstances,
    fit_demand,
    mean_ahead,
)
from arca_spark.anchor.level import Level
from arca_spark.anchor.lift import Lift
from arca_spark.anchor.offers import usual_strengths
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.season import Season
from arca_spark.anchor.trend import Trend, common_swing, fit_trend
from arca_spark.forecasters.accessories.recipes.attached_devices import AttachedDevices
from arca_spark.forecasters.accessories.recipes.predictors import TreePredictors
from arca_spark.forecasters.accessories.stages.evidence import Evidence, device_forecast_at_origin, folds_by_era
from arca_spark.forecasters.accessories.stages.outliers import corrected, is_outlier
from arca_spark.runtime.arrays import ratio
from arca_spark.settings.models import ModelSettings

# The cost of training does not grow with the history beyond this.
MOST_CASES = 100_000
# Trees that draw more cases take far longer, and forecast no better.
ROWS_PER_TREE = 4000
# How levels drift is for the trees to learn. The trend keeps what they see too seldom: a silence, and a launch's fade.
LIFE_CYCLE_SIGNALS = ("orders_missed_since_last_sale", "youth")
# Under which name each driver of the lift is explained, in order. The drivers of the devices follow them.
EXPLAINED_AS = {
    "price_cut": "price_cut",
    "promotion": "promotion",
    "promoted_price_cut": "promotion",
    "after_promotion": "after_promotion",
    "sibling_discount": "sibling_discount",
    "sibling_promotion": "sibling_promotion",
    "cannot_ship": "cannot_ship",
    "out_of_stock": "cannot_ship",
}


@dataclass
class Anchors:
    """What this recipe learns before any tree, and the constants under which it did."""

    lift: Lift
    season: Season
    units_trend: Trend
    rate_trend: Trend
    # Whether training saw later prices, and the usual value of each kind of promotion.
    prices_planned: bool
    promotion_strengths: dict[str, float]
    constants: Constants


class Anchored:
    """A pool's data as read through its anchors. It fits nothing: see `fit_anchored` and `read_anchored`."""

    def __init__(self, demand: Demand, devices: AttachedDevices, anchors: Anchors) -> None:
        self.demand = demand
        self.devices = devices
        self.anchors = anchors
        self.panel = demand.panel
        self.history = demand.history
        self.noise = demand.noise
        self.order_size = demand.order_size
        self.launch_weight = demand.level.launch_weight
        self.follows_planners = "devices" in demand.drivers

        # Offers change an accessory's share of device buyers. The calendar changes the number of shoppers.
        offers = {name: values for name, values in demand.drivers.items() if _explained_as(name) != "devices"}
        exposure = devices.steadied * np.exp(demand.lifted.effect_of(offers) + self.own_season) * self.history.usable
        launch_rate = self.panel.trait("launch_attach_rate").astype(float)
        self.rate = Level(self.history, demand.units, exposure, self.order_size, launch_rate, anchors.constants.level)
        self.rate_signals = demand.signals_of(self.rate)

    @cached_property
    def own_season(self) -> BySeriesDay:
        """The part of an accessory's log season that its devices do not have."""
        if not self.anchors.season.weights:
            return np.zeros(self.panel.shape)
        return self.demand.log_season - self.demand.lifted.known.device_season

    def past(self, training_days: int) -> Past:
        return self.demand.past(training_days)

    def learning_cases(self, training_days: int, settings: ModelSettings) -> Cases:
        leads = self.anchors.constants.trend.trained_leads
        by_week = settings.attach_rate.grain == "week"
        return self.past(training_days).scattered(MOST_CASES, leads, settings.seed, whole_weeks=by_week)

    def evidence(self, cases: Cases) -> Evidence:
        demand = self.demand
        outlook = Outlook(self, cases)
        baseline = outlook.unit_steps()["trend"]
        rate = outlook.rate_steps()["trend"]
        units = cases.on_day(demand.units)
        weight = demand.weight(cases)
        swing = np.ones(len(cases)) if cases.are_ahead else common_swing(cases, units, baseline, weight)
        device_units = cases.on_day(self.devices.steadied)
        shared = self._tree_predictors.of(cases, outlook.foreseen, baseline)
        if self.follows_planners:
            shared["device_forecast_vs_recent"] = outlook.foreseen["devices"] - cases.at_origin(self.usual_devices)
        return Evidence(
            cases=cases,
            units=units / swing,
            weight=weight * swing,
            fold=folds_by_era(cases),
            device_units=device_units,
            device_forecast=outlook.device_forecast,
            device_correction=outlook.device_correction,
            base_rate=rate,
            rate_weight=rate * device_units * weight * swing,
            rate_predictors={name: cases.at_origin(values) for name, values in self.rate_signals.items()} | shared,
            default_rate=rate,
            predictors={name: cases.at_origin(values) for name, values in demand.signals.items()} | shared,
            baseline=baseline,
            rows_per_tree=ROWS_PER_TREE,
        )

    def rate_steps(self, evidence: Evidence) -> Predictors:
        return Outlook(self, evidence.cases).rate_steps()

    def unit_steps(self, evidence: Evidence) -> Predictors:
        return Outlook(self, evidence.cases).unit_steps()

    def correct(self, evidence: Evidence, rate: ByCase, threshold: float) -> tuple[ByCase, ByCase]:
        """The rates after equations 6 and 7, and which were replaced.

        The average of equation 6 is the anchored rate, so a lift that prices explain is no outlier.
        """
        assert evidence.baseline is not None
        erratic = is_outlier(rate, evidence.base_rate, threshold)
        rate = corrected(rate, erratic, evidence.base_rate)
        own_sales_per_device = ratio((1 + threshold) * evidence.baseline, evidence.device_forecast, np.inf)
        ceiling = self.anchors.constants.devices.plausible_rate + own_sales_per_device
        return np.minimum(rate, ceiling), erratic | (rate > ceiling)

    @cached_property
    def usual_devices(self) -> BySeriesOrigin:
        """The driver `devices` in the weeks before each origin."""
        return self.demand.usual(self.demand.drivers["devices"], self.anchors.constants.level.half_lives[1])

    @cached_property
    def _tree_predictors(self) -> TreePredictors:
        return TreePredictors(self.demand, self.anchors.prices_planned, self.anchors.promotion_strengths)


class Outlook:
    """What the anchor expected of some cases, from what could be foreseen at their origins."""

    def __init__(self, recipe: Anchored, cases: Cases) -> None:
        self.recipe = recipe
        self.cases = cases
        self.demand = recipe.demand
        self.device_forecast = device_forecast_at_origin(cases)
        self.device_correction = recipe.devices.correction(cases)
        self.foreseen = self.demand.foreseen_prices(cases) | {
            "sibling_discount": self._foreseen_discount("sibling_discount_mean"),
            "device_discount": self._foreseen_discount("device_discount"),
            "devices": recipe.devices.as_driver(self.device_forecast * self.device_correction),
        }

    def _foreseen_discount(self, name: str) -> ByCase:
        """Other products' prices count as planned if any accessory's in the market are, and where they move ahead."""
        panel = self.cases.panel
        values, now = panel.by_period(panel.filled(name)), panel.now
        planned = np.abs(values - values[:, now - 1 : now]) > 1e-4
        moves = np.ptp(values[:, now - 1 :], axis=1, keepdims=True)
        planned[:, :now] = moves > self.demand.constants.prices.planned_move
        market = panel.grouping("market").member
        has_plan = np.bincount(market, panel.flag("price_planned")[:, now:].any(1)) > 0
        return self.demand.foreseen(self.cases, values, planned | has_plan[market, None])

    def untrended_units(self) -> ByCase:
        """Level × season × lift. Devices that sell as never before add at most a plausible rate."""
        demand, cases = self.demand, self.cases
        units = demand.untrended(cases, self.foreseen)
        if not self.recipe.follows_planners:
            return units
        constants = demand.constants.devices
        usual = demand.untrended(cases, self.foreseen | {"devices": cases.at_origin(self.recipe.usual_devices)})
        ceiling = constants.free_growth * usual + constants.plausible_rate * self.device_forecast
        return np.where(cases.at_origin(demand.level.days_seen) > 0, np.minimum(units, ceiling), units)

    def untrended_rate(self) -> ByCase:
        return self.rate_steps()["cannot_ship"]

    def unit_steps(self) -> Predictors:
        """The anchor's daily units as they stand after each of its factors, by that factor's name."""
        demand, cases, recipe = self.demand, self.cases, self.recipe
        factors = {
            "season": cases.on_day(demand.log_season) - cases.at_origin(self._recent(demand.log_season)),
            "calendar": cases.on_day(demand.log_calendar) - cases.at_origin(self._recent(demand.log_calendar)),
            **self._offers,
        }
        recent = self._recent(demand.log_season) + self._recent(demand.log_calendar) + self._recent_devices()
        steps = self._steps(cases.at_origin(demand.level.value * np.exp(recent)), factors)
        steps["devices"] = self.untrended_units() * cases.on_day(demand.day_shape)
        trend = recipe.anchors.units_trend.factor(cases, demand.signals, demand.constants.trend)
        return steps | {"trend": steps["devices"] * trend}

    def rate_steps(self) -> Predictors:
        """The anchored attach rate as it stands after each of its factors, by that factor's name."""
        cases, recipe = self.cases, self.recipe
        recent = self._recent(recipe.own_season)
        factors = {"season": cases.on_day(recipe.own_season) - cases.at_origin(recent), **self._offers}
        steps = self._steps(cases.at_origin(recipe.rate.value * np.exp(recent)), factors)
        trend = recipe.anchors.rate_trend.factor(cases, recipe.rate_signals, self.demand.constants.trend)
        return steps | {"trend": steps["cannot_ship"] * cases.on_day(self.demand.day_shape) * trend}

    @cached_property
    def _offers(self) -> Predictors:
        """The log lift of the offers, under the names by which they are explained."""
        offers = {name: np.zeros(len(self.cases)) for name in EXPLAINED_AS.values()}
        for name, effect in self.demand.effects(self.cases, self.foreseen).items():
            if _explained_as(name) in offers:
                offers[_explained_as(name)] += effect
        return offers

    def _recent(self, values: BySeriesDay) -> BySeriesOrigin:
        return self.demand.usual(values, self.demand.constants.level.half_lives[1])

    def _recent_devices(self) -> BySeriesOrigin | float:
        if not self.recipe.follows_planners:
            return 0.0
        return self.demand.lifted.slopes["devices"][:, None] * self.recipe.usual_devices

    @staticmethod
    def _steps(level: ByCase, log_factors: Predictors) -> Predictors:
        steps = {"level": level}
        for name, log_factor in log_factors.items():
            level = level * np.exp(log_factor)
            steps[name] = level
        return steps


def _explained_as(driver: str) -> str:
    return EXPLAINED_AS.get(driver.partition("=")[0], "devices")


def fit_anchored(panel: Panel, settings: ModelSettings, training_days: int) -> Anchored:
    """Learns the lift and the season, and then the trends of units and of attach rates."""
    constants = Constants()
    leads = max(constants.trend.trained_leads, panel.shape[1] - panel.now)
    constants = replace(constants, trend=replace(constants.trend, trained_leads=leads))
    devices = AttachedDevices(panel, constants)
    strengths = usual_strengths(panel)
    known = _circumstances(devices, strengths, devices.planned_ahead)
    demand = fit_demand(known, _launch_units(devices), settings.seed)
    prices_planned = bool(panel.flag("price_planned")[:, panel.now :].any())
    anchors = Anchors(demand.lifted.lift, demand.season, Trend({}), Trend({}), prices_planned, strengths, constants)
    recipe = Anchored(demand, devices, anchors)

    cases = recipe.learning_cases(training_days, settings)
    outlook = Outlook(recipe, cases)
    units = cases.on_day(demand.units)
    weight = demand.weight(cases)
    life_cycle = {name: demand.signals[name] for name in LIFE_CYCLE_SIGNALS}
    anchors.units_trend = fit_trend(cases, life_cycle, units, outlook.untrended_units(), weight, constants.trend)
    # Against the device forecast and not device sales, so that the rate does not run ahead of a decline that it lags.
    attached = outlook.untrended_rate() * outlook.device_forecast * outlook.device_correction
    weight = weight * (attached > 0)
    anchors.rate_trend = fit_trend(cases, recipe.rate_signals, units, attached, weight, constants.trend)
    return recipe


def read_anchored(panel: Panel, anchors: Anchors) -> Anchored:
    """Today's data through stored anchors."""
    devices = AttachedDevices(panel, anchors.constants)
    known = _circumstances(devices, anchors.promotion_strengths, "devices" in anchors.lift.effects)
    return Anchored(Demand(Lifted(known, anchors.lift), anchors.season, _launch_units(devices)), devices, anchors)


def _circumstances(devices: AttachedDevices, strengths: dict[str, float], follows_planners: bool) -> Circumstances:
    panel = devices.panel
    drivers = {"sibling_discount": panel.filled("sibling_discount_mean")}
    if follows_planners:
        drivers["devices"] = devices.as_driver(devices.units)
    else:
        # The built-in device forecast knows only history and offers, and as a driver would add nothing but its noise.
        drivers["device_discount"] = panel.filled("device_discount")
        drivers["device_promotion"] = panel.filled("device_promotion")
    return circumstances(panel, devices.constants, strengths, drivers, panel.filled("device_season"))


def _launch_units(devices: AttachedDevices) -> BySeries:
    """What a young accessory's reference would sell a day: with its devices if it has any, else on its own."""
    panel = devices.panel
    devices_ahead = mean_ahead(devices.units, panel, devices.constants.level.launch_days)
    attached = panel.trait("launch_attach_rate").astype(float) * devices_ahead
    return np.where(attached > 0, attached, panel.trait("launch_units").astype(float))
