"""Leaves out the rows that are no data: totals at the foot or between groups, units under the header, remarks."""

from dataclasses import replace
from functools import reduce
from operator import and_, or_

from pyspark.sql import Column
from pyspark.sql import functions as F

from arca_spark.errors import Findings
from arca_spark.tables.dates import day_text
from arca_spark.tables.parse import numbers
from arca_spark.tables.parse.parsing import Parser
from arca_spark.tables.parse.survey import Survey
from arca_spark.tables.read.raw import RawTable, trimmed

TOTAL_WORDS = (
    "totals?|totale|totaal|sum|summe|somme|suma|gesamt|gesamtsumme|gesamtergebnis|итого|всего|合計|総計|小計|合计|总计"
)
_ONLY_TOTAL = rf"(?iu)^\W*(grand|sub)?[- ]?({TOTAL_WORDS})( g[eé]n[eé]ral)?\W*$"
_DIGIT = r"\p{Nd}"
# With more spellings that are no dates, the column is wrong and not a few rows.
_MOST_ODD_DATES = 5000
# Totals count every unit once for each of their levels: by day, by market, and in all.
_LEVELS = (1, 2, 3)
_ROUNDING = 1e-4
_DATA, _NAMED, _REMARK, _UNNAMED = "data", "totals", "units or remarks", "unnamed"


def without_loose_rows(parser: Parser, raw: RawTable, survey: Survey, found: Findings) -> RawTable:
    """Returns `raw` itself if all its rows have their date and names, which takes no pass over it, or none is loose."""
    table = parser.surveyed.table
    keys = [
        each.name
        for each in table.fields
        if each.kind != "number" and not each.gaps and each.name != "version" and any(survey.columns[each.name])
    ]
    not_dates = [text for text in survey.columns["date"] if text and parser.days.get(text) is None]
    has_gaps = any(None in survey.columns[name] for name in keys)
    if not keys or not (not_dates or has_gaps) or len(not_dates) > _MOST_ODD_DATES:
        return raw

    cells = {each.name: trimmed(F.col(each.name).cast("string")) for each in table.fields if each.name in raw.names}
    odd = reduce(or_, (cells[name].isNull() for name in keys))
    if not_dates:
        odd |= day_text(cells["date"]).isin(not_dates)
    kind = F.when(~odd, _DATA).otherwise(_kind(cells, keys, table.named("number"), bool(table.measure)))
    groups = raw.frame.groupBy(kind.alias("kind")).agg(
        F.count("*").alias("rows"),
        F.sum(_measure(parser, raw, survey)).alias("sum"),
        F.min(F.when(odd, F.concat_ws(" ", *cells.values()))).alias("example"),
    )
    kinds = {row.kind: row for row in groups.collect()}
    data = kinds.pop(_DATA, None)
    if data is None:
        return raw
    if _UNNAMED in kinds and not (data.rows > 1 and is_total(kinds[_UNNAMED].sum, data.sum)):
        # They are faulty rows, and will be reported as such.
        del kinds[_UNNAMED]
    for name, row in sorted(kinds.items()):
        what = "totals, which add up to the other rows," if name == _UNNAMED else name
        found.warn(f"{raw.label}: {row.rows:,} row(s) of {what} were left out, such as {row.example[:80]!r}.")
    return replace(raw, frame=raw.frame.where(~kind.isin(list(kinds)))) if kinds else raw


def is_total(amount: float | None, of: float | None) -> bool:
    return bool(amount and of and any(abs(amount / of - level) < _ROUNDING for level in _LEVELS))


def _kind(cells: dict[str, Column], keys: list[str], figures: list[str], is_dated: bool) -> Column:
    """What a row is that lacks its date or one of its names."""

    def matches(name: str, pattern: str) -> Column:
        return F.coalesce(cells[name].rlike(pattern), F.lit(False)) if name in cells else F.lit(False)

    nameless = reduce(and_, (cells[name].isNull() | matches(name, _ONLY_TOTAL) for name in keys))
    named = reduce(or_, (matches(name, _ONLY_TOTAL) for name in keys))
    no_figure = ~reduce(or_, (matches(name, _DIGIT) for name in figures), F.lit(False))
    if not is_dated:
        return F.when(nameless & named, _NAMED).when(nameless & no_figure, _REMARK).otherwise(_UNNAMED)
    no_names = reduce(and_, (cells[name].isNull() for name in keys if name != "date"), F.lit(True))
    # A date alone is a line that was cut short, and a sentence is a remark even if it has a date in it.
    is_remark = no_figure & (~matches("date", _DIGIT) | (no_names & matches("date", r"\p{L}{2}.* ")))
    # Where dates run across, a row of units has words under every date, and no name.
    is_remark |= no_figure & no_names & reduce(or_, (matches(name, r"\p{L}") for name in figures), F.lit(False))
    return F.when(named | matches("date", f"(?iu){TOTAL_WORDS}"), _NAMED).when(is_remark, _REMARK).otherwise(_UNNAMED)


def _measure(parser: Parser, raw: RawTable, survey: Survey) -> Column:
    name = parser.surveyed.table.measure
    if name is None or name not in raw.names:
        return F.lit(None).cast("double")
    if (name, "string") not in raw.frame.dtypes:
        return F.col(name)
    return numbers.parse_number(trimmed(F.col(name)), survey.columns[name], parser.decimal_mark(raw, survey))
