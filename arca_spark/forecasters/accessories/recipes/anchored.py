"""The default recipe: every stage starts from an anchor, and the trees learn to correct it."""

from collections.abc import Container
from dataclasses import replace
from functools import cached_property

import numpy as np

from arca_spark.anchor.axes import ByCase, BySeries, Predictors
from arca_spark.anchor.cases import Cases, Past
from arca_spark.anchor.constants import Constants
from arca_spark.anchor.corrections import SharePrior, fit_shares, log_correction
from arca_spark.anchor.covariates import covariate_drivers, covariate_values, fit_scales
from arca_spark.anchor.demand import Demand, fit_demand
from arca_spark.anchor.growth import GROWTH
from arca_spark.anchor.history import History
from arca_spark.anchor.lifted import (
    DEVICES,
    DEVICES_BY_WEEK,
    DEVICES_WITHIN_WEEK,
    KnownInputs,
    Lifted,
    fit_life_cycle,
    known_inputs,
)
from arca_spark.anchor.offers import Drivers, usual_strengths
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.trend import Trend, common_shock, fit_trend
from arca_spark.anchor.windows import mean_ahead
from arca_spark.forecasters.accessories.recipes.anchored_pool import AnchoredPool, Anchors, rate_lift, weekly_means
from arca_spark.forecasters.accessories.recipes.attached_devices import AttachedDevices, has_device_plan, sold_units
from arca_spark.forecasters.accessories.recipes.expectation import Expectation
from arca_spark.forecasters.accessories.recipes.installed_base import fit_delays
from arca_spark.forecasters.accessories.recipes.lag_predictors import LagPredictors
from arca_spark.forecasters.accessories.recipes.predictors import TreePredictors
from arca_spark.forecasters.accessories.recipes.weekly import WeeklyPanel
from arca_spark.forecasters.accessories.recipes.weekly_cases import WeeklyCases
from arca_spark.forecasters.accessories.stages.evidence import Evidence, folds_by_era
from arca_spark.forecasters.accessories.stages.outliers import corrected, is_outlier
from arca_spark.runtime.arrays import ratio
from arca_spark.settings.models import ModelSettings

# Training uses at most this many cases, so that its cost does not grow with the history.
MOST_CASES = 100_000
# Trees that draw more cases take far longer, and forecast no better.
ROWS_PER_TREE = 4000
# Days of history. Up to the first number, the pool's common shocks are hidden from the trees. From the second on, the
# trees see them in full.
SHOCKS_LEARNED_DAYS = (550, 1100)
# The trees learn how levels drift. The trend covers what they see too seldom: a run without sales, and a launch's
# decline.
TREND_SIGNALS = ("orders_missed_since_last_sale", "youth")
# The cap on the residual's pull where the direct forecast does not follow the devices. It leaves the attach rate some
# weight, in case the device forecast holds information that the accessory's sales do not.
STRONGEST_PULL = 0.8
CORRECTIONS = GROWTH | {"device_news": SharePrior(mean=0, deviation=0.5, lowest=-1, highest=0)}


