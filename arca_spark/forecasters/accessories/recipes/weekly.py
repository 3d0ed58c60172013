"""A pool's sales by week, for the members that forecast weeks without starting from the anchor.

A *week* here is a time bucket, and so is a month where sales are monthly. Its *base units* are its daily units
without what is known in advance: weekdays, events, prices, promotions, stock and planned device sales. The life cycle,
the season and what recurs with it are taken out only as far as the past has borne them out. The rest is *withheld*, so
that the members learn it for themselves and do not repeat the anchor's errors. The members forecast the base units.
"""

import numpy as np

from arca_spark.anchor.axes import BySeriesDay
from arca_spark.anchor.buckets import Buckets
from arca_spark.anchor.demand import Demand
from arca_spark.anchor.windows import trailing_sums
from arca_spark.forecasters.accessories.recipes.recurring import log_recurring
from arca_spark.runtime.arrays import ratio

# A row per series and a column per week.
BySeriesWeek = np.ndarray

# A week counts if at least this share of its days does.
LEAST_COUNTED = 0.4
# Half of the life-cycle curve is taken as known when young products scatter around it with this variance.
DOUBTFUL_SCATTER = 0.2
# The anchor's season is taken as known as far as it leaves less than this share of the past swings unexplained.
DOUBTFUL_SEASON = 0.3


class WeeklyPanel:
    """A pool's series by week.

    `units` has each past week's base units, or NaN where too few of its days were observed. `exposure` is the factor
    that turns base units into units, and is also the week's weight.
    """

    def __init__(self, demand: Demand, growth_share: float) -> None:
        self.demand = demand
        self.panel = panel = demand.panel
        self.buckets = buckets = Buckets(panel)
        self.active = panel.flag("active")
        lifted, history = demand.lifted, demand.history
        self.log_season = self.means(demand.log_season)
        self.log_occasions = self.means(
            lifted.log_calendar - lifted.lift.of_calendar(lifted.known.calendar, panel, "weekday")
        )
        self.unexplained_by_season = self._unexplained_by_season()
        self.season_withheld = min(self.unexplained_by_season / DOUBTFUL_SEASON, 1)
        # The withheld part of the holidays' and the seasonal covariates' effects.
        self.log_recurring: BySeriesWeek = np.zeros(self.log_season.shape)
        if demand.constants.weekly.withholds_recurring:
            self.log_recurring = self.season_withheld * log_recurring(lifted, buckets)
        doubted = 1 - 1 / (1 + (lifted.curves.scatter / DOUBTFUL_SCATTER) ** 2)
        # The part of the anchor's log lift that the members are not given.
        self.log_withheld = (self.season_withheld * self.log_season + self.log_recurring)[:, buckets.of_day]
        self.log_withheld += doubted * lifted.log_life

        counted = history.usable & ~history.silences.ended_within(demand.constants.season.longest_stock_out)
        counted &= (buckets.means(counted) >= LEAST_COUNTED)[:, buckets.of_day]
        lift = np.exp(demand.log_lift - self.log_withheld)
        self.exposure: BySeriesWeek = buckets.means(lift * counted)
        self.units: BySeriesWeek = ratio(buckets.means(demand.units * counted), self.exposure, np.nan)
        # The slow part of the lift says how large a series is at the time, and not how far a week can be relied on.
        slow = self.means(lifted.log_devices + (1 - doubted) * lifted.log_life)
        self.to_units: BySeriesWeek = np.exp(slow)
        # A week on which little could be sold counts for less. One with a promotion counts for no more than others.
        self.reliability: BySeriesWeek = np.minimum(self.exposure / self.to_units, 1)
        # After each week, the log growth per day that has lasted for months and is expected to carry on.
        self.drift: BySeriesWeek = np.pad(growth_share * demand.drift, ((0, 0), (0, len(buckets) - buckets.past)))

    def _unexplained_by_season(self) -> float:
        """The share of the weekly swings around the yearly level, beyond their noise, that the season leaves."""
        years = self.demand.lifted.years
        orders = self.buckets.sums(years.orders)

        def beyond_noise(expected: BySeriesDay) -> float:
            by_week = self.buckets.sums(expected)
            return max(float((4 * (np.sqrt(orders) - np.sqrt(by_week)) ** 2).sum() - np.minimum(by_week, 1).sum()), 0)

        with_season = beyond_noise(years.expected * np.exp(years.centred(self.demand.log_season)))
        return with_season / max(beyond_noise(years.expected), 1)

    def means(self, values: BySeriesDay) -> BySeriesWeek:
        """The mean of the daily values over each week's days on sale."""
        return self.buckets.means(values, self.active)

    def recent(self, values: BySeriesWeek, weeks: int) -> BySeriesWeek:
        """For each week, the mean over it and the `weeks - 1` before it, of those that count."""
        return trailing_ratio(np.nan_to_num(values) * self.reliability, self.reliability, weeks)


def trailing_ratio(numerator: BySeriesWeek, denominator: BySeriesWeek, weeks: int) -> BySeriesWeek:
    """The ratio of the sums over each week and the `weeks - 1` before it. It is NaN where the denominator is zero."""
    above, below = (trailing_sums(values, weeks - 1) + values for values in (numerator, denominator))
    return ratio(above, below, np.nan)
