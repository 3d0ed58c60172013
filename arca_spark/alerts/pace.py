"""Measures each market's recent sales rate, or *pace*, in units a day.

This runs in each pool's task, so that it costs no further pass over the features. The paces of a market's pools add up,
and `feeds.py` judges their sums.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from arca_spark.anchor.axes import BySeries, BySeriesDay
from arca_spark.anchor.panel import Panel
from arca_spark.runtime.arrays import ratio
from arca_spark.runtime.periods import YEAR_OF_WEEKS

# A span of days is compared with this many spans before it, the *usual* spans.
USUAL_SPANS = 8
# A product is established if it was on sale in the judged span and in this many spans before it.
_ESTABLISHED_SPANS = 4
_WEEK = 7
_DAYS_AHEAD = 28
# A promotion, discount or stock-out explains a change if its mean lies this far outside the usual spans' quartiles.
_OTHER_OFFER = 0.1
# Sales may jump without warning around these occasions. The pairs are the days before and the days after.
_OCCASIONS = {"christmas": (24, 7), "black_friday": (4, 4), "feast": (3, 3)}

# A span of days, as the panel's first column in it and the column after its last.
Span = tuple[int, int]
# By series and span. The first span is the one that is judged, and the others are the usual ones.
BySeriesSpan = np.ndarray


class Paces:
    """The paces of a pool's series in the last period of sales, on the last day, and in the forecast.

    `forecast` is that column of the pool's forecast table: it has every day of the horizon, series after series, for
    each series that is on sale on any of those days.
    """

    def __init__(self, panel: Panel, forecast: np.ndarray) -> None:
        self.panel = panel
        units = np.where(panel.observed, panel["units"], np.nan)
        active = panel.flag("active")[:, panel.now :]
        on_offer = active.any(axis=1)
        units[on_offer, panel.now :] = np.where(active[on_offer], forecast.reshape(-1, active.shape[1]), np.nan)
        periods = self._periods()
        ahead = (panel.now, min(panel.now + _DAYS_AHEAD, panel.shape[1]))
        spans = {"period": periods, "forecast": [ahead, *periods[1:]]}
        if panel.is_daily:
            spans["day"] = [(end - 1, end) for _, end in periods]
        self._measures = {name: self._measure(units, own) for name, own in spans.items()}
        self._known_until = periods[0][1]
        self._recent = np.nan_to_num(_means(units, [(periods[-1][0], panel.now)])[:, 0])

    def of_market(self, own: BySeries) -> dict[str, Any]:
        """Sums the paces over the series that the mask `own` marks, as plain Python values."""
        known = np.flatnonzero(self.panel.observed[own].any(axis=0))
        return {
            "silent_days": max(self._known_until - 1 - int(known[-1]), 0) if len(known) else None,
            "recent": float(self._recent[own].sum()),
            "spans": {name: measure.of_market(own) for name, measure in self._measures.items()},
        }

    def _periods(self) -> list[Span]:
        """The last whole weeks or months before the version, the latest first. For daily sales, runs of seven days."""
        panel = self.panel
        spans = []
        end = int(panel.period_start[panel.now])
        for _ in range(USUAL_SPANS + 1):
            start = end - _WEEK if panel.is_daily or end <= 0 else int(panel.period_start[end - 1])
            spans.append((start, end))
            end = start
        return spans

    def _measure(self, units: BySeriesDay, spans: list[Span]) -> "_Measure":
        paces = _means(units, spans)
        is_ordinary = ~np.isnan(paces[:, : _ESTABLISHED_SPANS + 1]).any(axis=1)
        for offer in self._offers:
            levels = np.nan_to_num(_means(offer, spans))
            low, high = np.quantile(levels[:, 1:], [0.25, 0.75], axis=1)
            is_ordinary &= (levels[:, 0] > low - _OTHER_OFFER) & (levels[:, 0] < high + _OTHER_OFFER)
        # Spans without a value, such as those before a launch, take the pace of the earliest span in which an
        # established product must have been on sale.
        paces = np.nan_to_num(np.where(np.isnan(paces), paces[:, [_ESTABLISHED_SPANS]], paces))
        # A season may come a week earlier or later than it did last year.
        around = [(spans[0][0] + shift, spans[0][1] + shift) for shift in (-_WEEK, 0, _WEEK)]
        year_before = [(start - YEAR_OF_WEEKS, end - YEAR_OF_WEEKS) for start, end in [*around, *spans[1:]]]
        last_year = np.nan_to_num(_means(units, year_before)) * (min(year_before)[0] >= 0)
        return _Measure(spans[0][1] - spans[0][0], paces, is_ordinary, last_year, *self._occasions(spans[0]))

    @cached_property
    def _offers(self) -> list[BySeriesDay]:
        """The known causes of a change in sales: promotions, unavailability and discounts, each from 0 to 1."""
        panel = self.panel
        is_promoted = panel.text("promotions")[0] >= 0
        is_unavailable = panel.flag("out_of_stock") | panel.flag("cannot_ship")
        shares = [panel[name] for name in ("discount", "device_discount", "device_promotion")]
        return [1.0 * is_promoted, 1.0 * is_unavailable, *shares]

    def _occasions(self, span: Span) -> tuple[BySeries, BySeries]:
        """Returns two masks of series: the span is near a yearly occasion, and the span has an event.

        A span of one day also has an event if it is a public holiday or next to one.
        """
        panel = self.panel
        days = slice(max(span[0], 0), max(span[1], 0))
        country = panel.grouping("country").member

        def has_day_near(name: str, before: int, after: int) -> BySeries:
            is_near = (panel.shared(f"days_before_{name}")[:, days] <= before) & (before > 0)
            is_near |= (panel.shared(f"days_after_{name}")[:, days] <= after) & (after > 0)
            if name != "feast":
                is_near |= panel.shared(f"is_{name}")[:, days] == 1
            return np.asarray(is_near[country].any(axis=1))

        yearly = np.any([has_day_near(name, *reach) for name, reach in _OCCASIONS.items()], axis=0)
        is_one_day = span[1] - span[0] == 1
        return yearly, has_day_near("event", 0, 0) | (has_day_near("holiday", 1, 1) & is_one_day)


@dataclass(frozen=True)
class _Measure:
    """The paces by series and span for one comparison: of the last period, the last day or the forecast.

    `last_year` has the paces of 52 weeks earlier: three spans around the judged one, and then the usual spans.
    """

    days: int
    paces: BySeriesSpan
    # Whether a series is established, and has its usual prices, promotions and availability.
    is_ordinary: BySeries
    last_year: BySeriesSpan
    has_yearly_occasion: BySeries
    has_event: BySeries

    def of_market(self, own: BySeries) -> dict[str, Any]:
        paces = self.paces[own & self.is_ordinary]
        rises = paces[:, 0] - paces[:, 1:].mean(axis=1)
        return {
            "days": self.days,
            "series": int(paces.any(axis=1).sum()),
            "paces": paces.sum(axis=0).tolist(),
            "largest_riser": (paces[rises.argmax()] if len(paces) else paces.sum(axis=0)).tolist(),
            "last_year": self.last_year[own].sum(axis=0).tolist(),
            "has_yearly_occasion": bool(self.has_yearly_occasion[own].any()),
            "has_event": bool(self.has_event[own].any()),
        }


def _means(values: BySeriesDay, spans: list[Span]) -> BySeriesSpan:
    """Each series' mean in each span, over the days that have a value. It is NaN if none has."""
    blocks = [values[:, max(start, 0) : max(end, 0)] for start, end in spans]
    return np.column_stack(
        [ratio(np.nansum(block, axis=1), (~np.isnan(block)).sum(axis=1), np.nan) for block in blocks]
    )
