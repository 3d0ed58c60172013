"""The first stage of the anchor: collects a panel's drivers, and fits their lift and the life cycle."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arca_spark.anchor.axes import BySeries, BySeriesDay
from arca_spark.anchor.buckets import Buckets
from arca_spark.anchor.constants import Constants
from arca_spark.anchor.covariates import covariate_of
from arca_spark.anchor.history import History
from arca_spark.anchor.life_cycle.ages import Ages, ages_of
from arca_spark.anchor.life_cycle.chain_ladder import FittedLifeCycle, fit_curves
from arca_spark.anchor.life_cycle.curves import LifeCycleCurves
from arca_spark.anchor.life_cycle.off_season import off_season
from arca_spark.anchor.life_cycle.stretches import comparisons
from arca_spark.anchor.lift import Lift, fit_lift
from arca_spark.anchor.occasions import Occasions, occasions
from arca_spark.anchor.offers import Drivers, offers
from arca_spark.anchor.one_offs import one_off_units
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.screening import Residuals
from arca_spark.anchor.season import OtherYears
from arca_spark.runtime.columns import ORIGIN_STEP

# An accessory may hardly follow its devices from day to day, and still follow their life cycle in full. So the log of
# their units makes two drivers: its weekly mean, and each day's deviation from that.
DEVICES_BY_WEEK = "devices_by_week"
DEVICES_WITHIN_WEEK = "devices_within_week"
# Models of formats 1 to 3 have one driver for both.
DEVICES = "devices"
# Weekly changes of about this size in the devices' log units may be noise, which no accessory is expected to follow.
JITTER = 0.2


@dataclass(frozen=True)
class KnownInputs:
    """All that is known of a panel before anything is fitted. `drivers` has each period's mean of `daily_drivers`."""

    constants: Constants
    history: History
    calendar: Occasions
    daily_drivers: Drivers
    drivers: Drivers
    ages: Ages
    # The units of one-off bulk sales, which were removed from the history.
    one_offs: BySeriesDay
    # The probability of being on sale. It is below one only on future days on which an off-season is expected.
    chance_on_sale: BySeriesDay
    # The log season of an accessory's devices, and their units. The units are zero if they are among the drivers.
    device_season: BySeriesDay
    device_units: BySeriesDay


def known_inputs(
    panel: Panel,
    constants: Constants,
    strengths: dict[str, float],
    more: Drivers,
    device_season: BySeriesDay,
    device_units: BySeriesDay,
) -> KnownInputs:
    """Cleans a panel's history and builds its drivers.

    `strengths` has the median value of each kind of promotion. `more` has drivers beyond those that all products have.
    """
    daily = offers(panel, constants.prices, strengths) | more
    history, chance_on_sale = History(panel, constants.history), np.ones(panel.shape)
    one_offs = one_off_units(history, daily) if constants.history.removes_one_offs else np.zeros(panel.shape)
    history = history.without(units=one_offs)
    if constants.history.knows_off_seasons:
        off = off_season(panel, history.silences)
        history, chance_on_sale = history.without(days=off.past) if off.past.any() else history, off.chance_on_sale
    return KnownInputs(
        constants=constants,
        history=history,
        calendar=occasions(panel),
        daily_drivers=daily,
        drivers={name: panel.by_period(values) for name, values in daily.items()},
        ages=ages_of(panel),
        one_offs=one_offs,
        chance_on_sale=chance_on_sale,
        device_season=panel.by_period(device_season),
        device_units=device_units,
    )


class Lifted:
    """A panel's inputs with a given lift and life-cycle curves applied.

    The `log_` attributes are log factors by series and day. `years` holds the variation that they leave for the season
    to explain.
    """

    def __init__(self, known: KnownInputs, lift: Lift, curves: LifeCycleCurves) -> None:
        lift.check()
        self.known = known
        self.lift = lift
        self.curves = curves
        panel = known.history.panel
        slopes = lift.slopes(list(known.drivers), panel)
        self.slopes: dict[str, BySeries] = dict(zip(known.drivers, slopes.T, strict=True))
        self.log_calendar = lift.of_calendar(known.calendar, panel)
        self.log_drivers = self.effect_of(known.drivers)
        self.log_life = curves.log_factor(known.ages)

    def effect_of(self, drivers: Drivers) -> BySeriesDay:
        """The log lift of some of the drivers."""
        effects = (self.slopes[name][:, None] * values for name, values in drivers.items())
        return sum(effects, np.zeros(self.log_calendar.shape))

    @cached_property
    def covariate_drivers(self) -> Drivers:
        return {name: values for name, values in self.known.drivers.items() if covariate_of(name) is not None}

    @cached_property
    def covariate_effects(self) -> dict[str, BySeriesDay]:
        """Each covariate's log lift, by the user's name for it."""
        by_name: dict[str, Drivers] = {}
        for driver, values in self.covariate_drivers.items():
            by_name.setdefault(str(covariate_of(driver)), {})[driver] = values
        return {name: self.effect_of(drivers) for name, drivers in by_name.items()}

    @cached_property
    def log_covariates(self) -> BySeriesDay:
        return self.effect_of(self.covariate_drivers)

    @cached_property
    def device_drivers(self) -> Drivers:
        """The drivers that hold the devices' units. There are none without a device plan."""
        return {name: values for name, values in self.known.drivers.items() if name.startswith(DEVICES)}

    @cached_property
    def log_devices(self) -> BySeriesDay:
        return self.effect_of(self.device_drivers)

    @cached_property
    def device_elasticity(self) -> BySeries:
        """Each series' elasticity to a lasting change in its devices' units. At one, it follows them in proportion."""
        return self.slopes.get(DEVICES_BY_WEEK, self.slopes.get(DEVICES, np.zeros(len(self.log_life))))

    @cached_property
    def years(self) -> OtherYears:
        """The seasonal deviations of other years, net of the lift and the life cycle."""
        history = self.known.history
        exposure = np.exp(self.log_calendar + self.log_drivers + self.log_life) * history.usable
        local = history.local_mean(history.sold, exposure)
        units = history.without_spikes(local)
        purchase_size = history.purchase_size(units, local)
        setting = (self.known.device_season, self.known.constants.season)
        if history.panel.period_days.max() > ORIGIN_STEP:
            # In monthly sales the season inflates the estimated noise, so the noise is also estimated without it.
            at_face_value = OtherYears(history, units, exposure, history.smallest_purchase, *setting)
            seasonal = exposure * np.exp(at_face_value.whole_swing("series"))
            purchase_size = np.minimum(purchase_size, history.purchase_size(units, history.local_mean(units, seasonal)))
        return OtherYears(history, units, exposure, purchase_size, *setting)


