"""A PySpark daemon for local mode, whose workers use the installed PySpark and start with the libraries imported.

Spark puts its zipped PySpark first on the path. That has no byte code, so every worker would compile it again.
"""

import contextlib
import gc
import importlib
import runpy
import sys

from arca_spark.spark.threads import use_one_thread

_LIBRARIES = [
    "pyspark.worker",
    "arca_spark.spark.groups",
    "arca_spark.features.ccad",
    "arca_spark.anchor.device_forecast",
    "arca_spark.forecasters.accessories.worker",
    "scipy.optimize",
    "scipy.signal",
    "scipy.sparse",
    "sklearn.tree",
    "xgboost",
]


def _preload() -> None:
    """Imports the libraries once for all workers, which are forks of this process.

    Errors are ignored here, because the import fails again in the task that needs it.
    """
    gc.disable()
    # Spark reads the daemon's port from its output.
    with contextlib.suppress(Exception), contextlib.redirect_stdout(sys.stderr):
        use_one_thread()
        for name in _LIBRARIES:
            importlib.import_module(name)
    gc.freeze()
    gc.enable()


if __name__ == "__main__":
    sys.path[:] = [entry for entry in sys.path if not entry.endswith(("pyspark.zip", "-src.zip", ".jar"))]
    # The system libraries of macOS do not survive a fork.
    if sys.platform == "linux":
        _preload()
    runpy.run_module("pyspark.daemon", run_name="__main__", alter_sys=True)
