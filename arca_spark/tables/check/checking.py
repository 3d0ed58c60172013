"""Parses and checks all tables together."""

import hashlib
from collections import Counter
from collections.abc import Callable
from datetime import date

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, examples
from arca_spark.runtime.periods import calendar_of
from arca_spark.settings.input import InputSettings
from arca_spark.tables.check import catalog, daily
from arca_spark.tables.check.identifiers import check_product_ids, place_spellings
from arca_spark.tables.inputs import Inputs, Plan, TableSummary
from arca_spark.tables.parse.dates import usual_span
from arca_spark.tables.parse.parsing import Parser, SurveyedTable
from arca_spark.tables.parse.survey import survey
from arca_spark.tables.read.raw import RawTable
from arca_spark.tables.schemas import TABLES, Needs

SUSPECT_GAP_DAYS = 14
# The tables whose last day sets a default version.
_HISTORIES = {"sales", "retail", "aggregates"}
_KEY_WORDS = {
    "signals": "date, country, asin and signal",
    "retail": "date, country, retailer and asin",
    "aggregates": "date and series",
}


def check(parts: dict[str, list[RawTable]], needs: Needs, settings: InputSettings, found: Findings) -> Inputs:
    tables = _surveyed(parts, needs, found)
    parsers = {name: Parser(table, settings, found) for name, table in tables.items()}
    places = {column: place_spellings(tables, column, found) for column in ("country", "channel", "retailer")}
    typed = {name: parser.typed(places) for name, parser in parsers.items()}
    small = _checked_catalog(typed, tables, "compatibility" in needs.required, found)
    found.raise_problems()

    days = {name: sorted(parsers[name].rows_by_day("date")) for name in daily.MEASURES if name in typed}
    for name in _HISTORIES & days.keys():
        first, last = _usual_span(parsers[name].rows_by_day("date"), tables[name].label, name == "sales", found)
        typed[name] = typed[name].where(F.col("date").between(first, last))
        days[name] = [day for day in days[name] if first <= day <= last]
    lines = {name: typed[name].persist() for name in days}
    largest_first = sorted(lines, key=lambda name: -tables[name].counts("date").total())
    tallies = daily.tally({name: lines[name] for name in largest_first})
    large = {name: daily.one_row_per_key(name, frame, tallies[name]) for name, frame in lines.items()}
    summaries = {
        name: _daily_summary(table, parsers[name], tallies[name], found)
        if name in large
        else _summary(table, len(small[name]), _digest(small[name]), [])
        for name, table in tables.items()
    }
    inputs = Inputs(
        spark=next(iter(typed.values())).sparkSession,
        frames={name: frame for name, frame in large.items() if "version" not in frame.columns},
        days=days,
        plans={
            name: Plan(frame, tallies[name].first_days) for name, frame in large.items() if "version" in frame.columns
        },
        products=small["products"],
        compatibility=small["compatibility"],
        events=small["events"],
        countries=sorted(set(places["country"].values())),
        summaries=summaries,
        warnings=found.warnings,
        cached=[*lines.values(), *(large[name].persist() for name in large if tallies[name].repeated)],
    )
    if found.problems:
        inputs.release()
    found.raise_problems()
    return inputs


def _surveyed(parts: dict[str, list[RawTable]], needs: Needs, found: Findings) -> dict[str, SurveyedTable]:
    flat = [(TABLES[name], raw) for name, raws in parts.items() for raw in raws]
    surveys = iter(survey(flat) if flat else [])
    tables = {}
    for name, raws in parts.items():
        table = SurveyedTable(needs.tables[name], [(raw, next(surveys)) for raw in raws])
        if any(spellings for _, seen in table.parts for spellings in seen.columns.values()):
            tables[name] = table
        elif table.table.required:
            found.problem(f"{table.label} has a header and no rows. Export it again.")
        else:
            found.warn(f"{table.label} has no rows and was not used.")
    return tables


def _checked_catalog(
    typed: dict[str, DataFrame], tables: dict[str, SurveyedTable], for_accessories: bool, found: Findings
) -> dict[str, pd.DataFrame]:
    small = {
        name: pd.DataFrame(columns=[field.name for field in TABLES[name].fields])
        for name in ("events", "products", "compatibility")
    }

    def collect(name: str, checked: Callable[..., pd.DataFrame], *others: pd.DataFrame) -> None:
        if name in typed:
            small[name] = checked(typed[name].toArrow().to_pandas(), *others, tables[name].label, found)

    collect("events", catalog.checked_events)
    collect("products", catalog.checked_products)
    if "products" in typed:
        if for_accessories:
            catalog.require_kind(small["products"], "accessory", tables["products"].label, found)
        check_product_ids(tables, found)
        collect("compatibility", catalog.checked_compatibility, small["products"])
    return small


def _usual_span(rows_by_day: Counter[date], file: str, is_sales: bool, found: Findings) -> tuple[date, date]:
    first, last = usual_span(rows_by_day)
    if strays := [day for day in rows_by_day if not first <= day <= last]:
        found.warn(
            f"{file}, column date: {examples(strays)} more than a year away from the other dates "
            f"({first} to {last}). {sum(rows_by_day[day] for day in strays):,} row(s) ignored; correct the date."
        )
    earlier = [day for day in rows_by_day if first <= day < last]
    before, is_daily = max(earlier, default=last), calendar_of(earlier).grain != "month"
    if is_sales and is_daily and (last - before).days > SUSPECT_GAP_DAYS:
        found.warn(
            f"{file}, column date: nothing sold between {before} and the {rows_by_day[last]:,} row(s) of {last}, "
            "which set the default version. If that date is a mistake, correct it or give --version."
        )
    return first, last


def _daily_summary(table: SurveyedTable, parser: Parser, tally: daily.Tally, found: Findings) -> TableSummary:
    name = table.table.name
    details = ["{} to {}".format(*usual_span(parser.rows_by_day("date")))]
    if versions := parser.rows_by_day("version"):
        details.append(f"{len(versions)} version(s), the newest {max(versions)}")
    if tally.repeated:
        how = {"prices": "averaged", "lead_times": "merged, keeping the longest"}.get(name, "added up as order lines")
        key = _KEY_WORDS.get(name, "date, market and asin")
        found.warn(f"{table.label}: {tally.repeated:,} row(s) repeat an earlier {key}, and were {how}.")
    if tally.negative and name in ("sales", "retail"):
        details.append(f"{tally.negative:,} row(s) of returns (a day's net is floored at zero)")
    elif tally.negative and name == "prices":
        found.problem(
            f"{table.label}, column price: {tally.negative:,} row(s) below zero, such as {tally.lowest:g}. "
            "Correct them."
        )
    elif tally.negative and name not in daily.SIGNED:
        found.warn(
            f"{table.label}, column {daily.MEASURES[name]}: {tally.negative:,} row(s) below zero, "
            f"such as {tally.lowest:g}, count as zero."
        )
    return _summary(table, tally.lines, f"{tally.digest % 2**64:016x}", details)


def _summary(table: SurveyedTable, rows: int, fingerprint: str, details: list[str]) -> TableSummary:
    if ignored := {name for raw, _ in table.parts for name in raw.ignored}:
        details = [*details, f"columns not used: {examples(ignored)}"]
    layout = "; ".join(dict.fromkeys(raw.layout for raw, _ in table.parts))
    return TableSummary(table.label, layout, rows, fingerprint, details)


def _digest(frame: pd.DataFrame) -> str:
    lines = sorted(repr(row) for row in frame.itertuples(index=False, name=None))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]
