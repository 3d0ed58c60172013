"""Finds the files of an input table."""

from dataclasses import dataclass

from pyspark.sql import DataFrameReader, SparkSession

from arca_spark.errors import Findings, InputError, examples
from arca_spark.settings.input import InputSettings, TableSource
from arca_spark.tables.schemas import HeaderMatcher, Table
from arca_spark.tables.storage import Entry, Storage, is_uri, locate

FORMATS = {
    "text": (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz"),
    "parquet": (".parquet", ".parq"),
    "workbook": (".xlsx", ".xlsm", ".xls"),
}
_ENDINGS = tuple(ending for endings in FORMATS.values() for ending in endings)


@dataclass(frozen=True)
class Source:
    """Where a table lies, and how the user wants it read."""

    spark: SparkSession
    storage: Storage
    root: Entry
    matcher: HeaderMatcher
    settings: InputSettings
    found: Findings

    @property
    def own(self) -> TableSource:
        return table_settings(self.settings, self.matcher.table)

    @property
    def encoding(self) -> str | None:
        return self.own.encoding or self.settings.encoding

    def files(self) -> dict[str, list[Entry]]:
        """The table's files by format."""
        files = self._walk(self.root)
        empty = [file.name for file in files if file.size == 0]
        if empty and len(empty) < len(files):
            self.found.warn(f"{self.root.name}: {examples(empty)} empty and not used.")
            files = [file for file in files if file.size]
        if strangers := [file.name for file in files if not file.name.lower().endswith(_ENDINGS)]:
            self.found.warn(
                f"{self.root.name}: {examples(strangers)} not read. Tables end in .csv, .tsv, .parquet or .xlsx."
            )
        return {
            kind: alike
            for kind, endings in FORMATS.items()
            if (alike := [file for file in files if file.name.lower().endswith(endings)])
        }

    def _walk(self, entry: Entry) -> list[Entry]:
        if not entry.is_folder:
            return [entry]
        visible = [child for child in self.storage.children(entry.path) if not child.name.startswith(("_", ".", "~$"))]
        return [file for child in visible for file in self._walk(child)]

    def label(self, files: list[Entry]) -> str:
        """How messages name these files."""
        if len(files) > 1:
            return self.root.name + "/"
        return self.root.name + files[0].path.removeprefix(self.root.path)

    def reader(self) -> DataFrameReader:
        if not self.root.is_folder:
            return self.spark.read
        return self.spark.read.option("basePath", self.storage.for_spark(self.root.path))

    def paths(self, files: list[Entry]) -> list[str]:
        return [self.storage.for_spark_reader(file.path) for file in files]


def table_settings(settings: InputSettings, table: Table) -> TableSource:
    return next((own for name, own in settings.tables.items() if name == table.name), TableSource())


def find_source(
    spark: SparkSession, folder: str, table: Table, settings: InputSettings, found: Findings
) -> Source | None:
    own = table_settings(settings, table)
    if own.path:
        path = own.path if is_uri(own.path) or own.path.startswith("/") else f"{folder}/{own.path}"
        storage, path = locate(spark, path)
        root = storage.stat(path)
        if root is None:
            raise InputError(f"{path} does not exist. Correct input.tables.{table.name}.path.")
    else:
        storage, path = locate(spark, folder)
        root = _by_name(storage.children(path), table, path)
    return Source(spark, storage, root, HeaderMatcher(table, own.columns), settings, found) if root else None


def _by_name(entries: list[Entry], table: Table, folder: str) -> Entry | None:
    names = [table.name + ending for ending in _ENDINGS]
    hits = [
        entry
        for entry in entries
        for name in [entry.name.lower().replace(" ", "_").replace("-", "_")]
        if name in names or (name == table.name and entry.is_folder)
    ]
    if len(hits) > 1:
        raise InputError(
            f"{folder} has the table {table.name} more than once: {examples(hit.name for hit in hits)}. "
            f"Keep one, or choose with input.tables.{table.name}.path."
        )
    if not hits and table.required:
        raise InputError(
            f"{folder} has no {table.name} table. Add {table.name}.csv (or .tsv, .parquet, .xlsx, or a folder "
            f"{table.name}/), or set input.tables.{table.name}.path."
        )
    return hits[0] if hits else None
