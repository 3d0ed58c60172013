"""What the anchor expects of a pool's units and attach rates, factor by factor, before any tree."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from arca_spark.anchor.axes import ByCase, BySeriesDay, BySeriesOrigin, Predictors
from arca_spark.anchor.buckets import Buckets
from arca_spark.anchor.cases import Cases
from arca_spark.anchor.constants import Constants
from arca_spark.anchor.demand import Demand
from arca_spark.anchor.level import Level
from arca_spark.anchor.life_cycle.curves import Curves
from arca_spark.anchor.lift import Lift
from arca_spark.anchor.lifted import DEVICES, DEVICES_BY_WEEK, DEVICES_WITHIN_WEEK
from arca_spark.anchor.offers import Offer
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.season import Season
from arca_spark.anchor.trend import Trend
from arca_spark.anchor.windows import mean_ahead
from arca_spark.forecasters.accessories.recipes.attached_devices import AttachedDevices
from arca_spark.forecasters.accessories.recipes.installed_base import Delay
from arca_spark.forecasters.accessories.recipes.past_forecasts import device_forecast_at_origin
from arca_spark.runtime.arrays import ratio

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
_ROUNDING = 1e-4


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
    # The life cycles of units and of attach rates, and by program how much later than their device owners buy.
    curves: Curves = field(default_factory=Curves)
    rate_curves: Curves = field(default_factory=Curves)
    delays: dict[str, Delay] = field(default_factory=dict)
    # The learned share of each of `Expectation.corrections`.
    corrections: dict[str, float] = field(default_factory=dict)

    @property
    def follows_planners(self) -> bool:
        return any(name.startswith(DEVICES) for name in self.lift.effects)


def weekly_means(values: BySeriesDay, panel: Panel) -> BySeriesDay:
    """Gives each day the mean of its week, or longer period, over the days on which the series is on offer."""
    buckets = Buckets(panel)
    return buckets.means(values, panel.flag("active"))[:, buckets.of_day]


def own_season(demand: Demand) -> BySeriesDay:
    """The part of an accessory's log season that its devices do not have."""
    if not demand.season.weights:
        return demand.log_season
    followed = demand.lifted.device_elasticity[:, None] * demand.constants.devices.nets_followed_season
    return demand.log_season - (1 - followed) * demand.lifted.known.device_season


def rate_lift(demand: Demand) -> BySeriesDay:
    """Offers and its own season change an accessory's share of the buyers. The calendar changes their number."""
    offers = {name: values for name, values in demand.drivers.items() if _explained_as(name) != "devices"}
    return np.exp(demand.lifted.effect_of(offers) + own_season(demand))


class AnchoredPool:
    """A pool's levels under its anchors: of units in `demand`, and of attach rates in `rate`. It fits nothing."""

    def __init__(self, demand: Demand, devices: AttachedDevices, anchors: Anchors) -> None:
        self.demand = demand
        self.devices = devices
        self.anchors = anchors
        self.follows_planners = bool(demand.lifted.device_drivers)
        self.own_season = own_season(demand)
        self.log_rate_life = anchors.rate_curves.log_factor(demand.lifted.known.ages)
        life = np.exp(self.log_rate_life)
        exposure = devices.steady_buyers * rate_lift(demand) * life
        by_reference = demand.panel.trait("launch_attach_rate").astype(float)
        if anchors.rate_curves.shared:
            by_reference = ratio(
                by_reference, mean_ahead(life, demand.panel, anchors.constants.level.launch_days), np.nan
            )
        launch = demand.launches.prior(by_reference, devices.buyers * rate_lift(demand) * life)
        self.rate = Level(
            demand.history,
            demand.units,
            exposure * demand.history.usable,
            demand.order_size,
            launch,
            self.log_rate_life,
            anchors.constants.level,
        )
        self.rate_signals = demand.signals_of(self.rate)
        self.sibling_discount = self._discount("sibling_discount_mean")
        self.device_discount = self._discount("device_discount")
        self.recent_season = self._recent(demand.log_season)
        self.recent_own_season = self._recent(self.own_season)
        self.recent_calendar = self._recent(demand.log_calendar)
        self.recent_life = self._recent(demand.lifted.log_life)
        self.recent_rate_life = self._recent(self.log_rate_life)

    @cached_property
    def usual_devices(self) -> BySeriesOrigin:
        return self._recent(self.demand.panel.by_period(self.devices.as_driver(self.devices.buyers)))

    @cached_property
    def device_level(self) -> BySeriesOrigin:
        """The log of the buyers, out of their season, over the days that the level remembers."""
        demand = self.demand
        out_of_season = demand.drivers[DEVICES_BY_WEEK] - demand.lifted.known.device_season
        return np.mean([demand.usual(out_of_season, days) for days in demand.constants.level.half_lives], axis=0)

    def weekly_means(self, values: BySeriesDay) -> BySeriesDay:
        return weekly_means(values, self.demand.panel)

    def _recent(self, values: BySeriesDay) -> BySeriesOrigin:
        """Their mean in the weeks before each origin."""
        return self.demand.usual(values, self.anchors.constants.level.half_lives[1])

    def _discount(self, name: str) -> Offer:
        """Other products' prices count as planned if any accessory's in the market are, and where they move ahead."""
        panel = self.demand.panel
        now = panel.now
        values = panel.by_period(panel.filled(name))
        planned = np.abs(values - values[:, now - 1 : now]) > _ROUNDING
        moves = np.ptp(values[:, now - 1 :], axis=1, keepdims=True)
        planned[:, :now] = moves > self.demand.constants.prices.planned_move
        market = panel.grouping("market").member
        has_plan = np.bincount(market, panel.flag("price_planned")[:, now:].any(1)) > 0
        return self.demand.offer(values, planned | has_plan[market, None])


