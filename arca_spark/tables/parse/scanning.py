"""The first pass over the sources, which surveys their cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.tables import sql
from arca_spark.tables.parse.survey import Survey, surveys_of
from arca_spark.tables.read.cells import FILE, IS_DATA, QUOTED
from arca_spark.tables.read.raw import RawTable
from arca_spark.tables.schemas import Table

# A file that one task had to read alone is repartitioned into tasks of about this many rows.
_ROWS_PER_TASK = 2_000_000


@dataclass(frozen=True)
class Fragment:
    """The files of one table that share a layout and are read together. `cells` has their data rows, with FILE."""

    table: Table
    raw: RawTable
    cells: DataFrame
    survey: Survey


def scanned(raws: Sequence[tuple[Table, RawTable]], held: list[DataFrame]) -> list[Fragment]:
    """Surveys all sources, and reads a file again if it turns out to have quotes. Caches are added to `held`."""
    fragments = surveyed([Fragment(table, raw, _cells(raw, held), Survey({})) for table, raw in raws])
    for index, fragment in enumerate(fragments):
        if fragment.raw.with_quotes and fragment.survey.columns[QUOTED]:
            [fragments[index]] = scanned([(fragment.table, fragment.raw.with_quotes())], held)
        elif not fragment.raw.is_splittable and (tasks := fragment.survey.rows // _ROWS_PER_TASK) > 1:
            fragments[index] = replace(fragment, cells=sql.hold(fragment.cells.repartition(tasks), held))
    return fragments


def surveyed(fragments: Sequence[Fragment]) -> list[Fragment]:
    """Returns the fragments, each with a new survey of its cells."""
    surveys = surveys_of([(fragment.table, fragment.cells) for fragment in fragments])
    return [replace(fragment, survey=survey) for fragment, survey in zip(fragments, surveys, strict=True)]


def _cells(raw: RawTable, held: list[DataFrame]) -> DataFrame:
    """Returns a source's data rows, cached so that the checks and the features see the same ones.

    The typed rows are not cached again, because converting the cells takes less time than a second cache would.
    """
    cells = sql.hold(raw.frame, held).where(IS_DATA).drop(IS_DATA)
    return cells if FILE in raw.frame.columns else cells.withColumn(FILE, F.lit(raw.label))