def fit_lifted(known: KnownInputs) -> Lifted:
    """Fits the lift to short-term changes, and then the life cycle to the slow changes that remain."""
    known, lift = _fit_screened_lift(known)
    follows_devices = DEVICES_BY_WEEK in known.drivers
    if not known.constants.trend.learns_life_cycles or not (follows_devices or known.ages.are_known):
        return Lifted(known, lift, LifeCycleCurves())
    if follows_devices:
        return _fit_with_devices(known, lift)
    plain = Lifted(known, lift, LifeCycleCurves())
    return Lifted(known, lift, fit_life_cycle(known, np.exp(plain.log_calendar + plain.log_drivers)).curves)


def _fit_with_devices(known: KnownInputs, lift: Lift) -> Lifted:
    """Fits the life cycle together with the elasticity to the devices' units, which it revises in three steps."""
    devices = known.drivers[DEVICES_BY_WEEK]
    # The elasticity is shrunk towards one, unless the devices have moved enough to identify it.
    identified = _share_beyond_jitter(known)
    lift = lift.moved(DEVICES_BY_WEEK, identified, 1 - identified, {})

    # The lift sees only changes within a few weeks. Slower changes add to its elasticity, up to a total of one.
    plain = Lifted(known, lift, LifeCycleCurves())
    learned = fit_life_cycle(known, np.exp(plain.log_calendar + plain.log_drivers), devices)
    so_far = lift.effects[DEVICES_BY_WEEK]
    added = float(np.clip(learned.elasticity, -so_far, 1 - so_far))
    by_program = {name: min(part, 1 - so_far - added) for name, part in learned.program_elasticities.items()}
    lifted = Lifted(known, lift.moved(DEVICES_BY_WEEK, 1.0, added, by_program), learned.curves)

    # Products that only share a season seem to follow each other. So the elasticity is kept as far as it also shows
    # where the devices sold differently from the year before.
    residuals = Residuals(known.history, lifted.log_calendar + lifted.log_drivers + lifted.log_life)
    shown = np.clip(residuals.share_between_years(lifted.effect_of({DEVICES_BY_WEEK: devices})), 0, 1)
    return Lifted(known, lifted.lift.moved(DEVICES_BY_WEEK, 1 - identified * (1 - shown), 0.0, {}), learned.curves)


def _fit_screened_lift(known: KnownInputs) -> tuple[KnownInputs, Lift]:
    """Fits the lift, and fits it again without the covariates that fail the tests of screening.py."""
    lift = fit_lift(known.history, known.calendar, known.drivers)
    if all(covariate_of(driver) is None for driver in known.drivers):
        return known, lift
    lifted = Lifted(known, lift, LifeCycleCurves())
    residuals = Residuals(known.history, lifted.log_calendar + lifted.log_drivers)
    dropped = {name for name, effect in lifted.covariate_effects.items() if not residuals.support(effect)}
    if not dropped:
        return known, lift
    drivers = {driver: values for driver, values in known.drivers.items() if covariate_of(driver) not in dropped}
    known = replace(known, drivers=drivers, daily_drivers={driver: known.daily_drivers[driver] for driver in drivers})
    return known, fit_lift(known.history, known.calendar, known.drivers)


def _share_beyond_jitter(known: KnownInputs) -> float:
    """The weight of the fitted elasticity: near 0 if the devices' weekly changes are mere noise, else near 1."""
    history, panel = known.history, known.history.panel
    buckets = Buckets(panel)
    sold = buckets.means(panel.filled("device_units"), panel.observed)[:, : buckets.past]
    weeks = np.log(sold + known.constants.devices.log_offset)
    counts = panel.at_origins(history.usable & ~np.isnan(panel["device_units"]))
    changes = np.diff(weeks)[counts[:, 1:] & counts[:, :-1]]
    variance = float(np.mean(changes**2)) if len(changes) else 0.0
    return variance**2 / (variance**2 + JITTER**4)


def fit_life_cycle(known: KnownInputs, lift: BySeriesDay, devices: BySeriesDay | None = None) -> FittedLifeCycle:
    """Fits the life-cycle curves to sales net of `lift`, with any further elasticity to the log units `devices`."""
    history, ages = known.history, known.ages
    exposure = lift * history.usable * ~history.silences.ended
    local = history.local_mean(history.sold, exposure)
    purchases = (
        history.sold / history.counting_unit(history.purchase_size(history.without_spikes(local), local))[:, None]
    )
    if devices is None:
        devices = np.zeros(exposure.shape)
    return fit_curves(comparisons(ages, purchases, exposure, devices), history.panel.grouping("program"))