class Expectation:
    """What the anchor expected of some cases, from what could be foreseen at their origins."""

    def __init__(self, pool: AnchoredPool, cases: Cases) -> None:
        self.pool = pool
        self.cases = cases
        self.demand = pool.demand
        self.device_forecast = device_forecast_at_origin(cases)
        self.device_correction = pool.devices.correction(cases)
        self.buyers = pool.devices.foreseen_buyers(cases, self.device_forecast * self.device_correction)
        self.foreseen = self.demand.foreseen_prices(cases) | {
            "sibling_discount": pool.sibling_discount.foreseen(cases),
            "device_discount": pool.device_discount.foreseen(cases),
            DEVICES: pool.devices.as_driver(self.buyers),
        }
        if DEVICES_BY_WEEK in self.demand.drivers and not cases.are_ahead:
            weekly = device_forecast_at_origin(cases, pool.weekly_means) * self.device_correction
            self.foreseen[DEVICES_BY_WEEK] = pool.devices.as_driver(pool.devices.foreseen_buyers(cases, weekly))
            self.foreseen[DEVICES_WITHIN_WEEK] = (
                self.foreseen[DEVICES] - self.foreseen[DEVICES_BY_WEEK]
            ) * cases.panel.is_daily

    def untrended_units(self) -> ByCase:
        """Level × season × lift. Devices that sell as never before add at most a plausible rate."""
        demand = self.demand
        cases = self.cases
        units = demand.untrended(cases, self.foreseen)
        if not self.pool.follows_planners:
            return units
        constants = demand.constants.devices
        usual_devices = cases.at_origin(self.pool.usual_devices)
        usual = demand.untrended(cases, self.foreseen | dict.fromkeys([DEVICES, DEVICES_BY_WEEK], usual_devices))
        ceiling = constants.free_growth * usual + constants.plausible_rate * self.device_forecast
        return np.where(cases.at_origin(demand.level.days_seen) > 0, np.minimum(units, ceiling), units)

    @cached_property
    def corrections(self) -> Predictors:
        """Log factors of which the anchor takes a learned share.

        `growth` carries a lasting drift on. `device_news` is the lift that the devices' forecast brings beyond their
        usual season, and a negative share takes it back as far as the accessories did not follow.
        """
        cases, pool = self.cases, self.pool
        news = np.zeros(len(cases))
        if pool.follows_planners:
            weekly = self.foreseen.get(DEVICES_BY_WEEK)
            weekly = cases.on_day(self.demand.drivers[DEVICES_BY_WEEK]) if weekly is None else weekly
            change = weekly - cases.on_day(self.demand.lifted.known.device_season) - cases.at_origin(pool.device_level)
            # A launch has no level to compare with, and what the built-in forecast missed says nothing of a plan.
            counts = (cases.at_origin(self.demand.level.days_seen) > 0) & pool.devices.is_planned(cases)
            news = change * counts * self.demand.lifted.device_elasticity[cases.series]
        return {"growth": self.demand.log_growth(cases), "device_news": news}

    def lift(self) -> ByCase:
        """All that the anchor multiplies its level by, apart from the trend that it reads from the series' sales."""
        demand, cases = self.demand, self.cases
        lift = np.exp(demand.foreseen_log_lift(cases, self.foreseen))
        if self.pool.follows_planners:
            lift *= ratio(self.untrended_units(), demand.untrended(cases, self.foreseen), 1.0)
            lift *= np.exp(self.pool.anchors.corrections.get("device_news", 0.0) * self.corrections["device_news"])
        return lift * cases.on_day(demand.day_shape * demand.lifted.known.chance_on_sale) * demand.ebb(cases)

    def untrended_rate(self) -> ByCase:
        return self.rate_steps()["cannot_ship"]

    def unit_steps(self) -> Predictors:
        """The anchor's daily units as they stand after each of its factors, by that factor's name."""
        demand = self.demand
        cases = self.cases
        pool = self.pool
        factors = {
            "season": cases.on_day(demand.log_season) - cases.at_origin(pool.recent_season),
            "life_cycle": cases.on_day(demand.lifted.log_life) - cases.at_origin(pool.recent_life),
            "calendar": cases.on_day(demand.log_calendar) - cases.at_origin(pool.recent_calendar),
            **self._offers,
        }
        recent = pool.recent_season + pool.recent_life + pool.recent_calendar + self._recent_devices()
        steps = self._steps(cases.at_origin(demand.level.value * np.exp(recent)), factors)
        steps["devices"] = self.untrended_units() * cases.on_day(demand.day_shape)
        trend = pool.anchors.units_trend.factor(cases, demand.signals, demand.constants.trend)
        if shares := pool.anchors.corrections:
            steps["devices"] = steps["devices"] * np.exp(shares["device_news"] * self.corrections["device_news"])
            trend = trend * np.exp(shares["growth"] * self.corrections["growth"])
        steps["trend"] = steps["devices"] * trend * demand.ebb(cases)
        return steps | {"off_season": steps["trend"] * cases.on_day(demand.lifted.known.chance_on_sale)}

    def rate_steps(self) -> Predictors:
        """The anchored attach rate as it stands after each of its factors, by that factor's name."""
        cases = self.cases
        pool = self.pool
        factors = {
            "season": cases.on_day(pool.own_season) - cases.at_origin(pool.recent_own_season),
            "life_cycle": cases.on_day(pool.log_rate_life) - cases.at_origin(pool.recent_rate_life),
            **self._offers,
        }
        recent = pool.recent_own_season + pool.recent_rate_life
        steps = self._steps(cases.at_origin(pool.rate.value * np.exp(recent)), factors)
        trend = pool.anchors.rate_trend.factor(cases, pool.rate_signals, self.demand.constants.trend)
        steps["trend"] = steps["cannot_ship"] * cases.on_day(self.demand.day_shape) * trend
        return steps | {"off_season": steps["trend"] * cases.on_day(self.demand.lifted.known.chance_on_sale)}

    @cached_property
    def _offers(self) -> Predictors:
        """The log lift of the offers, under the names by which they are explained."""
        offers = {name: np.zeros(len(self.cases)) for name in EXPLAINED_AS.values()}
        for name, effect in self.demand.effects(self.cases, self.foreseen).items():
            if _explained_as(name) in offers:
                offers[_explained_as(name)] += effect
        return offers

    def _recent_devices(self) -> BySeriesOrigin | float:
        if not self.pool.follows_planners:
            return 0.0
        return self.demand.lifted.device_elasticity[:, None] * self.pool.usual_devices

    @staticmethod
    def _steps(level: ByCase, log_factors: Predictors) -> Predictors:
        steps = {"level": level}
        for name, log_factor in log_factors.items():
            level = level * np.exp(log_factor)
            steps[name] = level
        return steps


def _explained_as(driver: str) -> str:
    return EXPLAINED_AS.get(driver.partition("=")[0], "devices")
