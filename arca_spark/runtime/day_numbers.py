"""Dates as days since 1970, as Spark's `unix_date` and NumPy count them."""

from datetime import date

import numpy as np

# Stands for an empty date. It is smaller than any other.
NO_DAY = int(np.iinfo(np.int32).min)
_EPOCH = date(1970, 1, 1)


def day_number(day: date | None) -> int:
    return NO_DAY if day is None else day.toordinal() - _EPOCH.toordinal()


def as_dates(numbers: np.ndarray) -> np.ndarray:
    """An array of `date` objects, and of None for NO_DAY."""
    return np.where(numbers == NO_DAY, np.datetime64("NaT"), numbers.astype("datetime64[D]")).astype(object)


def as_timestamps(numbers: np.ndarray) -> np.ndarray:
    """An array of the timestamps that pandas uses, with NaT for NaN.

    `pd.to_datetime` with a unit must not be used for this. Before pandas 3 it rounds uninitialised memory where a
    number is NaN, and so fails at random with an overflow.
    """
    whole = np.nan_to_num(numbers).astype(np.int64)
    return np.where(np.isnan(numbers), np.datetime64("NaT"), whole.astype("datetime64[D]")).astype("datetime64[ns]")


def first_of(numbers: np.ndarray, unit: str, shift: int = 0) -> np.ndarray:
    """The first day of the year ("Y"), month ("M") or week ("W") that holds each day, or of one `shift` later."""
    if unit == "W":
        # Weeks begin on Mondays, and day zero was a Thursday.
        return np.asarray(numbers - (numbers + 3) % 7 + 7 * shift)
    periods = numbers.astype("datetime64[D]").astype(f"datetime64[{unit}]") + shift
    return np.asarray(periods.astype("datetime64[D]").astype(np.int32))
