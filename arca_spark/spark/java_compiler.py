"""Limits the JVM's optimising JIT compiler (C2), which on few cores takes its time away from the tasks.

Optimising pays only for code that runs for long, so the size of the input decides.
"""

import json
import math
import os
from itertools import islice
from pathlib import Path

# In bytes of CSV. Up to SMALL_INPUT, no code is worth optimising. Up to MEDIUM_INPUT, the code that Spark generates for
# queries is not.
SMALL_INPUT, MEDIUM_INPUT = 4e6, 3e8
# The assumed compression ratio of Parquet and other compressed files, relative to CSV.
COMPRESSION = 20
UNKNOWN_SIZE = math.inf
MOST_FILES = 5000

_PLANNING = [
    *(f"org/apache/spark/sql/catalyst/{name}/" for name in ("analysis", "optimizer", "plans", "rules", "trees")),
    *(f"scala/{name}/" for name in ("collection/immutable", "collection/mutable", "reflect")),
    "org/antlr/",
]
_GENERATING_CODE = ["org/codehaus/", "java/util/Formatter"]
_LOADING_CLASSES = [
    *(f"java/{name}" for name in ("lang/invoke/", "net/", "util/jar/", "util/zip/ZipFile")),
    *(f"jdk/internal/{name}/" for name in ("loader", "org/objectweb")),
    "org/apache/xbean/",
    "sun/net/",
]
_STARTING_TASKS = ["com/fasterxml/", "java/io/Object", "org/apache/hadoop/", "org/json4s/", "py4j/"]
_NEVER_OPTIMISED = [*_PLANNING, *_GENERATING_CODE, *_LOADING_CLASSES, *_STARTING_TASKS]


def input_size(folder: str) -> float:
    """Estimates the size of a local file or folder, in bytes of CSV.

    Returns UNKNOWN_SIZE if it is not local, cannot be read, or has no files or too many.
    """
    everything = (Path(parent, name) for parent, _, names in os.walk(folder, followlinks=True) for name in names)
    paths = [Path(folder)] if os.path.isfile(folder) else list(islice(everything, MOST_FILES))  # noqa: PTH113
    try:
        sizes = (path.stat().st_size * (1 if path.suffix in (".csv", ".tsv") else COMPRESSION) for path in paths)
        return sum(sizes) if 0 < len(paths) < MOST_FILES else UNKNOWN_SIZE
    except OSError:
        return UNKNOWN_SIZE


def compiler_options(size: float, scratch: Path) -> list[str]:
    """Returns the JVM options for an input of `size` bytes. It may write a directives file into `scratch`."""
    if size <= SMALL_INPUT:
        return ["-XX:TieredStopAtLevel=1", "-XX:ReservedCodeCacheSize=256m"]
    classes = [*_NEVER_OPTIMISED, *(["*GeneratedIterator"] if size <= MEDIUM_INPUT else [])]
    directives = scratch / "directives.json"
    directives.write_text(json.dumps([{"match": [f"{start}*.*" for start in classes], "c2": {"Exclude": True}}]))
    return [f"-XX:CompilerDirectivesFile={directives}", "-XX:FreqInlineSize=100", "-XX:InlineSmallCode=1000"]
