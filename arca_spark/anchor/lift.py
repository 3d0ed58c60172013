"""How much prices, shipping delays and the calendar multiply a product's units.

A Poisson regression in which each product has its own level every eight weeks, so that only changes within
those weeks teach the effects, and a product's life cycle does not. Trees learn what this leaves over.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.panel import Panel
from arca_spark.runtime.arrays import ratio

BLOCK_DAYS = 56
NEWTON_STEPS = 6
# Each effect on log units, as believed before any data: its mean and standard deviation.
PRIORS = {
    "price_cut": (1.0, 0.7),
    "sibling_discount": (0.0, 0.5),
    "cannot_ship": (-1.0, 1.5),
    "devices": (0.0, 0.5),
    "device_discount": (0.0, 0.5),
    "weekday=": (0.0, 2.0),
    "holiday_run_up": (0.0, 0.06),
    "event": (0.0, 0.5),
    "event=": (0.0, 0.5),
    "holiday": (0.0, 0.08),
    "holiday_eve": (0.0, 0.06),
    "holiday=": (0.0, 0.4),
}
CALENDAR_PRIOR = (0.0, 0.2)
# How far one product's response may plausibly lie from the group's.
OWN_SPREAD = {"price_cut": 0.4, "devices": 0.3, "holiday_run_up": 0.2}
NEVER_NEGATIVE = ("price_cut", "devices")
# The effects that change an accessory's share of device buyers, as opposed to the number of shoppers.
OFFER = ("price_cut", "sibling_discount", "cannot_ship")
# Smaller price changes are rounding and coupons. They show only on days with a sale, and so would betray it.
PRICE_NOISE = 0.03


def price_cut(discount: np.ndarray) -> np.ndarray:
    """Minus the log of the price over the regular price, so that its effect is a price elasticity."""
    return np.where(np.abs(discount) > PRICE_NOISE, -np.log1p(-np.clip(discount, -0.5, 0.7)), 0.0)


def calendar_drivers(panel: Panel) -> dict[str, np.ndarray]:
    def within(name: str, first: int, last: int) -> np.ndarray:
        return (panel.daily(name) >= first) & (panel.daily(name) <= last)

    events, holidays = panel.daily_text("event"), panel.daily_text("next_holiday")
    on_holiday, run_up = panel.daily("is_holiday") == 1, within("days_before_holiday", 1, 3)
    drivers = {
        **{f"weekday={day}": panel.daily("weekday") == day for day in range(7)},
        "holiday": on_holiday,
        "holiday_eve": within("days_before_holiday", 1, 2),
        "holiday_run_up": within("days_before_holiday", 0, 3),
        "holiday_after": within("days_after_holiday", 1, 1),
        "black_friday": panel.daily("is_black_friday") == 1,
        "black_friday_weekend": within("days_after_black_friday", 0, 3) | within("days_before_black_friday", 1, 1),
        "cyber_monday": panel.daily("is_cyber_monday") == 1,
        "christmas": panel.daily("is_christmas") == 1,
        "advent": np.nan_to_num(np.clip(1 - panel.daily("days_before_christmas") / 24, 0, 1)),
        "christmas_rush": within("days_before_christmas", 4, 13),
        "christmas_after": within("days_after_christmas", 1, 7),
        "event": panel.daily("is_event") == 1,
        # With an effect for each name, one holiday's rush is not taken for a trait of all.
        **{f"holiday={name}": on_holiday & (holidays == name) for name in sorted(set(holidays[on_holiday]))},
        **{f"holiday_eve={name}": run_up & (holidays == name) for name in sorted(set(holidays[run_up]))},
        **{f"event={name}": events == name for name in sorted(filter(None, set(events)))},
    }
    return {name: values.astype(float)[None, :] for name, values in drivers.items()}


@dataclass
class Lift:
    effects: dict[str, float]
    # Driver, then product: what a product adds to the group's effect.
    own_effects: dict[str, dict[str, float]]

    def slope(self, name: str, panel: Panel) -> np.ndarray:
        """One driver's effect, as a column with a row for each product or one row for all."""
        own = self.own_effects.get(name, {})
        slopes = self.effects.get(name, 0.0) + np.array([own.get(asin, 0.0) for asin in panel.asins] if own else [0.0])
        if name == "sibling_discount":
            # Siblings take no more than a product's own discount brings, so a program-wide one costs no units.
            slopes = np.maximum(slopes, -max(self.effects.get("price_cut", 0.0), 0))
        return (np.maximum(slopes, 0) if name in NEVER_NEGATIVE else slopes)[:, None]

    def log_lift(self, drivers: dict[str, np.ndarray], panel: Panel) -> np.ndarray:
        return np.zeros(panel.shape) + _total(self.slope(name, panel) * values for name, values in drivers.items())


