"""Reduces the lines of sales to one row per market, product and complete period."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import InputError
from arca_spark.tables import sql
from arca_spark.tables.check.dated import DatedTable, market_names
from arca_spark.tables.check.grain import DAILY, Dating, coarse_stretch
from arca_spark.tables.check.last_period import why_partial
from arca_spark.tables.check.merging import one_row_per_key
from arca_spark.tables.check.renumbered_rows import renamed
from arca_spark.tables.check.reversals import reversed_orders
from arca_spark.tables.check.spreading import at_period_start, with_periods
from arca_spark.tables.check.tally import GrainGroup
from arca_spark.tables.inputs import Market
from arca_spark.tables.renumbering import Renumbering

# Three dates can be a week apart by chance.
FEWEST_WEEKS = 4
SUSPECT_GAP_DAYS = 14
DAY = timedelta(1)


@dataclass(frozen=True)
class Sales:
    """The checked sales."""

    rows: DataFrame
    datings: dict[Market, Dating]
    # The first day of every period that has a row, in order, and the last day of the last.
    starts: list[date]
    end: date
    # The corrections for reversed customer orders, if there are any.
    corrections: DataFrame | None
    # The rows before the numbers of renumbered products were merged.
    by_number: DataFrame


def checked_sales(table: DatedTable, renumbering: Renumbering) -> Sales:
    datings = _datings(table)
    dates = _whole_periods(table, datings)
    calendars = {group: dating.calendar for group, dating in datings.items()}
    lines = table.rows.where(f"date <= {sql.day(table.options.through)}") if table.options.through else table.rows
    lines = at_period_start(with_periods(lines, table.schema, calendars, dates))
    repeated = table.tally.total("repeated") > 0 or not all(datings[group].fits(dates[group]) for group in dates)
    rows = by_number = one_row_per_key(lines, table.parser.surveyed, repeated)
    if renumbering:
        lines = renamed(lines, renumbering)
        rows = one_row_per_key(lines, table.parser.surveyed, repeated=True)
    if repeated or renumbering:
        rows = sql.hold(rows, table.held)

    labels = {(calendars[group], day) for group, days in dates.items() for day in days}
    starts = sorted({calendar.floor(day) for calendar, day in labels})
    end = max(calendars[group].floor(days[-1], 1) for group, days in dates.items()) - DAY
    _report_lone_last_day(table, starts, {dating.calendar.grain for dating in datings.values()})
    by_market = {group[:2]: datings[group] for group in dates}
    return Sales(rows, by_market, starts, end, reversed_orders(table, lines), by_number)


def _datings(table: DatedTable) -> dict[GrainGroup, Dating]:
    dates = table.tally.dates
    datings = table.datings(FEWEST_WEEKS)
    daily = [group for group in dates if datings[group] == DAILY]
    edges = {day for group in daily for day in (dates[group][0], dates[group][-1] + DAY)}
    datings = table.with_week_ends(datings, edges)
    table.describe(datings)
    if table.declared_grain:
        return datings
    if daily and len(daily) < len(dates):
        coarse = [group for group in dates if datings[group] != DAILY]
        periods = " or ".join(sorted({datings[group].calendar.grain for group in coarse}))
        table.found.warn(
            f"{table.label}: {market_names(coarse)} has one date a {periods}, so a row there was taken for that "
            f"period's total. If those are single days, give {table.flag('grain', 'day')}."
        )
    if stretches := {group: stretch for group in daily if (stretch := coarse_stretch(dates[group]))}:
        first, last = min(stretches.values())
        table.found.warn(
            f"{table.label}: from {first} to {last} the dates of {market_names(stretches)} are a week or a month "
            "apart, yet others are not, so every row was taken for one day. If they are totals, give "
            f"{table.flag('grain', 'week')} (or month), which adds up the finer rows."
        )
    return datings


def _whole_periods(table: DatedTable, datings: dict[GrainGroup, Dating]) -> dict[GrainGroup, list[date]]:
    """Returns each market's dates without those of a partial last period. A market that has none left is dropped."""
    dates = dict(table.tally.dates)
    finer_end = None
    for dating in sorted(dict.fromkeys(datings.values()), key=lambda each: -each.calendar.per_year):
        groups = [group for group in datings if datings[group] == dating]
        if table.options.through:
            stop = dating.calendar.floor(table.options.through + DAY)
        elif dating == DAILY:
            stop = max(dates[group][-1] for group in groups) + DAY
        else:
            stop = _end_of_whole_periods(table, table.tally.units_by_date(groups), dating, finer_end)
        dates |= {group: [day for day in dates[group] if day < stop] for group in groups}
        finer_end = finer_end or stop - DAY
    if not any(dates.values()):
        raise InputError(f"{table.label} has no whole period. Check input.tables.sales.through and .grain.")
    return {group: days for group, days in dates.items() if days}


def _end_of_whole_periods(table: DatedTable, units: pd.Series, dating: Dating, finer_end: date | None) -> date:
    """Returns the day after the last complete week or month. `units` has the total of each date."""
    calendar = dating.calendar
    final = units.index[-1]
    sold = units[units != 0]
    if len(sold) and sold.index[-1] < final:
        table.found.warn(
            f"{table.label}: nothing sold in any {calendar.grain} from {calendar.floor(sold.index[-1], 1)}, so those "
            f"were left out as yet to come. If not, give {table.flag('through', calendar.floor(final, 1) - DAY)}."
        )
        final = sold.index[-1]
    if why := why_partial(units[units.index <= final], dating, finer_end, date.today()):
        table.found.warn(
            f"{table.label}: the {calendar.grain} from {calendar.floor(final)} looks partial and was left out: "
            f"{why}. If it is whole, give {table.flag('through', calendar.floor(final, 1) - DAY)}."
        )
        return calendar.floor(final)
    return calendar.floor(final, 1)


def _report_lone_last_day(table: DatedTable, starts: list[date], grains: set[str]) -> None:
    if "month" in grains or len(starts) < 2 or (starts[-1] - starts[-2]).days <= SUSPECT_GAP_DAYS:
        return
    table.found.warn(
        f"{table.label}, column date: nothing sold between {starts[-2]} and the rows of {starts[-1]}, "
        "which set the default version. If that date is a mistake, correct it or give --version."
    )
