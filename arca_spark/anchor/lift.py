"""The lift: the factor by which prices, promotions, shipping delays and the calendar multiply a series' units.

It is a hierarchical Poisson regression, in which each effect is partially pooled between markets and products. A series
has its own intercept for every block of eight weeks, so that its life cycle and its season do not bias the effects. The
trees learn what the lift leaves unexplained.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from arca_spark.anchor.axes import BySeriesDay
from arca_spark.anchor.history import History
from arca_spark.anchor.occasions import Occasions
from arca_spark.anchor.offers import Drivers
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.priors import ONCE_A_YEAR, SHARED_BY, SLOW_SWING, prior_of
from arca_spark.anchor.worth import CorrelatedErrors
from arca_spark.learning.shared_effects import SharedEffects, Sharing
from arca_spark.runtime.arrays import group_totals, ratio

BLOCK_DAYS = 56
# A block must hold several periods for anything to change within it.
BLOCK_PERIODS = 6
# Slow movements within a block are absorbed by a linear spline of this many pieces. The spline is switched off for
# FEAST_REACH days before and after a feast.
SWING_PIECES = 4
FEAST_REACH = (21, 7)
NEWTON_STEPS = 6
# After these Newton steps, the allowance for correlated errors is re-estimated.
REWEIGHTING_STEPS = (0, 2)
# Smaller parts of an effect move no forecast, and would only fill the stored model.
NEGLIGIBLE = 2e-3
NEVER_NEGATIVE = ("price_cut", "devices", "devices_by_week", "devices_within_week")

# By driver, and then by the name of a group of series: what that group adds to the driver's effect.
Parts = dict[str, dict[str, float]]


@dataclass
class Lift:
    """Effects on log units, by driver: for the whole pool, and what products and other groups of series add."""

    effects: dict[str, float]
    own_effects: Parts
    # By the name of the grouping, such as market.
    group_effects: dict[str, Parts] = field(default_factory=dict)

    def check(self) -> None:
        """Raises an InputError if an effect belongs to a driver that this release does not make."""
        for name in self.effects:
            prior_of(name)

    def moved(self, driver: str, share: float, added: float, by_program: dict[str, float]) -> "Lift":
        """A copy in which one driver's effect is multiplied by `share`, and then shifted.

        `added` is the shift for the whole pool, and `by_program` the further shift for each program.
        """

        def scaled(parts: Parts) -> Parts:
            return parts | {driver: {group: share * part for group, part in parts.get(driver, {}).items()}}

        group_effects = {name: scaled(self.group_effects.get(name, {})) for name in ["program", *self.group_effects]}
        of_programs = group_effects["program"][driver]
        of_programs |= {program: of_programs.get(program, 0.0) + part for program, part in by_program.items()}
        effects = self.effects | {driver: share * self.effects[driver] + added}
        return Lift(effects, scaled(self.own_effects), group_effects)

    def slopes(self, names: Sequence[str], panel: Panel) -> np.ndarray:
        """The coefficients, with a row per series and a column per name. A driver that was never fitted gets zero."""
        slopes = np.zeros((panel.shape[0], 1)) + [self.effects.get(name, 0.0) for name in names]
        for grouping, parts in {"product": self.own_effects, **self.group_effects}.items():
            groups = panel.grouping(grouping)
            row_of = {group: row for row, group in enumerate(groups.names)}
            added = np.zeros((len(row_of), len(names)))
            for column, name in enumerate(names):
                for group in parts.get(name, {}).keys() & row_of.keys():
                    added[row_of[group], column] = parts[name][group]
            slopes += added[groups.member]
        return np.maximum(slopes, [self._lowest(name) for name in names])

    def _lowest(self, name: str) -> float:
        if name == "sibling_discount":
            # Siblings take no more than a product's own discount brings, so a program-wide discount loses no units.
            return -max(self.effects.get("price_cut", 0.0), 0)
        return 0.0 if name in NEVER_NEGATIVE else -np.inf

    def of_calendar(self, calendar: Occasions, panel: Panel, prefix: str | tuple[str, ...] = "") -> BySeriesDay:
        """The log lift of the calendar's drivers whose names start with `prefix`."""
        slopes = self.slopes(calendar.names, panel) * [name.startswith(prefix) for name in calendar.names]
        country, days = panel.grouping("country").member, panel.shape[1]
        log_lift = np.zeros(panel.shape)
        for number in np.unique(country):
            own_days = calendar.values[number * days : (number + 1) * days]
            log_lift[country == number] = (own_days @ slopes[country == number].T).T
        return log_lift


