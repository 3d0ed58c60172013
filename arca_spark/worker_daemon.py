"""Starts local Python workers on the installed PySpark.

Spark puts its zipped copy first on their path. That holds no byte code, so every worker would compile it again.
"""

import runpy
import sys

if __name__ == "__main__":
    sys.path[:] = [entry for entry in sys.path if not entry.endswith(("pyspark.zip", "-src.zip", ".jar"))]
    runpy.run_module("pyspark.daemon", run_name="__main__", alter_sys=True)
