"""Hides the differences between Spark 3.5 and 4, classic sessions and Spark Connect, and platforms without caching.

The rest of the package uses only what all of them support, which `tests/test_layout.py` enforces.
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyspark
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.storagelevel import StorageLevel

from arca_spark.errors import RunError
from arca_spark.spark.threads import freeze_libraries, use_one_thread

# Work is planned for at least this many cores on a cluster, because an autoscaling cluster reports few at first and
# Spark Connect reports none.
FEWEST_CLUSTER_CORES = 128
# The seed of the hash by which Spark partitions. Bucketed tables depend on it, so no release can change it.
_HASH_SEED = 42
_IS_SPARK_4 = not pyspark.__version__.startswith("3.")

_DESCRIPTION = "spark.job.description"

Batches = Iterable[pa.RecordBatch]

_parsed_schemas: dict[str, T.StructType] = {}


def _context(spark: SparkSession) -> Any:
    """The Spark context, or None over Spark Connect."""
    try:
        return spark.sparkContext
    except Exception:
        return None


def is_classic(spark: SparkSession) -> bool:
    """Whether the session has a JVM and a Spark context on this machine."""
    return _context(spark) is not None


def existing_session() -> SparkSession | None:
    """Returns the active session of this process, whichever thread created it, or None."""
    with contextlib.suppress(Exception):
        return SparkSession.active()
    return None


def require_classic() -> None:
    """Raises a RunError if the existing session, or the one that would be started, uses Spark Connect."""
    if spark := existing_session():
        is_possible = is_classic(spark)
    else:
        is_chosen = "SPARK_REMOTE" in os.environ or os.environ.get("SPARK_API_MODE", "").lower() == "connect"
        # The package pyspark-client supports only Spark Connect, and has no SparkContext.
        is_possible = hasattr(pyspark, "SparkContext") and not is_chosen
    if not is_possible:
        raise RunError(
            "This command reads and writes files through a classic Spark session, and here there is only Spark "
            "Connect. Run it with spark-submit or without SPARK_REMOTE, or use the Python API (arca_spark.forecast)."
        )


def is_local(spark: SparkSession) -> bool:
    """Whether tasks run in the driver's own JVM."""
    return is_classic(spark) and str(_context(spark).master).startswith("local")


def cores(spark: SparkSession) -> int:
    """How many tasks to plan for at once."""
    reported = _context(spark).defaultParallelism if is_classic(spark) else 1
    return max(reported, 1 if is_local(spark) else FEWEST_CLUSTER_CORES)


@contextlib.contextmanager
def described(spark: SparkSession, text: str) -> Iterator[None]:
    """Sets the description that Spark's UI shows for this thread's jobs in the block.

    Over Spark Connect it does nothing.
    """
    context = _context(spark)
    if context is None:
        yield
        return
    outer = context.getLocalProperty(_DESCRIPTION)
    context.setLocalProperty(_DESCRIPTION, text)
    try:
        yield
    finally:
        # If Spark has died in the block, this call fails too, and must not hide the original error.
        with contextlib.suppress(Exception):
            context.setLocalProperty(_DESCRIPTION, outer)


def mapped(rows: DataFrame, function: Callable[[Batches], Batches], schema: str) -> DataFrame:
    """Runs a function on the Arrow batches of each partition, and streams its output batch by batch."""

    def run(batches: Batches) -> Iterator[pa.RecordBatch]:
        use_one_thread()
        yield from function(batches)
        freeze_libraries()

    return rows.mapInArrow(run, schema)


def applied_in_arrow(sides: Sequence[DataFrame], key: str, function: Callable[..., pa.Table], schema: str) -> DataFrame:
    """Runs a function on each group of one frame, or each cogroup of two frames, as Arrow tables.

    Spark 3.5 has no `applyInArrow`. There the tables pass through pandas, which is slower.
    """
    first, *others = (side.groupBy(key) for side in sides)
    groups: Any = first.cogroup(others[0]) if others else first
    schemas = [to_arrow_schema(side.schema) for side in sides] if not _IS_SPARK_4 else []

    def run(*tables: Any) -> Any:
        use_one_thread()
        if schemas:
            arrow = (pa.Table.from_pandas(*each, preserve_index=False) for each in zip(tables, schemas, strict=True))
            result = function(*arrow).to_pandas(integer_object_nulls=True)
        else:
            result = function(*tables)
        freeze_libraries()
        return result

    # Spark inspects the number of parameters to decide whether to pass the key too, so *args will not do.
    with_fixed_arity = (lambda left, right: run(left, right)) if others else (lambda table: run(table))
    return (
        groups.applyInArrow(with_fixed_arity, schema) if _IS_SPARK_4 else groups.applyInPandas(with_fixed_arity, schema)
    )


def start_python_worker(spark: SparkSession) -> int:
    """Starts a classic session's Python workers, seconds before Spark SQL would. Returns their daemon's process id."""
    with described(spark, "Starting the Python workers"):
        return int(_context(spark).parallelize([0], 1).map(lambda _: os.getppid()).collect()[0])


def add_archive(spark: SparkSession, path: str) -> None:
    """Distributes an archive from the driver to every executor, where Spark unpacks it."""
    if is_classic(spark):
        _context(spark).addArchive(path)
    else:
        spark.addArtifacts(path, archive=True)


class TaskCounter:
    """An accumulator that tasks increment and the driver reads to show progress. Over Spark Connect it stays zero."""

    def __init__(self, spark: SparkSession) -> None:
        self._sum = _context(spark).accumulator(0) if is_classic(spark) else None

    def add_one(self) -> None:
        if self._sum is not None:
            self._sum.add(1)

    @property
    def value(self) -> int:
        return 0 if self._sum is None else int(self._sum.value)


