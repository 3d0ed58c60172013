"""Runs the checks of the dated tables in their order, and adds the results to the `Inputs`."""

from dataclasses import replace
from datetime import date

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import Findings, counted, examples
from arca_spark.runtime.periods import Calendar, Days
from arca_spark.settings.input import InputSettings
from arca_spark.tables import sql
from arca_spark.tables.check.bookings import make_units_sold
from arca_spark.tables.check.dated import DatedTable, outside_markets
from arca_spark.tables.check.merging import one_row_per_key
from arca_spark.tables.check.overlaps import drop_copies
from arca_spark.tables.check.plans import SalesCoverage, checked_plan, retail_coverage
from arca_spark.tables.check.renumbered_rows import merge_numbers
from arca_spark.tables.check.sales import checked_sales
from arca_spark.tables.check.spreading import at_period_start, in_each_market, with_periods
from arca_spark.tables.check.stock_levels import make_stock_levels, stock_out_fingerprint, stock_outs
from arca_spark.tables.check.tally import tally
from arca_spark.tables.check.totals import drop_total_markets, drop_total_products
from arca_spark.tables.check.warehouses import refuse_unplaced_stock
from arca_spark.tables.dates import usual_span
from arca_spark.tables.inputs import STOCK_OUTS, Inputs
from arca_spark.tables.parse.parsing import Parser
from arca_spark.tables.read.source import table_settings
from arca_spark.tables.schemas import CENTRAL, TABLES

# The tables whose last day sets a default version.
_HISTORIES = ("sales", "retail", "aggregates")
_MERGED = {"lead_times": "merged, keeping the longest", "promotions": "merged"}
_MERGED_BY_DEFAULT = {"sum": "added up as order lines", "average": "averaged", "highest": "merged, keeping the highest"}


def tallied(
    large: dict[str, DataFrame],
    parsers: dict[str, Parser],
    settings: InputSettings,
    found: Findings,
    held: list[DataFrame],
) -> dict[str, DatedTable]:
    """Tallies the dated tables. Sales, retail and aggregates first lose their outlying dates."""
    rows = {
        name: _without_strays(own, parsers[name], found) if name in _HISTORIES else own for name, own in large.items()
    }
    tallies = tally(rows, held)
    return {
        name: DatedTable(parsers[name], table_settings(settings, TABLES[name]), rows[name], tallies[name], found, held)
        for name in rows
    }


def repair(inputs: Inputs, dated: dict[str, DatedTable]) -> None:
    """Drops copies and totals, and turns the rows of stock and sales into stock levels and units sold."""
    inputs.fingerprinted = {name: each.rows for name, each in dated.items()}
    for each in dated.values():
        drop_copies(each)
    if stock := dated.get("stock"):
        if "warehouses" in inputs.supply_chain:
            refuse_unplaced_stock(stock)
        make_stock_levels(stock)
        if (empty := stock_outs(stock, inputs.renumbering)) is not None:
            inputs.fingerprinted[STOCK_OUTS] = empty
            inputs.summaries["stock"] = replace(
                inputs.summaries["stock"], stock_outs=stock_out_fingerprint(stock, empty)
            )
    if sales := dated.get("sales"):
        make_units_sold(sales)
        _drop_totals(inputs, dated)


def add_dated(inputs: Inputs, dated: dict[str, DatedTable], listed: pd.DataFrame) -> None:
    """Adds the repaired tables to `inputs`, with one row per key. `listed` has the products as the user listed them."""
    _add_by_key(inputs, dated)
    if "covariates" in inputs.plans:
        months = dated["covariates"].tally.months
        inputs.covariates = sorted(set(months.loc[months["lowest"].notna(), "subject"]))
    if inputs.renumbering:
        merge_numbers(inputs, listed)
    if "stock" in inputs.histories:
        inputs.by_number.setdefault("stock", inputs.histories["stock"])
        inputs.histories["stock"] = inputs.histories["stock"].where(f"country != '{CENTRAL}'")


def _drop_totals(inputs: Inputs, dated: dict[str, DatedTable]) -> None:
    """Drops the products and markets whose sales are totals of others.

    Such markets are dropped from every dated table, and such products from sales, products and compatibility.
    """
    sales = dated["sales"]
    if sales.options.totals == "keep":
        return
    countries = {group[0] for group in sales.tally.dates}
    asins = drop_total_products(sales, inputs.products)
    inputs.products = inputs.products[~inputs.products["asin"].isin(asins)]
    pairs = inputs.compatibility
    inputs.compatibility = pairs[~(pairs["accessory_asin"].isin(asins) | pairs["device_asin"].isin(asins))]
    markets = drop_total_markets(sales)
    for table in dated.values():
        if {group[:2] for group in table.tally.dates} & set(markets):
            table.replace_rows(outside_markets(table.rows, markets))
    gone = countries - {group[0] for group in sales.tally.dates}
    inputs.countries = [country for country in inputs.countries if country not in gone]