class Anchored:
    """Makes the stages' inputs from an anchored pool. It fits nothing: see `fit_anchored` and `read_anchored`."""

    def __init__(self, pool: AnchoredPool) -> None:
        self.pool = pool
        self.anchors = pool.anchors
        self.demand = demand = pool.demand
        self.panel = demand.panel
        self.history = demand.history
        self.noise = demand.noise
        self.purchase_size = demand.purchase_size
        self.launch_weight = demand.level.launch_weight

    def launch_variance(self, otherwise: float) -> BySeries:
        return self.demand.launches.variance(self.launch_weight, otherwise)

    def past(self, training_days: int) -> Past:
        return self.demand.past(training_days)

    def learning_cases(self, training_days: int, settings: ModelSettings) -> Cases:
        leads = self.anchors.constants.trend.trained_leads
        by_week = settings.attach_rate.grain == "week"
        return self.past(training_days).scattered(MOST_CASES, leads, settings.seed, whole_weeks=by_week)

    def evidence(self, cases: Cases) -> Evidence:
        """The targets, weights, offsets and predictors of `cases`, for all stages."""
        demand = self.demand
        expectation = Expectation(self.pool, cases)
        baseline = expectation.unit_steps()["off_season"]
        rate = expectation.rate_steps()["off_season"]
        units = cases.on_day(demand.units)
        weight = demand.weight(cases)
        shock = (
            np.ones(len(cases))
            if cases.are_ahead
            else common_shock(cases, units, baseline, weight) ** self._hidden_shock_share
        )
        device_units = cases.on_day(self.pool.devices.steady_buyers)
        shared = self._tree_predictors.of(cases, expectation.foreseen, baseline)
        if self.pool.follows_planners:
            shared["device_forecast_vs_recent"] = expectation.foreseen["devices"] - cases.at_origin(
                self.pool.usual_devices
            )
        spares_borrowed = cases.are_ahead and demand.constants.level.spares_borrowed
        return Evidence(
            cases=cases,
            units=units / shock,
            weight=weight * shock,
            fold=folds_by_era(cases),
            device_units=device_units,
            device_forecast=expectation.device_forecast,
            device_correction=expectation.device_correction,
            buyers=expectation.buyers,
            base_rate=rate,
            rate_weight=rate * device_units * weight * shock,
            rate_predictors={name: cases.at_origin(values) for name, values in self.pool.rate_signals.items()} | shared,
            default_rate=rate,
            predictors={name: cases.at_origin(values) for name, values in demand.signals.items()} | shared,
            baseline=baseline,
            rows_per_tree=ROWS_PER_TREE,
            own_share=demand.level.own_share[cases.series] if spares_borrowed else 1.0,
            weeks=self._weeks(expectation),
            strongest_pull=1.0 if self.pool.follows_planners else STRONGEST_PULL,
        )

    def _weeks(self, expectation: Expectation) -> WeeklyCases | None:
        """The cases by week, or None for models of formats 1 to 3, which have no member that forecasts weeks."""
        if not self.anchors.constants.trend.learns_life_cycles:
            return None
        cases = expectation.cases
        lift = expectation.lift() / np.exp(cases.on_day(self.weekly.log_withheld))
        return WeeklyCases(self.weekly, self._lags, cases, lift)

    @cached_property
    def weekly(self) -> WeeklyPanel:
        return WeeklyPanel(self.demand, self.anchors.corrections.get("growth", 0.0))

    @cached_property
    def _lags(self) -> LagPredictors:
        return LagPredictors(self.weekly)

    @cached_property
    def _hidden_shock_share(self) -> float:
        """The share of the pool's common shocks that is hidden from the trees. Years of them can be learned from."""
        return float(np.interp(self.panel.history_days, SHOCKS_LEARNED_DAYS, [1, 0]))

    def rate_steps(self, evidence: Evidence) -> Predictors:
        return Expectation(self.pool, evidence.cases).rate_steps()

    def unit_steps(self, evidence: Evidence) -> Predictors:
        return Expectation(self.pool, evidence.cases).unit_steps()

    def correct(self, evidence: Evidence, rate: ByCase, threshold: float) -> tuple[ByCase, ByCase]:
        """The rates after equations 6 and 7, and a mask of those that were replaced.

        The anchored rate stands for the average in equation 6, so a lift that prices explain is not an outlier.
        """
        assert evidence.baseline is not None
        erratic = is_outlier(rate, evidence.base_rate, threshold)
        rate = corrected(rate, erratic, evidence.base_rate)
        own_sales_per_device = ratio((1 + threshold) * evidence.baseline, evidence.device_forecast, np.inf)
        ceiling = self.anchors.constants.devices.plausible_rate + own_sales_per_device
        return np.minimum(rate, ceiling), erratic | (rate > ceiling)

    @cached_property
    def _tree_predictors(self) -> TreePredictors:
        return TreePredictors(self.demand, self.anchors.prices_planned, self.anchors.promotion_strengths)


