"""Converts between dates and day numbers, which count days since 1970-01-01 like Spark's `unix_date`."""

from datetime import date

import numpy as np

_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH.toordinal()


def as_timestamps(numbers: np.ndarray) -> np.ndarray:
    """Converts day numbers to pandas timestamps.

    NaN becomes NaT.
    `pd.to_datetime` with a unit must not be used for this. Before pandas 3 it rounds uninitialised memory where a
    number is NaN, and so fails at random with an overflow.
    """
    whole = np.nan_to_num(numbers).astype(np.int64)
    return np.where(np.isnan(numbers), np.datetime64("NaT"), whole.astype("datetime64[D]")).astype("datetime64[ns]")
