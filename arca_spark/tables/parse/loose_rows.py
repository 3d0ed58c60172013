"""Drops rows that are not data: totals and subtotals, a row of units under the header, and remarks."""

import re
from collections.abc import Iterable
from dataclasses import replace

from arca_spark.errors import Findings, counted
from arca_spark.spark.portable import described, to_arrow
from arca_spark.tables import sql
from arca_spark.tables.parse.conventions import numbers_sql
from arca_spark.tables.parse.parsing import Parser
from arca_spark.tables.parse.scanning import Fragment

TOTAL_WORDS = (
    "totals?|totale|totaal|sum|summe|somme|suma|gesamt|gesamtsumme|gesamtergebnis|итого|всего|合計|総計|小計|合计|总计"
)
_ONLY_TOTAL = rf"^[^0-9a-z_]*(grand|sub)?[- ]?({TOTAL_WORDS})( g[eé]n[eé]ral)?[^0-9a-z_]*$"
_DIGIT = r"\d"
_LETTER = r"\p{L}"
# With more distinct values that are not dates, the whole column is wrong and not just a few rows.
_MOST_ODD_DATES = 5000
# Total rows count every unit once for each level of totals, such as by day, by market and overall.
_LEVELS = (1, 2, 3)
_ROUNDING = 1e-4
_DATA, _NAMED, _REMARK, _UNNAMED = "data", "totals", "units or remarks", "unnamed"


def without_non_data_rows(parser: Parser, fragment: Fragment, found: Findings) -> Fragment:
    """Drops a fragment's total and remark rows, with a warning.

    Returns the same object if there are none. If every row has its date and key columns, that takes no Spark job.
    """
    table, seen = fragment.table, fragment.survey.columns
    keys = [
        each.name
        for each in table.fields
        if each.kind != "number" and not each.gaps and each.name != "version" and any(seen[each.name])
    ]
    not_dates = [text for text in seen["date"] if text and parser.days.get(text) is None]
    has_gaps = any(None in seen[name] for name in keys)
    if not keys or not (not_dates or has_gaps) or len(not_dates) > _MOST_ODD_DATES:
        return fragment

    odd = [f"{name} IS NULL" for name in keys] + ([f"string(date) IN ({sql.texts(not_dates)})"] if not_dates else [])
    rows = sql.with_columns(
        fragment.cells, _kind=f"IF({' OR '.join(odd)}, {_kind_of_odd_row(fragment, keys)}, '{_DATA}')"
    )
    present = [each.name for each in table.fields if each.name in fragment.cells.columns]
    figures = (
        numbers_sql(fragment, str(table.measure), parser.decimal_mark(fragment)) if table.measure in present else "0D"
    )
    row_text = f"concat_ws(' ', {', '.join(f'string({sql.column(name)})' for name in present)})"
    counts = sql.aggregated(
        rows,
        ["_kind"],
        rows="count(*)",
        sum=f"sum({figures})",
        example=f"binary(min(IF(_kind = '{_DATA}', '', {row_text})))",
    )
    with described(rows.sparkSession, f"Looking for totals and remarks in {table.name}"):
        kinds = {row["_kind"]: row for row in to_arrow(counts).to_pylist()}

    data = kinds.pop(_DATA, None)
    if data is None:
        return fragment
    if _UNNAMED in kinds and not (data["rows"] > 1 and is_total(kinds[_UNNAMED]["sum"], data["sum"])):
        # They do not add up to a total, so they are faulty rows, and parsing will report them.
        del kinds[_UNNAMED]
    for name, own in sorted(kinds.items()):
        what = "totals, which add up to the other rows," if name == _UNNAMED else name
        example = own["example"].decode(errors="replace")[:80]
        rows_of = counted(own["rows"], f"row of {what} was", f"rows of {what} were")
        found.warn(f"{fragment.raw.label}: {rows_of} left out, such as {example!r}.")
    return (
        replace(fragment, cells=rows.where(f"_kind NOT IN ({sql.texts(kinds)})").drop("_kind")) if kinds else fragment
    )


def is_called_total(name: str | None) -> bool:
    """Whether a name is nothing but a word for a total."""
    return re.fullmatch(f"(grand |sub)?({TOTAL_WORDS})", name or "", re.IGNORECASE) is not None


def is_total(amount: float | None, of: float | None) -> bool:
    return bool(amount and of and any(abs(amount / of - level) < _ROUNDING for level in _LEVELS))


def _kind_of_odd_row(fragment: Fragment, keys: list[str]) -> str:
    """Returns SQL that classifies a row with a missing key or an invalid date as a total, a remark or unnamed."""

    def any_has(names: Iterable[str], pattern: str) -> str:
        matches = [f"string({name}) RLIKE {sql.text(f'(?iU){pattern}')}" for name in names if name in present]
        return f"coalesce({' OR '.join(['false', *matches])}, false)"

    present = fragment.cells.columns
    figures = fragment.table.named("number")
    is_named = any_has(keys, _ONLY_TOTAL)
    no_figure = f"NOT {any_has(figures, _DIGIT)}"
    if fragment.table.measure:
        no_names = " AND ".join(["true", *(f"{name} IS NULL" for name in keys if name != "date")])
        # A row with only a date is a truncated line. A sentence is a remark even if it contains a date.
        is_sentence = any_has(["date"], f"{_LETTER}{{2}}.* ")
        # In a wide table, a row of units has words under every date, and no product.
        has_units = any_has(figures, _LETTER)
        is_named = f"{is_named} OR {any_has(['date'], TOTAL_WORDS)}"
        is_remark = (
            f"{no_figure} AND (NOT {any_has(['date'], _DIGIT)} OR {no_names} AND ({is_sentence} OR {has_units}))"
        )
    else:
        no_names = " AND ".join(f"({name} IS NULL OR {any_has([name], _ONLY_TOTAL)})" for name in keys)
        is_named, is_remark = f"{no_names} AND {is_named}", f"{no_names} AND {no_figure}"
    return f"CASE WHEN {is_named} THEN '{_NAMED}' WHEN {is_remark} THEN '{_REMARK}' ELSE '{_UNNAMED}' END"