def fit_lift(history: History, calendar: Occasions, drivers: Drivers) -> Lift:
    """Fits all effects jointly, on one observation for each series and period."""
    panel = history.panel
    names = [*calendar.names, *drivers]
    starts_period = panel.period_start == np.arange(panel.shape[1])
    series, day = np.nonzero(history.usable & ~history.silences.ended & starts_period)
    if not len(series):
        return Lift({name: prior_of(name).mean for name in names}, {})

    country = panel.grouping("country").member[series]
    own = sparse.csr_array(np.column_stack([values[series, day] for values in drivers.values()]))
    x = sparse.hstack([calendar.values[country * panel.shape[1] + day], own], format="csr")
    spline = _slow_spline(panel, country, day)
    priors = [*map(prior_of, names), *[prior_of(SLOW_SWING)] * spline.shape[1]]
    mean = np.array([prior.mean for prior in priors])
    ways = [
        Sharing(panel.grouping(grouping).member, np.array([prior.spread(grouping) for prior in priors]))
        for grouping in SHARED_BY
    ]
    regression = SharedEffects(
        sparse.hstack([x, spline], format="csr"), series, _blocks(panel, series, day), mean, ways
    )

    sold = history.sold[series, day]
    limit = history.spike_limit(_expected_from_market(history))[series, day]
    units = np.minimum(sold, limit)
    length = panel.period_days[day]
    dispersion = history.smallest_purchase
    variance_inflation = np.ones((len(ways), len(priors)))
    errors = CorrelatedErrors(panel, x, series, day)
    for step in range(NEWTON_STEPS):
        regression.step(units, length / dispersion[series], variance_inflation)
        fitted = regression.fitted(units)
        # A peak that the drivers explain is not winsorised.
        units = np.minimum(sold, np.maximum(limit, history.constants.spike_multiple * fitted))
        dispersion = np.maximum(errors.dispersion(units, fitted), history.smallest_purchase)
        weight = length / dispersion[series]
        if step in REWEIGHTING_STEPS:
            overstated = errors.variance_inflation(units * weight, fitted * weight) - 1
            variance_inflation[:, : len(names)] = 1 + _exposed_to_common_noise(panel)[:, None] * overstated
    lift = _as_lift(regression, names, panel)
    confirmed_share = errors.confirmed_share(units * weight, fitted * weight, lift.slopes(names, panel))
    once_a_year = [name.startswith(ONCE_A_YEAR) for name in names]
    kept = np.append(np.where(once_a_year, confirmed_share, 1), np.ones(spline.shape[1]))
    regression.parts *= kept[regression.driver]
    return _as_lift(regression, names, panel)


def _exposed_to_common_noise(panel: Panel) -> np.ndarray:
    """For each grouping of SHARED_BY, the share of the variance inflation that applies to its effects.

    Noise that all products share hardly affects the estimate of how one of many groups differs from the others.
    """
    groups = {name: len(panel.grouping(name).names) for name in SHARED_BY}
    return np.array([1.0 if name == "market" else 1 / count for name, count in groups.items()])


def _block_days(panel: Panel) -> int:
    return max(BLOCK_DAYS, BLOCK_PERIODS * int(panel.period_days.max()))


def _blocks(panel: Panel, group: np.ndarray, day: np.ndarray) -> np.ndarray:
    """An id for each observation, shared by those of the same group and block of days."""
    days = _block_days(panel)
    return group * (panel.now // days + 1) + (panel.now - 1 - day) // days


def _slow_spline(panel: Panel, country: np.ndarray, day: np.ndarray) -> sparse.csr_array:
    """The basis of a linear spline with SWING_PIECES pieces, for each country and block.

    It is zero around a feast. A feast moves from year to year, so the season could not restore what the spline absorbed
    of its effect.
    """
    before, after = FEAST_REACH
    near_feast = (panel.shared("days_before_feast") <= before) | (panel.shared("days_after_feast") <= after)
    away = 1 - panel.by_period(1.0 * near_feast)[country, day]
    days = _block_days(panel)
    piece, along = np.divmod((panel.now - 1 - day) % days * SWING_PIECES / days, 1)
    column = _blocks(panel, country, day) * (SWING_PIECES + 1) + piece.astype(int)
    rows = np.tile(np.arange(len(day)), 2)
    return sparse.csr_array(
        (np.concatenate([away * (1 - along), away * along]), (rows, np.concatenate([column, column + 1])))
    )


def _expected_from_market(history: History) -> BySeriesDay:
    """What each series would have sold with a constant share of its market's total on each day."""
    totals = group_totals(history.sold, history.panel.grouping("market").member)
    return totals * ratio(history.sold.sum(1), (totals * history.usable).sum(1))[:, None]


def _as_lift(regression: SharedEffects, names: list[str], panel: Panel) -> Lift:
    """The regression's coefficients as a `Lift`: by name, rounded, and without the negligible ones."""
    effects = {name: prior_of(name).mean for name in names}
    parts: dict[str, Parts] = {grouping: {} for grouping in SHARED_BY}
    for index in np.flatnonzero((np.abs(regression.parts) > NEGLIGIBLE) & (regression.driver < len(names))):
        grouping = SHARED_BY[regression.way[index]]
        group = panel.grouping(grouping).names[regression.group[index]]
        value = round(float(regression.parts[index]), 4)
        parts[grouping].setdefault(names[regression.driver[index]], {})[group] = value
    for name, values in parts.pop("pool").items():
        effects[name] += sum(values.values())
    return Lift(effects, parts.pop("product"), parts)
