"""Off-seasons: detects products that are on sale for only a part of each year, and predicts their dates.

A *silence* is a run of days without a sale that is too long to be chance: see `Silences`.
"""

from dataclasses import dataclass

import numpy as np

from arca_spark.anchor.axes import BySeriesDay
from arca_spark.anchor.history import Silences
from arca_spark.anchor.panel import Panel
from arca_spark.anchor.windows import centred_sums, running_totals
from arca_spark.runtime.arrays import last_where, next_where, ratio
from arca_spark.runtime.periods import YEAR_OF_WEEKS

# In days. A shorter silence is a stock-out, and a longer one is the end of the product.
SHORTEST_SILENCE = 56
LONGEST_SILENCE = 330
# A season's start and end move by about this many days from year to year.
TIMING_DAYS = 14
# The prior probability that a long silence recurs a year later.
PRIOR_REPEAT = 0.75
# Silences that recur with a lower probability than this are taken for stock-outs.
LEAST_REPEAT = 0.7


@dataclass(frozen=True)
class OffSeason:
    """The past and the expected off-seasons of each series.

    `past` marks the days on which a series was off sale, as it had been a year earlier. `chance_on_sale` is the
    probability of being on sale on each day ahead, and one on past days.
    """

    past: BySeriesDay
    chance_on_sale: BySeriesDay


def off_season(panel: Panel, silences: Silences) -> OffSeason:
    """Predicts that long silences recur on the same dates, with the probability at which they have in the past."""
    days = np.arange(panel.shape[1])
    first_day = silences.last_sale + 1
    end = np.minimum(silences.next_sale, panel.now)
    is_silent = _whole_runs(silences.ended | silences.running, first_day, end)
    is_long = is_silent & (end - first_day >= SHORTEST_SILENCE)
    # The days before a series' first sale say nothing of its seasons.
    observed = panel.observed & (silences.last_sale >= 0)
    expected = _in_earlier_years(is_long, observed)
    if not expected.any():
        return OffSeason(np.zeros(panel.shape, bool), np.ones(panel.shape))

    # A silence is an off-season up to the last of its days on which one was expected. Later days are not.
    is_off = is_silent & (end - first_day <= LONGEST_SILENCE) & (next_where(expected > 0.4) < end)
    known = expected * observed * (is_off | ~is_silent)
    came, due = (known * is_off).sum(1) / SHORTEST_SILENCE, (known * expected).sum(1) / SHORTEST_SILENCE
    # A long silence on dates that had sales a year before is evidence that this series' silences come by chance.
    was_selling = (expected == 0) & (_in_earlier_years(observed, observed) > 0)
    due = due + (is_long & was_selling & (end < panel.now)).sum(1) / SHORTEST_SILENCE
    in_pool = (came.sum() + PRIOR_REPEAT) / (due.sum() + 1)
    repeats = np.minimum((came + in_pool) / (due + 1), 1)[:, None]
    is_seasonal = repeats >= LEAST_REPEAT
    # A series' first off-season could not be expected from an earlier year, so it is marked in hindsight.
    is_first = is_long & (end < panel.now) & (end - first_day <= LONGEST_SILENCE) & is_off.any(1, keepdims=True)
    is_off = (is_off | is_first) & is_seasonal

    # A series that has gone on selling well into the expected silence is not about to stop.
    began = last_where(expected == 0) + 1
    is_selling_on = silences.last_sale[:, panel.now - 1, None] >= began + 2 * TIMING_DAYS
    expected = ratio(
        centred_sums(expected * ~is_selling_on, TIMING_DAYS), centred_sums(np.ones(len(days)), TIMING_DAYS)
    )
    # The uncertainty favours the current state: staying off sale if the series is off now, else staying on sale.
    chance = np.where(is_off[:, panel.now - 1, None], repeats * (1 - expected), 1 - repeats * expected)
    return OffSeason(is_off, np.where(is_seasonal & (days >= panel.now), chance.clip(0, 1), 1))


def _whole_runs(marked: BySeriesDay, first: BySeriesDay, end: BySeriesDay) -> BySeriesDay:
    """Marks every day whose run, from `first` up to `end`, has a marked day.

    This closes the gaps that a market's closed days leave in a silence.
    """
    totals = running_totals(marked)
    inside = np.take_along_axis(totals, end, 1) > np.take_along_axis(totals, first, 1)
    return np.asarray(inside & (np.arange(marked.shape[1]) < end))


def _in_earlier_years(marked: BySeriesDay, observed: BySeriesDay) -> BySeriesDay:
    """For each day, the weighted share of earlier years in which it was marked. The weight halves with each year."""
    total, weight = np.zeros((2, *marked.shape))
    for years in range(1, marked.shape[1] // YEAR_OF_WEEKS + 1):
        total[:, years * YEAR_OF_WEEKS :] += 0.5**years * marked[:, : -years * YEAR_OF_WEEKS]
        weight[:, years * YEAR_OF_WEEKS :] += 0.5**years * observed[:, : -years * YEAR_OF_WEEKS]
    return ratio(total, weight)