def fit_anchored(panel: Panel, settings: ModelSettings, training_days: int) -> Anchored:
    """Fits the owners' purchase delay, the lift, the life cycle and the season, and then the trends."""
    constants = Constants()
    leads = max(constants.trend.trained_leads, panel.shape[1] - panel.now)
    constants = replace(constants, trend=replace(constants.trend, trained_leads=leads))
    is_planned = has_device_plan(panel)
    delays = fit_delays(History(panel, constants.history), sold_units(panel), is_planned)
    devices = AttachedDevices(panel, constants, delays)
    strengths = usual_strengths(panel)
    scales = fit_scales(panel, covariates := covariate_values(panel))
    followed = [DEVICES_BY_WEEK] if is_planned else []
    known = _accessory_inputs(devices, strengths, covariate_drivers(panel, covariates, scales), followed)
    demand = fit_demand(known, _launch_units(devices), settings.seed)
    prices_planned = bool(panel.flag("price_planned")[:, panel.now :].any())
    anchors = Anchors(demand.lifted.lift, demand.season, Trend({}), Trend({}), prices_planned, strengths, constants)
    anchors.curves, anchors.delays, anchors.covariates = demand.lifted.curves, devices.delays, scales
    if known.ages.are_known and devices.steady_buyers.any():
        anchors.rate_curves = fit_life_cycle(known, devices.steady_buyers * rate_lift(demand)).curves
    recipe = Anchored(AnchoredPool(demand, devices, anchors))

    cases = recipe.learning_cases(training_days, settings)
    expectation = Expectation(recipe.pool, cases)
    units = cases.on_day(demand.units)
    weight = demand.weight(cases)
    signals = {name: demand.signals[name] for name in TREND_SIGNALS}
    expected = expectation.untrended_units() * demand.ebb(cases)
    anchors.corrections = fit_shares(cases, expectation.corrections, CORRECTIONS, units * weight, expected * weight)
    expected = expected * np.exp(log_correction(anchors.corrections, expectation.corrections))
    anchors.units_trend = fit_trend(cases, signals, units, expected, weight, constants.trend)
    # The rate's trend is fitted against the device forecast and not device sales, so that the rate does not run ahead
    # of a decline that the forecast lags.
    attached = expectation.untrended_rate() * expectation.buyers
    weight = weight * (attached > 0)
    anchors.rate_trend = fit_trend(cases, recipe.pool.rate_signals, units, attached, weight, constants.trend)
    return recipe


def read_anchored(panel: Panel, anchors: Anchors) -> Anchored:
    """Applies stored anchors to a new panel."""
    devices = AttachedDevices(panel, anchors.constants, anchors.delays)
    covariates = covariate_drivers(panel, covariate_values(panel), anchors.covariates)
    known = _accessory_inputs(devices, anchors.promotion_strengths, covariates, anchors.lift.effects)
    demand = Demand(Lifted(known, anchors.lift, anchors.curves), anchors.season, _launch_units(devices))
    return Anchored(AnchoredPool(demand, devices, anchors))


def _accessory_inputs(
    devices: AttachedDevices, strengths: dict[str, float], covariates: Drivers, followed: Container[str]
) -> KnownInputs:
    """The anchor's inputs for a pool of accessories.

    The devices' units become drivers only if `followed` names those drivers.
    """
    panel = devices.panel
    drivers = {"sibling_discount": panel.filled("sibling_discount_mean")} | covariates
    daily = devices.as_driver(devices.buyers)
    if DEVICES_BY_WEEK in followed:
        drivers[DEVICES_BY_WEEK] = devices.as_driver(weekly_means(devices.buyers, panel))
        drivers[DEVICES_WITHIN_WEEK] = (daily - drivers[DEVICES_BY_WEEK]) * panel.flag("active") * panel.is_daily
    elif DEVICES in followed:
        drivers[DEVICES] = daily
    else:
        # The built-in device forecast rests only on history and offers, so as a driver it would add only its noise.
        drivers["device_discount"] = panel.filled("device_discount")
        drivers["device_promotion"] = panel.filled("device_promotion")
    not_followed = devices.buyers * (DEVICES_BY_WEEK not in followed)
    return known_inputs(panel, devices.constants, strengths, drivers, panel.filled("device_season"), not_followed)


def _launch_units(devices: AttachedDevices) -> BySeries:
    """A launch's expected daily units by its reference: attach rate × devices, or else the reference's own units."""
    panel = devices.panel
    devices_ahead = mean_ahead(devices.buyers, panel, devices.constants.level.launch_days)
    attached = panel.trait("launch_attach_rate").astype(float) * devices_ahead
    return np.where(attached > 0, attached, panel.trait("launch_units").astype(float))
