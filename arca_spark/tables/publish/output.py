"""The output folder. Tables are written aside and then swapped in, so a version is whole or absent."""

import json
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, Observation, SparkSession
from pyspark.sql import functions as F

from arca_spark.errors import InputError, RunError, examples
from arca_spark.runtime.redaction import redact_all
from arca_spark.tables.publish.lock import locked
from arca_spark.tables.storage import Storage, locate, parquet_footer

FORMAT_VERSION = 1
MANIFEST = "_manifest.json"


class Output:
    def __init__(self, spark: SparkSession, storage: Storage, root: str, check_lock: Callable[[], None]) -> None:
        self.spark, self.storage, self.root, self._check_lock = spark, storage, root, check_lock
        self._staging = f"{root}/_staging/{uuid.uuid4().hex}"
        self._replaced = f"{root}/_replaced"

    def stage(self, table: str, frame: DataFrame, versions: Sequence[date] = ()) -> DataFrame:
        """Writes a table where no reader looks, and returns it as read from there.

        With `versions`, each of them gets a folder that can be published.
        """
        path = self.staged_path(table)
        self.storage.delete(path)
        written = Observation()
        counted = frame.observe(written, F.count(F.lit(1)).alias("rows"))
        if len(versions) == 1:
            # Spark would sort all rows by their one version.
            counted.drop("version").write.parquet(self.storage.for_spark(self.staged_path(table, versions[0])))
        else:
            counted.write.partitionBy(*(["version"] if versions else [])).parquet(self.storage.for_spark(path))
        self._verify(table, written.get["rows"])
        return self.spark.read.schema(frame.schema).parquet(self.storage.for_spark_reader(path))

    def _verify(self, table: str, written: int) -> None:
        """Spark reports success even if each executor wrote to a disk of its own."""
        if (there := self._rows_under(self.staged_path(table))) != written:
            raise RunError(
                f"The executors wrote {written:,} row(s) of {table}, and the driver finds {there:,} under {self.root}. "
                "Nothing was replaced. Give --output a place that all machines share, such as HDFS, an object store "
                "or a common mount."
            )

    def _rows_under(self, folder: str) -> int:
        rows = 0
        for entry in self.storage.children(folder):
            if entry.name.startswith(("_", ".")):
                continue
            try:
                rows += (
                    self._rows_under(entry.path) if entry.is_folder else parquet_footer(self.storage, entry).num_rows
                )
            except (pa.ArrowException, OSError):
                raise RunError(f"{entry.path} was not written whole. Nothing was replaced. Check the disk.") from None
        return rows

    def stage_small(self, table: str, frame: pd.DataFrame, version: date | None = None) -> None:
        """For a table that is on the driver already."""
        self.storage.write(f"{self.staged_path(table, version)}/part-0.parquet", frame.to_parquet(index=False))

    def publish_file(self, name: str, content: bytes) -> str:
        """Replaces a single file, which a reader finds whole or not at all, and returns its path."""
        self._check_lock()
        staged, target = self.staged_path(name), f"{self.root}/{name}"
        self.storage.write(staged, content)
        self._replace(name, staged)
        return target

    def staged_path(self, table: str, version: date | None = None) -> str:
        return f"{self._staging}/{_folder(table, version)}"

    def publish(self, table: str, version: date | None, manifest: Mapping[str, Any]) -> None:
        """Replaces one version of a staged table, or all of a table that has no versions."""
        self._check_lock()
        name, staged = _folder(table, version), self.staged_path(table, version)
        content = {"format_version": FORMAT_VERSION, "table": table, "version": version, **manifest}
        self.storage.write(f"{staged}/{MANIFEST}", json.dumps(redact_all(content), indent=2, default=str).encode())
        self._replace(name, staged)

    def _replace(self, name: str, staged: str) -> None:
        target, aside = f"{self.root}/{name}", f"{self._replaced}/{name.replace('/', '+')}"
        if self.storage.stat(target) is None:
            self.storage.rename(staged, target)
        elif not self.storage.exchange(staged, target):
            self.storage.rename(target, aside)
            self.storage.rename(staged, target)
            self.storage.delete(aside)

    def recover(self) -> None:
        """Puts back what a killed run had moved aside, and clears what it had staged."""
        for entry in self.storage.children(self._replaced):
            target = f"{self.root}/{entry.name.replace('+', '/')}"
            if self.storage.stat(target) is None:
                self.storage.rename(entry.path, target)
        self.storage.delete(self._replaced)
        self.storage.delete(f"{self.root}/_staging")

    def versions(self, table: str) -> list[date]:
        names = [entry.name for entry in self.storage.children(f"{self.root}/{table}")]
        return [date.fromisoformat(name.removeprefix("version=")) for name in names if name.startswith("version=")]

    def newest(self, table: str, until: date, cure: str) -> date:
        versions = [version for version in self.versions(table) if version <= until]
        if not versions:
            raise InputError(f"{self.root}/{table} has no version to use. {cure}")
        return max(versions)

    def has(self, table: str, version: date | None = None) -> bool:
        return self.storage.stat(f"{self.root}/{_folder(table, version)}/{MANIFEST}") is not None

    def manifest(self, table: str, version: date | None = None) -> dict[str, Any]:
        path = f"{self.root}/{_folder(table, version)}/{MANIFEST}"
        if self.storage.stat(path) is None:
            there = f"It has {examples(self.versions(table)[-5:])}" if self.versions(table) else "It has none"
            raise InputError(f"{self.root}/{table} has no version {version} with a {MANIFEST}. {there}.")
        manifest: dict[str, Any] = json.loads(self.storage.read(path))
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {manifest['format_version']}, from a later release. Upgrade arca-spark."
            )
        return manifest

    def read_whole(self, table: str) -> DataFrame:
        """A table that has no versions."""
        return self.spark.read.parquet(self.storage.for_spark_reader(f"{self.root}/{table}"))

    def read(self, table: str, versions: Iterable[date]) -> DataFrame:
        paths = [self.storage.for_spark_reader(f"{self.root}/{_folder(table, version)}") for version in versions]
        reader = self.spark.read.option("basePath", self.storage.for_spark(f"{self.root}/{table}"))
        return reader.parquet(*paths).withColumn("version", F.col("version").cast("date"))


def _folder(table: str, version: date | None) -> str:
    return f"{table}/version={version}" if version else table


def published_in(spark: SparkSession, path: str) -> Output:
    """For a look at what is published, without waiting for the lock."""
    return Output(spark, *locate(spark, path), check_lock=lambda: None)


@contextmanager
def open_output(spark: SparkSession, path: str, on_wait: Callable[[], None] = lambda: None) -> Iterator[Output]:
    storage, root = locate(spark, path)
    with ExitStack() as stack:
        try:
            check_lock = stack.enter_context(locked(storage, root, on_wait))
        except OSError as error:
            raise InputError(f"Cannot write to the output folder {root}: {error.strerror}. Check --output.") from None
        output = Output(spark, storage, root, check_lock)
        output.recover()
        try:
            yield output
        finally:
            check_lock()
            output.recover()
