"""One version of a group's daily rows as arrays with a row per product and a column per day."""

from functools import cached_property

import numpy as np
import pandas as pd

from arca_spark.runtime.columns import ORIGIN_STEP


def _day_numbers(dates: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(dates)
    return pd.to_datetime(distinct).to_numpy().astype("datetime64[D]").astype(int)[codes]


class Panel:
    """The order of the frame's rows does not matter, and days without a row are NaN."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.row, asins = pd.factorize(frame["asin"], sort=True)
        self.asins = pd.Index(np.asarray(asins, dtype=object))
        days, version = _day_numbers(frame["date"]), _day_numbers(frame["version"].iloc[:1])[0]
        first = min(days.min(), version - ORIGIN_STEP)
        self.column = days - first
        # The column of the version: history lies to its left.
        self.now = int(version - first)
        self.shape = (len(self.asins), int(self.column.max()) + 1)
        self.dates = np.arange(first, first + self.shape[1]).astype("datetime64[D]")
        self._arrays: dict[str, np.ndarray] = {}
        self._traits: dict[str, pd.Series] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            self._arrays[name] = np.full(self.shape, np.nan)
            self._arrays[name][self.row, self.column] = self.frame[name].to_numpy(float, na_value=np.nan)
        return self._arrays[name]

    def filled(self, name: str) -> np.ndarray:
        return np.where(np.isnan(self[name]), 0.0, self[name])

    def flag(self, name: str) -> np.ndarray:
        return self[name] == 1

    def daily(self, name: str) -> np.ndarray:
        """A column that is the same for all products on a day."""
        key = f"daily {name}"
        if key not in self._arrays:
            rows = self._row_of_day
            values = self.frame[name].iloc[rows].to_numpy(float, na_value=np.nan)
            self._arrays[key] = np.where(rows >= 0, values, np.nan)
        return self._arrays[key]

    def daily_text(self, name: str) -> np.ndarray:
        values = self.frame[name].iloc[self._row_of_day]
        return values.astype(object).where((self._row_of_day >= 0) & values.notna(), None).to_numpy()

    def trait(self, name: str) -> pd.Series:
        """A column that is the same on all days of a product."""
        if name not in self._traits:
            self._traits[name] = self.frame[name].iloc[self._row_of_product].set_axis(self.asins)
        return self._traits[name]

    def text_ahead(self, name: str) -> np.ndarray:
        values = np.full(self.shape, None, object)
        values[self.row, self.column] = self.frame[name].to_numpy(object)
        return values[:, self.now :]

    @cached_property
    def origins(self) -> np.ndarray:
        """Weekly columns up to the version, which is the last."""
        return np.arange(self.now % ORIGIN_STEP or ORIGIN_STEP, self.now + 1, ORIGIN_STEP)

    @cached_property
    def observed(self) -> np.ndarray:
        """Days whose units are known and say something about demand."""
        return ~np.isnan(self["units"]) & self.flag("active")

    @cached_property
    def _row_of_day(self) -> np.ndarray:
        rows = np.full(self.shape[1], -1)
        rows[self.column] = np.arange(len(self.frame))
        return rows

    @cached_property
    def _row_of_product(self) -> np.ndarray:
        rows = np.zeros(self.shape[0], int)
        rows[self.row] = np.arange(len(self.frame))
        return rows