def _total(terms: Iterable[np.ndarray]) -> np.ndarray:
    """Most terms have one row for all products, and are added up before they are repeated."""
    return np.asarray(sum(sorted(terms, key=len)))


def fit_lift(panel: Panel, units: np.ndarray, usable: np.ndarray, drivers: dict[str, np.ndarray]) -> Lift:
    blocks = _Blocks(np.where(usable, units, 0)[:, : panel.now], usable[:, : panel.now])
    names = sorted(drivers, key=lambda name: len(drivers[name]) > 1)
    x = [blocks.split(drivers[name][:, : panel.now]) for name in names]
    mean, spread = np.array(
        [PRIORS.get(name) or PRIORS.get(name.partition("=")[0] + "=", CALENDAR_PRIOR) for name in names]
    ).T
    effects, dispersion = mean.copy(), 1.0
    own = {name: np.zeros((panel.shape[0], 1, 1)) for name in names if name in OWN_SPREAD}

    def expected() -> np.ndarray:
        terms = zip(names, effects, x, strict=True)
        return blocks.expected(_total((effect + own.get(name, 0.0)) * each for name, effect, each in terms))

    for step in range(NEWTON_STEPS):
        fitted = expected()
        dispersion = blocks.dispersion(fitted) if step else dispersion
        gradient, curvature = blocks.derivatives(x, fitted)
        gradient = gradient / dispersion - (effects - mean) / spread**2
        effects += np.clip(np.linalg.solve(curvature / dispersion + np.diag(spread**-2), gradient), -1, 1)
        for name, slopes in own.items() if step >= 2 else ():
            fitted = expected()
            centred = blocks.centred(x[names.index(name)], fitted)
            pull = (centred * (blocks.units - fitted)).sum((1, 2), keepdims=True) / dispersion
            firmness = (centred**2 * fitted).sum((1, 2), keepdims=True) / dispersion
            slopes += np.clip((pull - slopes / OWN_SPREAD[name] ** 2) / (firmness + OWN_SPREAD[name] ** -2), -1, 1)
    own_effects = {name: dict(zip(panel.asins, slopes.ravel().tolist(), strict=True)) for name, slopes in own.items()}
    return Lift(dict(zip(names, effects.tolist(), strict=True)), own_effects)


class _Blocks:
    """Arrays of product, block and day. The level of each block is solved for exactly, never searched."""

    def __init__(self, units: np.ndarray, usable: np.ndarray) -> None:
        self.units, self.usable = self.split(units), self.split(usable)
        self.totals = self.units.sum(2, keepdims=True)

    @staticmethod
    def split(values: np.ndarray) -> np.ndarray:
        return np.pad(values, ((0, 0), (-values.shape[1] % BLOCK_DAYS, 0))).reshape(len(values), -1, BLOCK_DAYS)

    def expected(self, log_lift: np.ndarray) -> np.ndarray:
        lift = np.exp(np.clip(log_lift, -20, 20)) * self.usable
        return lift * ratio(self.totals, lift.sum(2, keepdims=True))

    def centred(self, driver: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        return driver - ratio((driver * fitted).sum(2, keepdims=True), self.totals)

    def dispersion(self, fitted: np.ndarray) -> float:
        return max(1.0, float(((self.units - fitted) ** 2).sum() / max(fitted.sum(), 1.0)))

    def derivatives(self, x: list[np.ndarray], fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Drivers that all products share come first in `x`, and are summed over products only once."""
        shared = np.stack([each[0] for each in x if len(each) == 1])
        varying = np.array([each for each in x if len(each) > 1]).reshape(-1, *fitted.shape)
        flat_shared, flat_varying = shared.reshape(len(shared), -1), varying.reshape(-1, fitted.size)
        weighted, miss = varying * fitted, self.units - fitted
        gradient = np.concatenate([flat_shared @ miss.sum(0).ravel(), flat_varying @ miss.ravel()])
        mixed = weighted.sum(1).reshape(-1, flat_shared.shape[1]) @ flat_shared.T
        products = np.block(
            [
                [(flat_shared * fitted.sum(0).ravel()) @ flat_shared.T, mixed.T],
                [mixed, weighted.reshape(-1, fitted.size) @ flat_varying.T],
            ]
        )
        sums = np.concatenate([np.einsum("kbd,pbd->kpb", shared, fitted), weighted.sum(3)]).reshape(len(x), -1)
        return gradient, products - ratio(sums, self.totals.ravel()) @ sums.T
