"""What the global boosters see of a week: its series' recent and earlier sales, its neighbours', and its plans.

Sales are given as multiples of the series' own level, so that large and small series teach each other. Stored trees
name these predictors, so never change what a name means.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.anchor.axes import ByCase, Predictors
from arca_spark.anchor.cases import Cases
from arca_spark.features.days import forward_filled
from arca_spark.forecasters.accessories.recipes.past_forecasts import device_forecast_at_origin
from arca_spark.forecasters.accessories.recipes.weekly import BySeriesWeek, WeeklyPanel, trailing_ratio
from arca_spark.runtime.arrays import group_totals, last_where, ratio
from arca_spark.runtime.periods import YEAR_OF_WEEKS

# The lengths of the rolling means, in weeks or in months, and the three of them whose mean is the level.
WEEKS, LEVEL_WEEKS = (1, 2, 4, 8, 13, 26, 52), (2, 8, 26)
MONTHS, LEVEL_MONTHS = (1, 2, 3, 4, 6, 12, 24), (3, 4, 12)
# This share of a unit, or of a smaller purchase, is added to every level, so that no level is zero.
LEAST_LEVEL = 0.02
# The predictors that come from effects which the anchor has fitted have one of these in their names.
ANCHOR_EFFECTS = ("offers", "life_cycle", "season", "occasions")
_PRICED = ("offers", "price_cut", "promoted_price_cut", "sibling_discount", "device_discount")
_WITH_HISTORY = ("offers", "price_cut", "promotion", "season", "cannot_ship")


class LagPredictors:
    """Makes the predictors of any weekly cases of one pool. Origin number `o` knows the weeks up to number `o`."""

    def __init__(self, weekly: WeeklyPanel) -> None:
        self.weekly = weekly
        is_monthly = weekly.buckets.count(28) == 1
        self.spans, level_spans = (MONTHS, LEVEL_MONTHS) if is_monthly else (WEEKS, LEVEL_WEEKS)
        self.year = weekly.buckets.count(YEAR_OF_WEEKS)
        self.near = 1 if is_monthly else 3
        self.means = {span: forward_filled(weekly.recent(weekly.units, span)) for span in self.spans}
        self.least = LEAST_LEVEL * np.minimum(weekly.demand.purchase_size, 1)[:, None] / weekly.to_units
        self.level: BySeriesWeek = np.mean([self.means[span] for span in level_spans], axis=0) + self.least

    def of(self, cases: Cases) -> Predictors:
        weekly, week = self.weekly, self.weekly.buckets.of_day[cases.day]
        first_days = pd.DatetimeIndex(weekly.panel.dates[weekly.buckets.start])
        day_of_year = first_days.day_of_year.to_numpy()
        return {
            "lead": week - cases.origin,
            "day_of_month": first_days.day.to_numpy()[week],
            "day_of_year": day_of_year[week],
            "origin_day_of_year": day_of_year[cases.origin],
            **{name: values[cases.series, cases.origin] for name, values in self._at_origin.items()},
            **self._last_year(cases, week),
            **self._plans(cases, week),
            "device forecast change": self._device_change(cases),
        }

    @cached_property
    def _at_origin(self) -> dict[str, BySeriesWeek]:
        weekly, level = self.weekly, self.level
        units, weeks = weekly.units, np.arange(len(weekly.buckets))
        quarter = self.spans[4]
        variance = weekly.recent(units**2, quarter) - self.means[quarter] ** 2
        predictors = {f"mean_of_{span}": mean / level for span, mean in self.means.items()} | {
            "orders": level * weekly.to_units / weekly.demand.purchase_size[:, None],
            "median": pd.DataFrame(units.T).rolling(self.spans[3], min_periods=1).median().to_numpy().T / level,
            "deviation": np.sqrt(variance.clip(0)) / level,
            "selling_share": weekly.recent(units > 0, quarter),
            "weeks_since_sale": weeks - last_where(units > 0),
            "age": np.minimum(np.cumsum(weekly.exposure > 0, axis=1), self.year),
        }
        for name, rolling in self._rolling_means.items():
            predictors[f"{name} swing"] = rolling.recent / rolling.long_run
            predictors[f"{name} last weeks"] = rolling.latest / rolling.recent
        for name in self._known.keys() & _WITH_HISTORY:
            predictors[f"usual {name}"] = self._usual[name]
            predictors[f"recent {name}"] = weekly.recent(self._known[name], 2) - self._usual[name]
        return dict(sorted(predictors.items()))

    def _last_year(self, cases: Cases, week: ByCase) -> Predictors:
        def years_before(values: BySeriesWeek, weeks: ByCase, years: int = 1) -> ByCase:
            """NaN where that week lies before the history, or was not over at the origin."""
            earlier = weeks - years * self.year
            is_known = (earlier >= 0) & (earlier + self.near // 2 <= cases.origin)
            return np.where(is_known, values[cases.series, earlier.clip(0)], np.nan)

        level = self.level[cases.series, cases.origin]
        own, market = self._rolling_means["series"], self._rolling_means["market"]
        predictors = {
            f"{name} last year": years_before(rolling.centred, week) / years_before(rolling.recent, cases.origin)
            for name, rolling in self._rolling_means.items()
        }
        return predictors | {
            "last year": years_before(own.centred, week) / level,
            "two years ago": years_before(own.centred, week, 2) / level,
            "market's week last year": years_before(market.single, week) / years_before(market.centred, week),
        }

    def _device_change(self, cases: Cases) -> ByCase:
        """The log of the device forecast for the week, as it stood at the origin, over the devices' recent sales."""
        weekly = self.weekly
        forecast = device_forecast_at_origin(cases, lambda values: weekly.means(values)[:, weekly.buckets.of_day])
        recent = weekly.recent(weekly.means(weekly.panel.filled("device_units")), self.spans[3])
        offset = weekly.demand.constants.devices.log_offset
        return np.log((forecast + offset) / (recent[cases.series, cases.origin] + offset))

    def _plans(self, cases: Cases, week: ByCase) -> Predictors:
        """How each thing that is known in advance differs from its usual value. Prices count only where planned."""
        is_planned = cases.on_day(self.weekly.demand.price_planned)
        predictors = {}
        for name, values in self._known.items():
            value = np.where(is_planned | (name not in _PRICED), values[cases.series, week], np.nan)
            predictors[f"{name} change"] = value - self._usual[name][cases.series, cases.origin]
            if name in ("price_cut", "promotion"):
                predictors[name] = value
        return predictors

    @cached_property
    def _known(self) -> dict[str, BySeriesWeek]:
        weekly, lifted = self.weekly, self.weekly.demand.lifted
        # Trees would learn single weeks by heart from covariates, whose effect the base units are free of anyway.
        left_out = lifted.device_drivers | lifted.covariate_drivers
        drivers = {name: values for name, values in lifted.known.drivers.items() if name not in left_out}
        offers = lifted.log_drivers - lifted.log_devices - lifted.log_covariates
        daily = drivers | {"offers": offers, "life_cycle": lifted.log_life}
        known = {name: weekly.means(values) for name, values in daily.items()}
        return known | {"season": weekly.log_season, "occasions": weekly.log_occasions}

    @cached_property
    def _usual(self) -> dict[str, BySeriesWeek]:
        return {name: self.weekly.recent(values, self.spans[3]) for name, values in self._known.items()}

    @cached_property
    def _rolling_means(self) -> dict[str, "_RollingMeans"]:
        """The rolling means of each series, and of its product, program and market, weighted by units."""
        weekly = self.weekly
        units = np.nan_to_num(weekly.units)
        by_group = {"series": _RollingMeans(units * weekly.reliability, weekly.reliability, 2.5 * self.least, self)}
        sold = units * weekly.exposure
        usual = weekly.exposure * ratio(sold.sum(1), weekly.exposure.sum(1))[:, None]
        for name in ("product", "program", "market"):
            member = weekly.panel.grouping(name).member
            by_group[name] = _RollingMeans(group_totals(sold, member), group_totals(usual, member), LEAST_LEVEL, self)
        return by_group


class _RollingMeans:
    """Rolling means of units over exposure, each with `least` added so that they can be divided by each other."""

    def __init__(
        self, units: BySeriesWeek, exposure: BySeriesWeek, least: BySeriesWeek | float, lags: LagPredictors
    ) -> None:
        def mean_of(weeks: int) -> BySeriesWeek:
            return trailing_ratio(units, exposure, weeks) + least

        self.single = mean_of(1)
        self.latest = mean_of(min(lags.near, 2))
        self.centred = np.roll(mean_of(lags.near), -(lags.near // 2), axis=1)
        self.recent = mean_of(lags.spans[3])
        self.long_run = mean_of(lags.spans[5])
