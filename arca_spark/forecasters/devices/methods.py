"""Every way to forecast a market's devices, each as units on the days from an origin. NaN: it does not apply."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property, partial

import numpy as np
import pandas as pd

from arca_spark.anchor.device_forecast import built_in_ahead
from arca_spark.forecasters.devices.history import History
from arca_spark.forecasters.devices.monthly import FEWEST_MONTHS, forecast_months
from arca_spark.forecasters.devices.series import DeviceSeries, Estimate, usable_signals
from arca_spark.forecasters.devices.weekly import FEWEST_WEEKS, forecast_weeks
from arca_spark.runtime.periods import Calendar, Days, Months, Periods, QuarterWeeks, as_days
from arca_spark.settings import Settings

WITHOUT_SIGNALS = "_without_signals"
RECENT_DAYS = 91
# A device must have sold in this share of its periods for a model of its own.
FEWEST_SELLING = 0.5
# The weekday profile counts half when it rests on this many units a weekday.
PROFILE_PRIOR_UNITS = 20


@dataclass
class Methods:
    """`history` ends at the origin. `catalog` has each device's program, launch_date and end_date, by ASIN."""

    history: History
    catalog: pd.DataFrame
    # The rows that the built-in forecast reads, if sales are daily.
    device_days: pd.DataFrame | None
    ahead: Periods
    settings: Settings
    # By method and ASIN.
    importances: dict[tuple[str, str], dict[str, float]] = field(default_factory=dict)

    def candidates(self, wanted: str) -> dict[str, np.ndarray]:
        """Those of a method, or of `auto`. Without signals, a model has no second variant."""
        own, seed = self.settings.devices, self.settings.model.seed
        found: dict[str, np.ndarray] = {}
        models: dict[str, tuple[Calendar, int, Callable[[DeviceSeries], Estimate]]] = {
            "weekly": (QuarterWeeks(), FEWEST_WEEKS, partial(forecast_weeks, trees=own.trees, seed=seed)),
            "monthly": (Months(), FEWEST_MONTHS, partial(forecast_months, settings=own, seed=seed)),
        }
        for name, (calendar, fewest, model) in models.items():
            if wanted in ("auto", name) and calendar.per_year <= self.history.sources.sales.per_year:
                found |= self._modelled(name, calendar, fewest, model)
        return found

    @cached_property
    def built_in(self) -> np.ndarray:
        units, days, origin = self._nothing(), self.device_days, pd.Timestamp(self.ahead.edges[0])
        if days is None or days.empty:
            return units
        if origin < days["version"].iloc[0]:
            began = days.groupby("asin")["date"].transform("min") < origin
            days = days[began & (days["date"] < self.ahead.edges[-1])].assign(version=origin)
            days.loc[days["date"] >= origin, ["units", "market_units"]] = np.nan
        if len(days):
            asins, forecast = built_in_ahead(days, self.settings.features.training_days)
            units[self.history.asins.get_indexer(asins)] = forecast[:, : self.ahead.count]
        return units

    @cached_property
    def recent_mean(self) -> np.ndarray:
        if self.history.span is None:
            return self._nothing()
        end, calendar = self.history.span[1], self.history.sources.sales
        periods = calendar.covering(calendar.floor(end - timedelta(RECENT_DAYS - 3)), end)
        units = self.history.units(periods)
        days = ~np.isnan(units) @ periods.lengths
        return np.where(days > 0, np.nansum(units, axis=1) / np.maximum(days, 1), np.nan)[:, None] * self._on_offer

    def last_year(self, calendar: Calendar) -> np.ndarray:
        """Seasonal naive: the same periods of the last year that is known."""
        periods = calendar.covering(*self.ahead.edges[[0, -1]])
        year = self.history.units(Periods(calendar, periods.first - calendar.per_year, calendar.per_year))
        return self._spread(periods, year[:, np.arange(periods.count) % calendar.per_year])

    def _modelled(
        self, name: str, calendar: Calendar, fewest: int, model: Callable[[DeviceSeries], Estimate]
    ) -> dict[str, np.ndarray]:
        if self.history.span is None:
            return {}
        periods = calendar.covering(self.history.span[0], self.ahead.edges[-1])
        known, rates = periods.ended_by(self.history.span[1]), self.history.units(periods) / periods.lengths
        signals = self.history.signals(periods)
        totals = {
            variant: np.full(rates.shape, np.nan) for variant in [name, name + WITHOUT_SIGNALS][: 1 + bool(signals)]
        }
        for row, asin in enumerate(self.history.asins):
            first = known - int(np.isfinite(rates[row]).sum())
            own = rates[row, first:known]
            if len(own) < fewest or (own[-fewest:] > 0).mean() < FEWEST_SELLING:
                continue
            launches, skus = (values[first:] for values in self._range(asin, periods))
            used = usable_signals({signal: values[row, first:known] for signal, values in signals.items()})
            series = DeviceSeries(periods.numbers[first:], own, used, launches, skus)
            estimate = model(series)
            for variant, table in totals.items():
                estimate = model(replace(series, signals={})) if used and variant != name else estimate
                table[row, known:], self.importances[variant, asin] = estimate.rates, estimate.importances
        return {variant: self._spread(periods, table * periods.lengths) for variant, table in totals.items()}

    def _range(self, asin: str, periods: Periods) -> tuple[np.ndarray, np.ndarray]:
        """In each period: whether the device's program has a launch, and how many of its devices are on sale."""
        launch, end = (as_days(self.catalog[name]) for name in ("launch_date", "end_date"))
        sold = as_days(pd.Series(self.history.starts, self.history.asins).reindex(self.catalog.index))
        start, siblings = (
            np.where(np.isnat(sold), launch, sold),
            self.catalog["program"] == self.catalog["program"][asin],
        )
        start, end = start[siblings, None], end[siblings, None]
        launched = (start >= periods.edges[:-1]) & (start < periods.edges[1:]) & (start > periods.edges[0])
        return 1.0 * launched.any(0), 1.0 * ((start < periods.edges[1:]) & ~(end < periods.edges[:-1])).sum(0)

    def _spread(self, periods: Periods, totals: np.ndarray) -> np.ndarray:
        """Each period's total over its days, by the market's weekday profile."""
        days = periods.calendar.covering(*self.ahead.edges[[0, -1]]).days
        period, weights = periods.calendar.number(days.edges[:-1]) - periods.first, self._profile[days.numbers % 7]
        units = totals[:, period] * weights / np.bincount(period, weights)[period]
        first = self.ahead.first - days.first
        return units[:, first : first + self.ahead.count] * self._on_offer

    @cached_property
    def _profile(self) -> np.ndarray:
        if self.history.span is None or self.history.sources.sales.grain != "day":
            return np.ones(7)
        days = Days().covering(self.history.span[1] - timedelta(RECENT_DAYS), self.history.span[1])
        return np.bincount(days.numbers % 7, self.history.sold(days).sum(0)) + PROFILE_PRIOR_UNITS

    @cached_property
    def _on_offer(self) -> np.ndarray:
        ends = as_days(self.catalog["end_date"].reindex(self.history.asins))
        return ~(ends[:, None] < self.ahead.edges[:-1])

    def _nothing(self) -> np.ndarray:
        return np.full((len(self.history.asins), self.ahead.count), np.nan)


def window(calendar: Calendar, origin: date, horizon: int) -> Periods:
    """The days of `horizon` whole periods, after those that are left of a period that has begun."""
    begun = calendar.floor(origin) < origin
    return Days().covering(origin, calendar.floor(origin, horizon + begun))