def _add_by_key(inputs: Inputs, dated: dict[str, DatedTable]) -> None:
    """Finds each table's grain, merges the rows of each key, and adds the table to `inputs`.

    Sales come first, because the other tables take their markets and periods from them.
    """
    coverage = None
    if "sales" in dated:
        sales = checked_sales(dated["sales"], inputs.renumbering)
        inputs.by_number["sales"] = sales.by_number
        inputs.histories["sales"] = sales.rows
        inputs.days["sales"] = sales.starts
        inputs.sales_end = sales.end
        inputs.corrections = sales.corrections
        inputs.calendars = {market: dating.calendar for market, dating in sales.datings.items()}
        coverage = SalesCoverage(sales.datings, sales.starts[0], sales.end)
    # Retail goes first, because without sales, promotions take their markets and periods from it.
    for name, table in sorted(dated.items(), key=lambda each: each[0] != "retail"):
        if not table.tally.dates:
            table.found.warn(f"{table.label} has rows only for markets that are totals, and was not used.")
        elif table.schema.is_plan and coverage is None and inputs.days.get("retail"):
            inputs.plans[name] = checked_plan(table, retail_coverage(dated["retail"], inputs.days["retail"], table))
        elif table.schema.is_plan:
            inputs.plans[name] = checked_plan(table, coverage)
        elif name != "sales":
            inputs.histories[name], inputs.days[name] = _checked_history(table, coverage)
        _report_repeats(table)
        _report_negatives(table)


def _checked_history(table: DatedTable, coverage: SalesCoverage | None) -> tuple[DataFrame, list[date]]:
    """Returns the checked rows and the dates of stock, signals, retail or aggregates.

    The forecasts that read these tables infer their grain themselves.
    """
    dates = table.tally.dates
    days = {day for each in dates.values() for day in each}
    rows = table.rows
    calendar: Calendar = Days()
    repeated = table.tally.total("repeated") > 0
    if table.name != "stock" and (table.options.grain or table.dated_by == "last"):
        calendar = max((each.calendar for each in table.datings(fewest=2).values()), key=lambda each: each.per_year)
        rows = at_period_start(with_periods(rows, table.schema, dict.fromkeys(dates, calendar), dates)).drop("days")
        starts = {calendar.floor(day) for day in days}
        repeated |= len(starts) < len(days)
        days = starts
    rows = one_row_per_key(rows, table.parser.surveyed, repeated)
    if table.name == "retail":
        # Rows with a version are plans, and are not part of the history.
        days &= {calendar.floor(day) for group, each in dates.items() if group.version is None for day in each}
    markets = list(coverage.datings) if coverage else []
    return in_each_market(rows, table.schema, {group[:2] for group in dates}, markets), sorted(days)


def _without_strays(rows: DataFrame, parser: Parser, found: Findings) -> DataFrame:
    rows_by_day, file = parser.rows_by_day("date"), parser.surveyed.label
    first, last = usual_span(rows_by_day)
    if strays := [day for day in rows_by_day if not first <= day <= last]:
        found.warn(
            f"{file}, column date: {examples(strays)} more than a year away from the other dates ({first} to {last}). "
            f"{counted(sum(rows_by_day[day] for day in strays), 'row was', 'rows were')} ignored; correct the date."
        )
        return rows.where(f"date BETWEEN {sql.day(first)} AND {sql.day(last)}")
    return rows


def _report_repeats(table: DatedTable) -> None:
    if not (repeated := table.tally.total("repeated")):
        return
    *first, last = ["market" if name == "channel" else name for name in table.schema.key if name != "version"]
    key = ", ".join(name for name in first if name != "country" or "market" not in first)
    how = _MERGED.get(table.name, _MERGED_BY_DEFAULT[table.schema.repeats])
    rows = counted(repeated, "row repeats", "rows repeat")
    verb = "was" if repeated == 1 else "were"
    table.found.warn(f"{table.label}: {rows} an earlier {key} and {last}, and {verb} {how}.")


def _report_negatives(table: DatedTable) -> None:
    negative = table.tally.total("negative")
    if not negative or table.schema.is_signed:
        return
    below = f"{table.label}, column {TABLES[table.name].measure}: {counted(negative, 'row')} below zero"
    if table.name in ("sales", "retail"):
        table.details.append(f"{counted(negative, 'row')} of returns (a day's net is floored at zero)")
    elif table.name == "promotions":
        rows = counted(negative, "row ends before its date", "rows end before their date")
        table.found.problem(f"{table.label}, column end_date: {rows}. Correct either.")
    elif table.name == "prices":
        table.found.problem(f"{below}, such as {table.tally.lowest:g}. Correct them.")
    else:
        table.found.warn(f"{below}, such as {table.tally.lowest:g}, {'counts' if negative == 1 else 'count'} as zero.")
