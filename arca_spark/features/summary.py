"""One pass over the input, which brings a row per version and series to the driver."""

from functools import partial

import numpy as np
import pandas as pd

from arca_spark.features.feeds import PERIOD_STEP, RECENT_BITS
from arca_spark.features.plans import END_OF_TIME, issued_days, plan_versions
from arca_spark.features.span import Span
from arca_spark.runtime.columns import MARKET, SERIES, VERSION_SERIES
from arca_spark.runtime.day_numbers import as_timestamps, day_number
from arca_spark.runtime.keyed import Keyed, positions_in
from arca_spark.spark.pieces import gathered
from arca_spark.tables.inputs import Inputs, Plan
from arca_spark.tables.lines import readable
from arca_spark.tables.reversed_orders import ReversedOrders

_DATES = ["version", "first_row", "last_row", "first_sale"]
# A product that one of these names from the version on is expected to sell.
_NAMING_PLANS = ("prices", "lead_times", "device_forecasts")


def series_summary(inputs: Inputs, span: Span, memory_days: float = np.inf) -> pd.DataFrame:
    """What each version knows of each series that has a sales row before it, or a place in the newest plans.

    It knows no sales row that is more than `memory_days` before it.
    first_row, last_row, first_sale: the first and last day that its rows cover, and the first with units.
    units: of the recent days. highest_price: ever paid. planned_price: the highest in the newest price plan.
    recent_rows: a bit for each of the latest periods, set if it has a row. See `feeds`.
    placed: false if it is only in plans that hold in every market.
    """
    of_sales = partial(_of_sales, span=span, memory_days=memory_days, reversed_orders=inputs.reversed_orders)
    work = [(inputs.histories["sales"], of_sales)]
    for name, plan in inputs.plans.items():
        if name in _NAMING_PLANS:
            work.append(
                (plan.lines, partial(_of_plan, span=span, newest=_newest(plan, span), placed=not plan.everywhere))
            )
    sold, *planned = gathered(work)
    rows = pd.concat([*sold, *(piece for plan in planned for piece in plan)])

    keyed = Keyed(rows, VERSION_SERIES)
    figures = ["first_row", "last_row", "first_sale", "units", "highest_price", "planned_price"]
    summary = keyed.keys.assign(
        **{name: keyed.max(rows[name]) for name in figures},
        recent_rows=keyed.bit_or(rows["recent_rows"]),
        placed=keyed.sum(rows["placed"]) > 0,
    )
    days = {name: as_timestamps(summary[name].to_numpy(float)) for name in _DATES}
    return summary.assign(**days).sort_values(VERSION_SERIES, ignore_index=True)


def _of_sales(sales: pd.DataFrame, span: Span, memory_days: float, reversed_orders: ReversedOrders) -> pd.DataFrame:
    """The summary of a piece's series, which are whole in it. Dates are day numbers, or NaN."""
    series = Keyed(sales, SERIES)
    names = readable(series.keys)
    date = sales["date"].to_numpy()
    days = sales["days"].to_numpy()
    summaries = []
    for version in map(day_number, span.versions):
        is_known = (date + days <= version) & (date >= version - memory_days)
        units = reversed_orders.units(sales, version)
        age = (version - date - 1) // np.where(days == 1, 1, PERIOD_STEP)
        is_recent_row = is_known & (age < RECENT_BITS)
        summary = names.assign(
            version=version,
            first_row=series.min(np.where(is_known, date, np.nan)),
            last_row=series.max(np.where(is_known, date + days - 1, np.nan)),
            first_sale=series.min(np.where(is_known & (units > 0), date, np.nan)),
            units=series.exact_sum(np.where(is_known & (version - date <= span.recent_days), units, np.nan)),
            highest_price=series.max(np.where(is_known, sales["price"], np.nan)),
            recent_rows=series.bit_or(is_recent_row.astype(np.int64) << np.where(is_recent_row, age, 0)),
            planned_price=np.nan,
            placed=True,
        )
        summaries.append(summary[summary["first_row"].notna()])
    return pd.concat(summaries)


def _newest(plan: Plan, span: Span) -> pd.DataFrame:
    """When the plan was issued that is the newest at each version: a row per market, and a column per version."""
    markets = plan_versions(plan.first_days)
    versions = np.array([day_number(version) for version in span.versions])
    issued = np.array([each.newest_at(versions) for each in markets.values()], int).reshape(-1, len(versions))
    return pd.DataFrame(issued, pd.MultiIndex.from_tuples(list(markets), names=MARKET), versions)


def _of_plan(lines: pd.DataFrame, span: Span, newest: pd.DataFrame, placed: bool) -> pd.DataFrame:
    """The series that a piece of a plan names in each version's days. A price holds on, and so counts if older."""
    series = Keyed(lines, SERIES)
    names = readable(series.keys)
    market = positions_in(newest.index, series.keys)[series.number]
    issued = issued_days(lines)
    date = lines["date"].to_numpy()
    prices = lines.get("price")
    summaries = []
    for version, newest_issued in newest.items():
        is_read = (issued == np.append(newest_issued, END_OF_TIME)[market]) & (date < version + span.horizon)
        if prices is None:
            is_read &= date >= version
        highest = np.nan if prices is None else series.max(np.where(is_read, prices, np.nan))
        summary = names.assign(version=version, planned_price=highest, placed=placed, recent_rows=0)
        summaries.append(summary[series.sum(is_read) > 0])
    return pd.concat(summaries)
