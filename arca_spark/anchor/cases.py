"""The rows that models learn from and predict: a product and a day, seen from an earlier origin."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arca_spark.anchor.panel import Panel
from arca_spark.learning.forest import FOLDS
from arca_spark.runtime.columns import ORIGIN_STEP, ORIGINS_PER_DAY, PAST_DEVICE_FORECASTS, TRAINED_LEADS
from arca_spark.settings.models import Level

FOLD_DAYS = 28
WHOLE_MARKET = "market"

Features = dict[str, np.ndarray]


@dataclass(frozen=True)
class Cases:
    panel: Panel
    product: np.ndarray
    # An index into the panel's origins.
    origin: np.ndarray
    day: np.ndarray
    # For how many origins each day is a case.
    overlap: int = 1
    # A model that knows products by name must be left out by time.
    fold_by_product: bool = False

    def __len__(self) -> int:
        return len(self.day)

    @cached_property
    def lead(self) -> np.ndarray:
        return self.day - self.panel.origins[self.origin]

    def folds(self, level: Level) -> np.ndarray:
        """What each case is left out with. Other products are the sterner test, if a model has enough of them."""
        length = min(FOLD_DAYS, max(ORIGIN_STEP, self.panel.now // (2 * FOLDS)))
        folds = (self.panel.now - 1 - self.day) // length % FOLDS
        for _, rows in self.by_level(level) if self.fold_by_product else ():
            products, rank = np.unique(self.product[rows], return_inverse=True)
            if len(products) >= FOLDS:
                folds[rows] = rank % FOLDS
        return folds

    @cached_property
    def units(self) -> np.ndarray:
        return self.on_day(self.panel["units"])

    @cached_property
    def device_forecast(self) -> np.ndarray:
        """The device forecast for the day, as it stood at the origin."""
        forecasts = np.stack([self.panel.filled(name) for name in [*PAST_DEVICE_FORECASTS, "device_forecast"]])
        week = np.where(self.day >= self.panel.now, ORIGINS_PER_DAY, self.lead // ORIGIN_STEP)
        return forecasts[week, self.product, self.day]

    @cached_property
    def week(self) -> np.ndarray:
        """Numbers the cases alike that share a product, an origin and a week of lead."""
        key = self._origin_cells * self.panel.shape[1] + self.lead // ORIGIN_STEP
        return np.unique(key, return_inverse=True)[1]

    def daily(self, name: str) -> np.ndarray:
        return np.nan_to_num(self.panel.daily(name))[self.day]

    def on_day(self, values: np.ndarray) -> np.ndarray:
        return values.take(self._day_cells)

    def at_origin(self, values: np.ndarray) -> np.ndarray:
        return values.take(self._origin_cells)

    @cached_property
    def _day_cells(self) -> np.ndarray:
        return self.product * self.panel.shape[1] + self.day

    @cached_property
    def _origin_cells(self) -> np.ndarray:
        return self.product * len(self.panel.origins) + self.origin

    def by_level(self, level: Level) -> Iterator[tuple[str, np.ndarray]]:
        """The name and the row numbers of each model at a level."""
        if level == "market":
            yield WHOLE_MARKET, np.arange(len(self))
            return
        names, codes = np.unique(self.panel.trait(level).to_numpy(str), return_inverse=True)
        for code, name in enumerate(names):
            if len(rows := np.flatnonzero(codes[self.product] == code)):
                yield str(name), rows


def future_cases(panel: Panel) -> Cases:
    """Every product on every day of the horizon, product by product."""
    product, day = np.mgrid[: panel.shape[0], panel.now : panel.shape[1]].reshape(2, -1)
    return Cases(panel, product, np.full(len(day), len(panel.origins) - 1), day)


def past_cases(panel: Panel, usable: np.ndarray, training_days: int, ready: np.ndarray, budget: int) -> Cases:
    """Up to four weeks from each origin at which a product is `ready`.

    Each day is a case for four origins. Above the budget, products take turns and it is one for two, or one.
    """
    usable = usable & (np.arange(panel.shape[1]) >= panel.now - training_days)
    stride = next(step for step in (1, 2, 4) if step == 4 or usable.sum() * ORIGINS_PER_DAY <= budget * step)
    product, origin = np.nonzero(ready[:, :-1])
    turn = (product + len(panel.origins) - origin) % stride == 0
    product, origin = np.repeat(product[turn], TRAINED_LEADS), np.repeat(origin[turn], TRAINED_LEADS)
    day = panel.origins[origin] + np.tile(np.arange(TRAINED_LEADS), int(turn.sum()))
    keep = (day < panel.now) & usable[product, np.minimum(day, panel.now - 1)]
    return Cases(panel, product[keep], origin[keep], day[keep], ORIGINS_PER_DAY // stride)


def matrix(features: Features, names: Sequence[str], rows: np.ndarray) -> np.ndarray:
    """A feature that the data no longer has, such as a retired product's dummy, is zero."""
    columns = np.zeros((len(names), len(rows)), np.float32)
    for column, name in zip(columns, names, strict=True):
        if name in features:
            column[:] = features[name].take(rows)
    return np.ascontiguousarray(columns.T)


def varying(features: Features, rows: np.ndarray) -> list[str]:
    """The features worth a split on these rows, and at least one."""
    return [name for name, values in features.items() if (values[rows] != values[rows[0]]).any()] or [
        next(iter(features))
    ]
