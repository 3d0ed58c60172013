"""Expected units as level × lift × trend, for devices and accessories alike."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from arca_spark.anchor.cases import Cases, Features, past_cases
from arca_spark.anchor.history import local_mean, noise, usable_days, without_spikes
from arca_spark.anchor.level import HALF_LIVES, Level, fading_ratio
from arca_spark.anchor.lift import Lift, calendar_drivers, fit_lift, price_cut
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.trend import Trend
from arca_spark.runtime.arrays import ratio

# Without a plan, this share of today's unusual discount is expected to last another day.
PRICE_PERSISTENCE = 0.85
# A product teaches from an origin once it has been seen for this many days.
READY_DAYS = 7
CASE_BUDGET = 60_000


class Demand:
    """`drivers` adds to the calendar, price and shipping drivers. Without a `lift`, one is fitted."""

    def __init__(self, panel: Panel, drivers: Features, launch_units: np.ndarray, lift: Lift | None = None) -> None:
        self.panel, self.usable = panel, usable_days(panel)
        self.calendar = calendar_drivers(panel)
        own = {"price_cut": price_cut(panel.filled("discount")), "cannot_ship": panel.filled("cannot_ship")}
        self.drivers = self.calendar | own | drivers
        sold = panel.filled("units") * self.usable
        self.lift = lift or fit_lift(
            panel, without_spikes(sold, _share_of_day(sold, self.usable)), self.usable, self.drivers
        )
        self.log_lift = self.lift.log_lift(self.drivers, panel)
        exposure = np.exp(self.log_lift) * self.usable
        local = local_mean(sold, exposure)
        self.units, self.noise = without_spikes(sold, local), noise(sold, local)
        self.order_size = np.maximum(noise(self.units, local_mean(self.units, exposure)), 1)
        ordinary = {name: values for name, values in self.drivers.items() if name.startswith(("weekday", "devices"))}
        ordinary_lift = mean_ahead(np.exp(self.lift.log_lift(ordinary, panel)), panel)
        self.level = Level(panel, self.units, exposure, self.order_size, ratio(launch_units, ordinary_lift, np.nan))

    def past_cases(self, training_days: int) -> Cases:
        ready = (self.level.days_seen >= READY_DAYS) & (self.level.own > 0)
        return replace(past_cases(self.panel, self.usable, training_days, ready, CASE_BUDGET), fold_by_product=True)

    def weight(self, cases: Cases) -> np.ndarray:
        """Counts orders and not units, so that products sold by the pallet do not decide everything."""
        return 1 / self.order_size[cases.product]

    def foreseen(self, cases: Cases, values: np.ndarray, planned: np.ndarray) -> np.ndarray:
        """A price driver as it could be foreseen at the origin: as planned, or else fading to its usual value.

        Training sees a product's later prices only if its forecast will.
        """
        usual, last = cases.at_origin(self.usual(values)), cases.at_origin(values[:, self.panel.origins - 1])
        faded = usual + (last - usual) * PRICE_PERSISTENCE ** (cases.lead + 1)
        return np.where(cases.on_day(planned), cases.on_day(values), faded)

    def foreseen_price_cut(self, cases: Cases) -> np.ndarray:
        panel = self.panel
        planned = panel.flag("price_set") if "price_set" in panel.frame else np.zeros(panel.shape, bool)
        planned |= panel.flag("price_planned")[:, panel.now :].any(1, keepdims=True)
        return self.foreseen(cases, self.drivers["price_cut"], planned)

    def usual(self, values: np.ndarray, half_life: float = HALF_LIVES[-1]) -> np.ndarray:
        return fading_ratio(values * self.usable, 1.0 * self.usable, self.panel, half_life)

    def effect(self, cases: Cases, name: str, values: np.ndarray) -> np.ndarray:
        """The log lift of one driver at the given values."""
        return np.broadcast_to(self.lift.slope(name, self.panel)[:, 0], self.panel.shape[:1])[cases.product] * values

    def untrended(self, cases: Cases, foreseen: Features) -> np.ndarray:
        """Level × lift, with the drivers in `foreseen` as they were expected and not as they turned out."""
        surprises = (
            self.effect(cases, name, values - cases.on_day(self.drivers[name])) for name, values in foreseen.items()
        )
        return cases.at_origin(self.level.value) * np.exp(cases.on_day(self.log_lift) + sum(surprises))

    def expected(self, cases: Cases, foreseen: Features, trend: Trend) -> np.ndarray:
        return self.untrended(cases, foreseen) * trend.factor(cases, self.signals(cases, self.level))

    def signals(self, cases: Cases, level: Level) -> Features:
        return {name: cases.at_origin(values) for name, values in (level.signals | self._price_signals).items()}

    @cached_property
    def _price_signals(self) -> Features:
        cut, level = self.drivers["price_cut"], self.level
        usual = self.usual(cut)
        plain = np.exp(self.lift.log_lift(self.calendar, self.panel)) * self.usable
        lifted = np.log(
            ratio(
                fading_ratio(level.exposure, plain, self.panel, 7),
                fading_ratio(level.exposure, plain, self.panel, 56),
                1.0,
            )
            + 1e-9
        )
        return {
            "last_price_cut": cut[:, self.panel.origins - 1] - usual,
            "recent_price_cut": self.usual(cut, HALF_LIVES[1]) - usual,
            "recent_lift": np.clip(lifted, -1, 1),
        }


def mean_ahead(values: np.ndarray, panel: Panel) -> np.ndarray:
    """Each product's mean over its first four weeks on offer from the version on."""
    active = panel.flag("active")[:, panel.now :]
    active &= np.cumsum(active, axis=1) <= 28
    return ratio((values[:, panel.now :] * active).sum(1), active.sum(1))


def _share_of_day(units: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """What each product would have sold with a constant share of each day's total."""
    return units.sum(0) * ratio(units.sum(1), usable @ units.sum(0))[:, None]
