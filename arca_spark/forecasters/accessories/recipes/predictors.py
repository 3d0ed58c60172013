"""The predictors of the default recipe's trees, in addition to the signals of the level.

Each is a ratio, a share or a count of days, so that what is learned from one series carries over to the others. None
identifies a single week, which the trees would overfit. Stored trees refer to predictors by name, so never change what
a name means. In those names, "orders" are customers' purchases.
"""

from functools import cached_property

import numpy as np

from arca_spark.anchor.axes import ByCase, BySeriesDay, Predictors
from arca_spark.anchor.cases import Cases
from arca_spark.anchor.demand import Demand
from arca_spark.anchor.offers import regular_cut
from arca_spark.anchor.season import DEVICES
from arca_spark.anchor.signals import Signals
from arca_spark.anchor.windows import centred_sums, trailing_sums
from arca_spark.runtime.arrays import group_sums, group_totals, last_where, ratio
from arca_spark.runtime.columns import OCCASIONS, ORIGIN_STEP
from arca_spark.runtime.periods import YEAR_OF_WEEKS

_PROMOTIONS = ("promotion", "after_promotion", "sibling_promotion")


class TreePredictors:
    """Makes the predictors for any cases of one panel, and caches the arrays that they share."""

    def __init__(self, demand: Demand, prices_planned: bool, strengths: dict[str, float]) -> None:
        self.demand = demand
        self.panel = demand.panel
        self.prices_planned = prices_planned
        self.strengths = strengths

    def of(self, cases: Cases, foreseen: Predictors, baseline: ByCase) -> Predictors:
        """The predictors of `cases`, by name.

        `foreseen` has the price drivers as they were expected at the origin, and `baseline` the anchor's daily units.
        """
        programs = self.panel.grouping("program")
        program = programs.member[cases.series]
        if not self.prices_planned:
            # Trees trained without a price plan learn to discount price effects, and would do so in a scenario too. So
            # the price effect is removed from the baseline that they see.
            unusual_cut = foreseen["price_cut"] - cases.at_origin(self._usual_cut)
            baseline = baseline * np.exp(-self.demand.lifted.slopes["price_cut"][cases.series] * unusual_cut)
        return {
            "lead": np.minimum(cases.lead, self.demand.constants.trend.trained_leads - 1),
            **{name: cases.at_origin(values) for name, values in self._at_origin.items()},
            **self._calendar(cases),
            **self._anchor(cases, baseline),
            **self._other_years(cases, baseline),
            **self._prices(cases, foreseen),
            **self._promotions(cases),
            **{f"program={name}": program == number for number, name in enumerate(programs.names)},
        }

    def _calendar(self, cases: Cases) -> Predictors:
        panel, near = self.panel, self.demand.constants.signals.occasion_days
        start = cases.period_starts
        before = np.min([start.in_country(f"days_before_{name}") for name in OCCASIONS], axis=0)
        after = np.min([start.in_country(f"days_after_{name}") for name in OCCASIONS], axis=0)
        return {
            "weekday": panel.weekday[start.day] * panel.is_daily,
            "days_before_occasion": np.minimum(before, near),
            "days_after_occasion": np.minimum(after, near // 2),
        }

    def _anchor(self, cases: Cases, baseline: ByCase) -> Predictors:
        """How far the anchor lies from recent sales, and why, so that the trees can learn where it overshoots."""
        demand = self.demand
        return {
            "anchor_orders": np.log(self._purchases(cases, baseline)),
            "anchor_vs_recent": self._log_ratio(cases, baseline, cases.at_origin(self._recent_units)),
            "anchor_vs_year": self._log_ratio(cases, baseline, cases.at_origin(self._year_units)),
            "season": cases.on_day(demand.log_season),
            "season_change": self._change(cases, "season", demand.log_season),
        }

    def _other_years(self, cases: Cases, baseline: ByCase) -> Predictors:
        predictors = {f"{name} season": self._change(cases, name, values) for name, values in self._seasons.items()}
        last_year = cases.on_day(self._last_year)
        # Beyond a year ahead, last year has not happened yet.
        known = np.isfinite(last_year) & (cases.lead < YEAR_OF_WEEKS - self.demand.constants.season.reaches[1])
        predictors["last_year_vs_anchor"] = known * self._log_ratio(cases, np.nan_to_num(last_year), baseline)
        for name, shape in self._shapes_last_year.items():
            predictors[f"{name} last year"] = known * self._change(cases, f"{name} last year", shape)
        return predictors

    @cached_property
    def _shapes_last_year(self) -> dict[str, BySeriesDay]:
        """The log seasonal index of each group around the same day a year before, net of offers and the calendar."""
        years, reach = self.demand.lifted.years, self.demand.constants.season.reaches[1]
        shapes = {}
        for grouping in ("series", "product", "market_program"):
            member = self.panel.grouping(grouping).member
            purchases = centred_sums(group_sums(years.orders, member), reach)
            expected = centred_sums(group_sums(years.expected, member), reach)
            shape = np.zeros(purchases.shape)
            shape[:, YEAR_OF_WEEKS:] = np.log((purchases + 2) / (expected + 2))[:, :-YEAR_OF_WEEKS]
            shapes[grouping] = self.panel.by_period(shape)[member]
        return shapes

    def _prices(self, cases: Cases, foreseen: Predictors) -> Predictors:
        demand, panel = self.demand, self.panel
        predictors = {
            "cannot_ship": cases.on_day(demand.drivers["cannot_ship"]),
            "out_of_stock": cases.on_day(demand.drivers["out_of_stock"]),
        }
        # Without a price plan this is left out of training, but trees of model format 1 need it to forecast.
        if self.prices_planned or cases.are_ahead:
            predictors["price_cut"] = foreseen["price_cut"] - cases.at_origin(self._usual_cut)
        if self.prices_planned:
            planned = cases.on_day(demand.price_planned)
            offer = foreseen["price_cut"] - cases.on_day(self._regular_cut) * planned
            predictors |= {
                "offer": offer * (np.abs(offer) > demand.constants.prices.noise),
                "days_on_sale": cases.on_day(self._days_on_sale) * planned,
                "sibling_discount": foreseen["sibling_discount"],
                "sibling_discount_min": cases.on_day(panel.by_period(panel.filled("sibling_discount_min"))) * planned,
                "sibling_discount_max": cases.on_day(panel.by_period(panel.filled("sibling_discount_max"))) * planned,
                "device_discount": foreseen["device_discount"],
                "device_price": self._change(cases, "device_price", self._log_device_price) * planned,
            }
        return predictors

    def _promotions(self, cases: Cases) -> Predictors:
        """The predictors of promotions, if training saw any. They are zero where the current data has none."""
        if not self.strengths:
            return {}
        drivers, nothing = self.demand.drivers, np.zeros(self.panel.shape)
        names = [*_PROMOTIONS, *(f"promotion={kind}" for kind in self.strengths)]
        promoted = drivers.get("promotion", nothing)
        return {name: cases.on_day(drivers.get(name, nothing)) for name in names} | {
            "device_promotion": cases.on_day(self.panel.by_period(self.panel.filled("device_promotion"))),
            "usual_promotion": cases.at_origin(self.demand.usual(promoted)),
            "promoted_lately": cases.on_day(self.panel.by_period(trailing_sums(promoted, 28))),
        }

    @cached_property
    def _at_origin(self) -> Signals:
        demand, level, panel = self.demand, self.demand.level, self.panel
        weeks = level.constants.half_lives[1]
        launched_later = ~panel.observed[:, : 4 * ORIGIN_STEP].any(1, keepdims=True)
        selling = 1.0 * (demand.units > 0)
        days_since_sale = panel.origins - 1 - panel.at_origins(last_where(demand.units > 0))
        unavailable = np.maximum(demand.drivers["cannot_ship"], demand.drivers["out_of_stock"])
        return {
            # A series that was there when the history began is of unknown age, and counts as old.
            "age": np.where(launched_later, np.minimum(level.days_seen, YEAR_OF_WEEKS), YEAR_OF_WEEKS),
            "days_since_sale": np.minimum(days_since_sale, YEAR_OF_WEEKS),
            "selling_share_weeks": level.mean_in_stock(selling, weeks),
            "selling_share_year": level.mean_in_stock(selling, level.constants.year_half_life),
            "stock_out_share": level.stock_out_share(level.constants.year_half_life),
            "unavailable_share": demand.usual(unavailable, weeks),
            "product_vs_year": self._group_drift("product"),
        }

    def _group_drift(self, grouping: str) -> np.ndarray:
        """The log ratio of each series' group's current level to its mean over the year."""
        level, member = self.demand.level, self.panel.grouping(grouping).member
        to_purchases = level.constants.half_lives[1] * level.daily_exposure / level.purchase_size
        recent = group_totals(level.value * to_purchases, member)
        year = group_totals(level.rate(level.constants.year_half_life) * to_purchases, member)
        return np.log((recent + 1) / (year + 1))

    def _change(self, cases: Cases, name: str, values: BySeriesDay) -> ByCase:
        """A value on the case's day, less its mean in the weeks before the origin. `name` is the key of the cache."""
        if name not in self._recent:
            self._recent[name] = self.demand.usual(values, self.demand.constants.level.half_lives[1])
        return cases.on_day(values) - cases.at_origin(self._recent[name])

    @cached_property
    def _recent(self) -> Signals:
        return {}

    def _purchases(self, cases: Cases, daily_units: ByCase) -> ByCase:
        constants = self.demand.constants.signals
        return daily_units * constants.window_days / self.demand.purchase_size[cases.series] + constants.damping_orders

    def _log_ratio(self, cases: Cases, daily_units: ByCase, reference: ByCase) -> ByCase:
        return np.log(self._purchases(cases, daily_units) / self._purchases(cases, reference))

    @cached_property
    def _recent_units(self) -> np.ndarray:
        return self.demand.level.mean_in_stock(self.demand.units, self.demand.constants.level.half_lives[1])

    @cached_property
    def _year_units(self) -> np.ndarray:
        return self.demand.level.mean_in_stock(self.demand.units, self.demand.constants.level.year_half_life)

    @cached_property
    def _seasons(self) -> dict[str, BySeriesDay]:
        years = self.demand.lifted.years
        groupings = ("program", "product", "market_program", "series")
        seasons = {name: years.whole_swing(name) for name in groupings}
        return seasons | {DEVICES: years.swing(DEVICES)}

    @cached_property
    def _last_year(self) -> BySeriesDay:
        """Mean daily units around the same day a year before. NaN where no day around it was usable."""
        reach, usable = self.demand.constants.season.reaches[1], 1.0 * self.demand.history.usable
        days = centred_sums(usable, reach)
        mean = ratio(centred_sums(self.demand.units, reach), days * (days > 1), np.nan)
        shifted = np.full(self.panel.shape, np.nan)
        shifted[:, YEAR_OF_WEEKS:] = mean[:, :-YEAR_OF_WEEKS]
        return self.panel.by_period(shifted)

    @cached_property
    def _usual_cut(self) -> np.ndarray:
        return self.demand.usual(self.demand.drivers["price_cut"])

    @cached_property
    def _regular_cut(self) -> BySeriesDay:
        return regular_cut(self.demand.drivers["price_cut"], self.demand.constants.prices)

    @cached_property
    def _days_on_sale(self) -> BySeriesDay:
        longest = self.demand.constants.prices.regular_days or np.inf
        return self.panel.by_period(np.minimum(self.panel.filled("days_on_sale"), longest))

    @cached_property
    def _log_device_price(self) -> BySeriesDay:
        return self.panel.by_period(np.log1p(self.panel.filled("device_price")))
