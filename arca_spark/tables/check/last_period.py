"""Tells whether the last week or month of sales was exported before it was over."""

from datetime import date, timedelta

import pandas as pd

from arca_spark.tables.check.grain import Dating

# The last period is compared with this many before it, and with no fewer than half as many.
COMPARED_PERIODS = 8
# A week that lacks one day has 86% of its units.
SHORT_SHARE = 0.88
# So many standard deviations below the usual is no ordinary bad period.
SHORT_DEVIATIONS = 4.0


def why_partial(units: pd.Series, dating: Dating, finer_end: date | None, today: date) -> str | None:
    """The sign that the last period is partial, or None if it seems whole.

    `units` has the total of each date, in order. `finer_end` is the last day of the markets with shorter periods.
    """
    calendar = dating.calendar
    final = units.index[-1]
    first = calendar.floor(final)
    last = calendar.floor(final, 1) - timedelta(1)
    if dating.last and final < last:
        return f"it is dated {final}, before its end"
    if first <= today <= last:
        return "it is not over yet"

    totals = units.groupby([calendar.floor(day) for day in units.index]).sum()
    # Rows that are finer than the periods have shown by their last date that the period is whole.
    if len(units) > 1.5 * len(totals) or len(totals) <= COMPARED_PERIODS / 2:
        return None
    a_day = totals / [(calendar.floor(day, 1) - day).days for day in totals.index]
    before = a_day.iloc[-1 - COMPARED_PERIODS : -1]
    if before.median() <= 0:
        return None
    share = a_day.iloc[-1] / before.median()
    if finer_end and first <= finer_end < last:
        covered = ((finer_end - first).days + 1) / ((last - first).days + 1)
        if share < (1 + covered) / 2:
            return f"the other markets' sales end on {finer_end}"

    # Counts vary by their root at least, however steady the last few were.
    counting_noise = totals.iloc[-1 - COMPARED_PERIODS : -1].median() ** -0.5
    # Where periods differ too much for deviations to tell, half of the lowest does.
    limit = max(1 - SHORT_DEVIATIONS * before.std() / before.median(), before.min() / before.median() / 2)
    is_short = share < min(SHORT_SHARE, limit, 1 - SHORT_DEVIATIONS * counting_noise)
    year_before = calendar.floor(first, -calendar.per_year)
    lead_up = a_day[a_day.index < year_before].iloc[-COMPARED_PERIODS:]
    is_seasonal = len(lead_up) and a_day.get(year_before, 0) < lead_up.median() * (1 + share) / 2
    return f"it has {share:.0%} of the usual units" if is_short and not is_seasonal else None
