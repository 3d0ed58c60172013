"""Spark's first seconds keep one core busy. This gives the others what would have to be done later."""

import contextlib
import importlib
import sys
import threading
from collections.abc import Callable

from pyspark.sql import SparkSession

from arca_spark.tracking.store import import_mlflow

# After each call to the JVM, the main thread waits this long for a busy one. Python's own is 5 ms.
SWITCH_SECONDS = 0.0002


def in_background(work: Callable[[], object]) -> None:
    """For work that is done again when it is needed, and reports any failure then."""

    def quietly() -> None:
        with contextlib.suppress(Exception):
            work()

    sys.setswitchinterval(SWITCH_SECONDS)
    threading.Thread(target=quietly, daemon=True).start()


def import_tracking() -> None:
    import_mlflow()
    importlib.import_module("mlflow.store.tracking.sqlalchemy_store")


def start_workers(spark: SparkSession) -> None:
    spark.range(1, numPartitions=1).mapInArrow(iter, "id long").collect()
