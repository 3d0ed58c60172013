"""Which versions a backtest makes, and which windows it scores."""

from collections.abc import Sequence
from datetime import date, timedelta

import pandas as pd

from arca_spark.errors import Findings, InputError, examples
from arca_spark.settings.schema import BacktestSettings

WANTED_HISTORY_DAYS = 56


def monthly_versions(first_sale: date, last_sale: date, horizon: int, count: int) -> list[date]:
    """The newest version whose horizon has been seen in full, and one a month before it."""
    newest = last_sale - timedelta(horizon - 1)
    if newest <= first_sale:
        raise InputError(
            f"Sales run from {first_sale} to {last_sale}: too short to hold back {horizon} days. "
            "Use a smaller --horizon."
        )
    earlier = [(pd.Timestamp(newest) - pd.DateOffset(months=months)).date() for months in range(1, count)]
    return sorted([newest, *(version for version in earlier if (version - first_sale).days >= WANTED_HISTORY_DAYS)])


def checked_versions(versions: Sequence[date], first_sale: date, last_sale: date) -> list[date]:
    if outside := [version for version in versions if not first_sale < version <= last_sale]:
        raise InputError(
            f"--versions {examples(outside)}: a version needs sales before and after it. "
            f"Choose days after {first_sale} and up to {last_sale}."
        )
    return sorted(set(versions))


def scored_windows(settings: BacktestSettings, horizon: int, found: Findings) -> list[tuple[int, int]]:
    """Lead times and horizons that fit into the forecast."""
    wanted = sorted({(lead, length) for lead in settings.lead_times for length in settings.horizons})
    fitting = [(lead, length) for lead, length in wanted if lead + length <= horizon]
    if len(fitting) < len(wanted):
        found.warn(
            f"wMAPE leaves out {len(wanted) - len(fitting)} window(s) that end after day {horizon}. "
            "Raise --horizon, or change backtest.lead_times and backtest.horizons."
        )
    return fitting or [(0, horizon)]
