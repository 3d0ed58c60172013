"""Starts Spark, leaving alone whatever spark-submit or the user has chosen."""

import contextlib
import os
import shutil
import sys
import sysconfig
import tempfile
import threading
from pathlib import Path

import pyspark
from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkRuntimeError
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from arca_spark.errors import RunError

# Results depend on these, so they hold whatever the cluster's defaults are.
REQUIRED = {
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.legacy.parquet.nanosAsLong": "true",
    "spark.sql.legacy.javaCharsets": "true",
    "spark.sql.sources.partitionColumnTypeInference.enabled": "false",
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInRead": "CORRECTED",
}
PREFERRED = {
    "spark.app.name": "arca",
    "spark.log.level": "ERROR",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.autoBroadcastJoinThreshold": "32m",
    "spark.sql.broadcastTimeout": "3600",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.objectHashAggregate.sortBased.fallbackThreshold": "8192",
    "spark.sql.maxPlanStringLength": "8192",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    # Left to itself, glibc returns each large array to the system, and the next one pays for its pages again.
    "spark.executorEnv.MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "spark.executorEnv.MALLOC_TRIM_THRESHOLD_": str(128 * 2**20),
}
# Only for a JVM that this process launches itself.
DRIVER_MEMORY = "2g"
JAVA_OPTIONS = [
    "-XX:+IgnoreUnrecognizedVMOptions",
    "-XX:+UseParallelGC",
    "-XX:+UseTransparentHugePages",
    "-XX:MetaspaceSize=256m",
    # On few cores the optimising compiler competes with the tasks. These keep it to the loops over rows.
    "-XX:Tier4InvocationThreshold=40000",
    "-XX:Tier4MinInvocationThreshold=4000",
    "-XX:Tier4CompileThreshold=100000",
    "-XX:FreqInlineSize=100",
    "-XX:InlineSmallCode=1000",
]
LOCAL = {
    "spark.log.level": "OFF",
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.sql.shuffle.partitions": str(4 * (os.cpu_count() or 1)),
    "spark.locality.wait": "0",
    # With a class loader for each session, generated code is compiled again for every query.
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.adaptive.advisoryPartitionSizeInBytes": "16m",
    "spark.sql.inMemoryColumnarStorage.compressed": "false",
}


def start_spark() -> SparkSession:
    if active := SparkSession.getActiveSession():
        return active
    _launch_java()
    # With the JVM up, this holds what spark-submit and spark-defaults.conf gave.
    conf = SparkConf()
    local = (conf.get("spark.master") or "local").startswith("local")
    for key, value in (PREFERRED | LOCAL if local else PREFERRED).items():
        conf.setIfMissing(key, value)
    if local:
        os.environ["PYSPARK_PYTHON"] = sys.executable
        if _workers_can_use_installed_pyspark():
            conf.setIfMissing("spark.python.daemon.module", "arca_spark.worker_daemon")
    return SparkSession.builder.config(conf=conf.setAll(list(REQUIRED.items()))).getOrCreate()


def _workers_can_use_installed_pyspark() -> bool:
    """Not where spark-submit or the user has put PySpark on the path by other means."""
    installed = Path(pyspark.__file__).parents[1] == Path(sysconfig.get_path("purelib"))
    return installed and "PYSPARK_GATEWAY_PORT" not in os.environ


def start_java_early() -> None:
    """Lets the JVM start while Python imports its libraries. `start_spark` reports any failure."""

    def launch() -> None:
        with contextlib.suppress(Exception):
            _launch_java()

    threading.Thread(target=launch, daemon=True).start()


def _launch_java() -> None:
    with SparkContext._lock:
        if SparkContext._gateway or "PYSPARK_GATEWAY_PORT" in os.environ:
            SparkContext._ensure_initialized()
            return
        _prepare_launch()
        # The JVM greets on its error stream, whatever the log level. That is of use only if it fails to start.
        with tempfile.TemporaryFile() as greeting:
            try:
                gateway = launch_gateway(popen_kwargs={} if os.environ.get("ARCA_DEBUG") else {"stderr": greeting})
            except PySparkRuntimeError:
                greeting.seek(0)
                said = greeting.read(1000).decode(errors="replace").strip()
                raise RunError(f"Spark did not start. It needs Java 17 or later; check JAVA_HOME.\n{said}") from None
        SparkContext._ensure_initialized(gateway=gateway)


def _prepare_launch() -> None:
    """Uses the environment, which ranks below spark-defaults.conf and the user's own options."""
    if not (os.environ.get("JAVA_HOME") or shutil.which("java")):
        raise RunError(
            "Spark needs Java 17 or later, and there is none on PATH. Install it (on Debian or Ubuntu: "
            "sudo apt-get install default-jre-headless) or set JAVA_HOME."
        )
    log_config = Path(__file__).with_name("log4j2.properties").as_uri()
    os.environ.setdefault("SPARK_DRIVER_MEMORY", DRIVER_MEMORY)
    os.environ["SPARK_SUBMIT_OPTS"] = (
        f"{' '.join(JAVA_OPTIONS)} -Dlog4j2.configurationFile={log_config} {os.environ.get('SPARK_SUBMIT_OPTS', '')}"
    )
