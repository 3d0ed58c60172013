"""Builds the summary of each input table that `arca check` prints and the manifests store."""

import hashlib
from dataclasses import replace
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import counted, examples
from arca_spark.tables import sql
from arca_spark.tables.check import tally
from arca_spark.tables.check.chains import chains_in_words
from arca_spark.tables.check.dated import DatedTable
from arca_spark.tables.dates import usual_span
from arca_spark.tables.inputs import TableSummary
from arca_spark.tables.meaning.review import in_units
from arca_spark.tables.parse.parsing import SurveyedTable
from arca_spark.tables.renumbering import Renumbering


def dated_summary(table: DatedTable) -> TableSummary:
    """Summarises a dated table's lines as they were read. Later checks append to the same list of details."""
    table.details.append("{} to {}".format(*usual_span(table.parser.rows_by_day("date"))))
    if versions := table.parser.rows_by_day("version"):
        table.details.append(f"{counted(len(versions), 'version')}, the newest {max(versions)}")
    if subject := table.schema.grain_by:
        names = table.parser.surveyed.counts(subject)
        table.details.append(f"{counted(len(names), subject)}: {examples(names)}")
    lines, fingerprint = table.tally.total("lines"), tally.fingerprint(table.tally.months)
    return _summary(table.parser.surveyed, lines, fingerprint, table.details)


def small_summary(table: SurveyedTable, frame: pd.DataFrame) -> TableSummary:
    lines = sorted(repr(row) for row in frame.itertuples(index=False, name=None))
    fingerprint = hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]
    return _summary(table, len(frame), fingerprint, [])


def products_summary(table: SurveyedTable, listed: pd.DataFrame, renumbering: Renumbering) -> TableSummary:
    """Summarises products.

    The fingerprint covers only what can affect a forecast: it leaves out costs, and the column `replaces` if no product
    was renumbered.
    """
    listed = listed.drop(columns="unit_cost")
    summary = small_summary(table, listed if renumbering else listed.drop(columns="replaces"))
    attributes = [f"attributes: {', '.join(table.table.attributes)}"] if table.table.attributes else []
    return replace(summary, details=[*chains_in_words(renumbering), *attributes, *summary.details])


def buying_summary(table: SurveyedTable, rows: DataFrame) -> TableSummary:
    """Summarises the checked rows of supply or open_orders."""
    return _supply_summary(table, rows) if table.table.name == "supply" else _open_orders_summary(table, rows)


def _supply_summary(table: SurveyedTable, rows: DataFrame) -> TableSummary:
    terms = table.table.named("number")
    given = {name: f"count({name})" for name in terms}
    sums, fingerprint = _summed(table, rows, shortest="min(lead_days)", longest="max(lead_days)", **given)
    lead_days = _span(f"{sums['shortest']:g}", f"{sums['longest']:g}")
    details = [
        f"{counted(sums['products'], 'product')}, with {lead_days} lead days",
        f"terms given: {', '.join(name for name in terms if sums[name])}",
    ]
    return _summary(table, sums["rows"], fingerprint, details)


def _open_orders_summary(table: SurveyedTable, rows: DataFrame) -> TableSummary:
    sums, fingerprint = _summed(table, rows, first="min(date)", last="max(date)", units=sql.exact_sum("units"))
    details = []
    if sums["rows"]:
        due = f"due {_span(sums['first'], sums['last'])}"
        details.append(f"{in_units(sums['units'])} of {counted(sums['products'], 'product')}, {due}")
    if unused := table.rows - sums["rows"]:
        details.append(f"{counted(unused, 'line')} left out, as copies or with nothing more to deliver")
    return _summary(table, sums["rows"], fingerprint, details)


def _summed(table: SurveyedTable, rows: DataFrame, **aggregates: str) -> tuple[dict[str, Any], str]:
    """Returns the aggregates of a table in Spark, with its number of `rows` and `products`, and its fingerprint."""
    hashed = sql.with_columns(rows, hash=tally.row_hash(rows))
    counts = {"rows": "count(*)", "products": "size(collect_set(asin))"}
    sums = sql.totals(hashed, f"Summing up {table.table.name}", **counts, **tally.DIGEST, **aggregates)
    return sums, tally.fingerprint(pd.DataFrame([sums]))


def _span(first: object, last: object) -> str:
    return str(first) if first == last else f"{first} to {last}"


def _summary(table: SurveyedTable, rows: int, fingerprint: str, details: list[str]) -> TableSummary:
    details.extend(table.details)
    if ignored := {name for fragment in table.fragments for name in fragment.raw.header.ignored}:
        details.append(f"columns not used: {examples(ignored)}")
    layout = "; ".join(dict.fromkeys(fragment.raw.layout for fragment in table.fragments))
    return TableSummary(table.label, layout, rows, fingerprint, details)
