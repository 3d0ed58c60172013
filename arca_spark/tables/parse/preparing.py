"""Surveys the raw tables, and makes a parser for each that has rows."""

from arca_spark.errors import Findings
from arca_spark.settings.input import InputSettings
from arca_spark.tables.parse.loose_rows import without_loose_rows
from arca_spark.tables.parse.parsing import Parser, SurveyedTable
from arca_spark.tables.parse.survey import survey
from arca_spark.tables.read.raw import RawTable
from arca_spark.tables.schemas import TABLES, Needs


def parsers_for(
    parts: dict[str, list[RawTable]], needs: Needs, settings: InputSettings, found: Findings
) -> dict[str, Parser]:
    """One pass serves all tables. Those with rows that are no data take two more: to find them, and without them."""
    tables = _surveyed(parts, needs)
    mended = {}
    for name, table in tables.items():
        for note in (note for raw in parts[name] for note in raw.notes):
            found.warn(note)
        parser = Parser(table, settings, Findings())
        raws = [without_loose_rows(parser, raw, seen, found) for raw, seen in table.parts]
        if any(raw is not before for raw, before in zip(raws, parts[name], strict=True)):
            mended[name] = raws

    parsers = {}
    for name, table in (tables | _surveyed(mended, needs)).items():
        if any(spellings for _, seen in table.parts for spellings in seen.columns.values()):
            parsers[name] = Parser(table, settings, found)
        elif table.table.required:
            found.problem(f"{table.label} has a header and no rows. Export it again.")
        else:
            found.warn(f"{table.label} has no rows and was not used.")
    return parsers


def _surveyed(parts: dict[str, list[RawTable]], needs: Needs) -> dict[str, SurveyedTable]:
    flat = [(TABLES[name], raw) for name, raws in parts.items() for raw in raws]
    surveys = iter(survey(flat) if flat else [])
    return {
        name: SurveyedTable(needs.tables[name], [(raw, next(surveys)) for raw in raws]) for name, raws in parts.items()
    }
