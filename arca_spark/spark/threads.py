"""Spark gives each task one core, so a worker's numerical libraries must not start threads of their own."""

import os
from functools import cache


@cache
def use_one_thread() -> None:
    """Libraries that load later read the environment, and the others are told."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