def keys_for_tasks(wanted: Sequence[int], tasks: int) -> list[int]:
    """Finds a distinct int key for each task number in `wanted`, which `repartition(tasks, key)` sends to that task."""
    needed = np.bincount(np.asarray(wanted, int), minlength=tasks)
    reached = _partition_of(np.arange(tasks), tasks)
    while (np.bincount(reached, minlength=tasks) < needed).any():
        reached = _partition_of(np.arange(2 * len(reached)), tasks)
    by_task = np.argsort(reached, kind="stable")
    next_unused = np.searchsorted(reached[by_task], np.arange(tasks))
    keys = []
    for task in wanted:
        keys.append(int(by_task[next_unused[task]]))
        next_unused[task] += 1
    return keys


def _partition_of(keys: np.ndarray, partitions: int) -> np.ndarray:
    """Computes the partition of each int key as Spark does, from the MurmurHash3 of its four bytes."""

    def rotated(bits: np.ndarray, by: int) -> np.ndarray:
        return bits << np.uint32(by) | bits >> np.uint32(32 - by)

    bits = rotated(keys.astype(np.uint32) * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    bits = rotated(bits ^ np.uint32(_HASH_SEED), 13) * np.uint32(5) + np.uint32(0xE6546B64)
    bits ^= np.uint32(4)
    bits = (bits ^ bits >> np.uint32(16)) * np.uint32(0x85EBCA6B)
    bits = (bits ^ bits >> np.uint32(13)) * np.uint32(0xC2B2AE35)
    return (bits ^ bits >> np.uint32(16)).view(np.int32) % partitions


def parsed_schema(spark: SparkSession, ddl: str) -> T.StructType:
    """Parses a DDL schema such as "asin string, units double"."""
    if ddl not in _parsed_schemas:
        parsed = spark.range(0).selectExpr(f"CAST(NULL AS struct<{ddl} >)").schema[0].dataType
        assert isinstance(parsed, T.StructType)
        _parsed_schemas[ddl] = parsed
    return _parsed_schemas[ddl]


def from_arrow(spark: SparkSession, table: pa.Table, schema: T.StructType) -> DataFrame:
    """Creates a DataFrame from an Arrow table on the driver."""
    if _IS_SPARK_4:
        return spark.createDataFrame(table, schema)
    # As Python objects, integers stay integers in a column with nulls, whether or not the session uses Arrow.
    columns = {name: pd.Series(table[name].to_pylist(), dtype=object) for name in schema.names}
    return spark.createDataFrame(pd.DataFrame(columns) if len(table) else [], schema)


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collects a DataFrame on the driver as an Arrow table."""
    if _IS_SPARK_4:
        return frame.toArrow()
    schema = to_arrow_schema(frame.schema)
    if not is_classic(frame.sparkSession):
        return pa.Table.from_pylist([row.asDict(recursive=True) for row in frame.collect()], schema)
    classic: Any = frame
    batches = classic._collect_as_arrow()
    return pa.Table.from_batches(batches) if batches else schema.empty_table()


def to_pandas(frame: DataFrame) -> pd.DataFrame:
    """Collects a DataFrame as pandas, with dates as objects. Unlike `toPandas`, no setting changes the types."""
    return to_arrow(frame).to_pandas()


def cached(frame: DataFrame) -> DataFrame:
    """Caches a frame lazily. On a platform that refuses caching, every use computes the frame again."""
    with contextlib.suppress(Exception):
        return frame.persist()
    return frame


def checkpointed_or_cached(frame: DataFrame) -> DataFrame:
    """Like `cached`, but truncates the lineage of a frame that many further steps build on.

    Spark analyses and describes a cached frame's whole plan again for each query on it, which takes longer than
    processing a small input. A local checkpoint has no plan behind it, though taking it may compute some of the frame
    at once. It would be lost with an executor, so on a cluster the frame is cached instead.
    """
    if is_local(frame.sparkSession):
        return frame.localCheckpoint(eager=False)
    return cached(frame)


def uncache(frame: DataFrame) -> None:
    """Frees a cached frame, which can still be computed again. A checkpoint stays until nothing refers to it."""
    with contextlib.suppress(Exception):
        frame.unpersist()


def release(frame: DataFrame) -> None:
    """Frees a cached frame or a checkpoint. A frame that builds on a freed checkpoint can no longer be computed."""
    uncache(frame)
    with contextlib.suppress(Exception):
        classic: Any = frame
        # Only the plan of a checkpoint has this method.
        classic._jdf.logicalPlan().rdd().unpersist(False)


def computed_once(frame: DataFrame, fits_driver: bool, on_disk: bool = False) -> DataFrame:
    """Materialises a frame now, so that it can be read many times.

    The frame is cached, or else checkpointed locally. If the platform refuses both, a frame that `fits_driver` is
    collected on the driver, and any other is returned as it is. Set `on_disk` to keep a large frame out of memory.
    """
    level = StorageLevel.DISK_ONLY if on_disk else StorageLevel.MEMORY_AND_DISK_DESER
    for hold in (lambda: frame.persist(level), lambda: frame.localCheckpoint(eager=False)):
        try:
            held = hold()
        except Exception:
            # Each platform refuses with its own exception. An error in the frame itself is raised again when it is
            # read.
            continue
        try:
            held.count()
        except BaseException:
            release(held)
            raise
        return held
    return from_arrow(frame.sparkSession, to_arrow(frame), frame.schema) if fits_driver else frame
