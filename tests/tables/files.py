"""Writes input files and reads them back."""

import pandas as pd

from arca_spark import load_settings
from arca_spark.tables.reading import read_folder


def write(folder, files):
    """Each file is text, bytes or a frame to be written as CSV."""
    for name, content in files.items():
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        if content is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def read(spark, folder, files, **overrides):
    write(folder, files)
    return read_folder(spark, str(folder), load_settings(None, overrides).input)


def listed(frame, *columns):
    """The rows in order, with dates as text."""
    rows = frame.selectExpr(*("string(date)" if name == "date" else name for name in columns)).collect()
    return sorted(map(tuple, rows))


def told(inputs, *words):
    return any(all(word in warning for word in words) for warning in inputs.warnings)
