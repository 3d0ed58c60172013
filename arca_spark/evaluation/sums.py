"""Each series' errors at a version, as sums from which every metric follows. It needs no Spark."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from arca_spark.runtime.arrays import ratio

# A span to score, as its lead from the version and its length.
Window = tuple[int, int]

_OF_PERIODS = [
    *("periods", "units", "absolute_error", "error", "squared_error"),
    *("percentage_error", "selling_periods", "scaled_error", "series_count"),
]
_OF_WINDOW = ["window_error", "window_absolute_error", "window_units"]
_OF_QUANTILE = ["loss", "below", "above"]


def suffix(window: Window) -> str:
    """The suffix of the names of a window's sums and metrics."""
    lead, length = window
    return f"_lead{lead}_horizon{length}"


@dataclass(frozen=True)
class SeriesSums:
    """Reduces forecast rows to a row of error sums for each series and stage.

    It reads the `keys` and these columns of doubles: step, period, season, actual, the quantiles and `value_columns`.
    The quantiles belong to the last of the `stages`.
    """

    keys: Sequence[str]
    stages: Sequence[str]
    windows: Sequence[Window]
    quantiles: Mapping[str, float]

    @property
    def value_columns(self) -> dict[str, str]:
        return {stage: f"value_{number}" for number, stage in enumerate(self.stages)}

    @property
    def names(self) -> list[str]:
        """The names of the sums. Each is a double, and is null if it has no terms."""
        of_windows = [name + suffix(window) for window in self.windows for name in _OF_WINDOW]
        of_quantiles = [f"{name}_{quantile}" for quantile in self.quantiles for name in _OF_QUANTILE]
        return [*_OF_PERIODS, *of_windows, *of_quantiles, "quantile_units", "quantile_periods"]

    def of(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Yields a row of `keys`, stage and `names` for each series and stage. The batches must hold whole series."""
        if not (filled := [batch for batch in batches if len(batch)]):
            return
        rows = pa.Table.from_batches(filled)
        periods = _Periods(rows, self.keys)
        keys = rows.select(self.keys).take(periods.members)
        for stage, column in self.value_columns.items():
            errors = periods[column] - periods.actual
            sums = periods.of_errors(errors)
            for window in self.windows:
                sums |= periods.of_window(errors, window)
            if self.quantiles and stage == self.stages[-1]:
                sums |= periods.of_quantiles(self.quantiles)
            table = keys.append_column("stage", pa.repeat(stage, len(keys)))
            for name in self.names:
                values = sums.get(name, np.full(len(keys), np.nan))
                table = table.append_column(name, pa.array(values, pa.float64(), from_pandas=True))
            yield from table.to_batches()


class _Periods:
    """The rows sorted by series and step. Its methods take a value per row, and return a sum per series."""

    def __init__(self, rows: pa.Table, keys: Sequence[str]) -> None:
        codes = {name: rows[name].combine_chunks().dictionary_encode().indices.fill_null(-1) for name in keys}
        series = pa.table(codes).to_pandas().groupby(list(keys), sort=False).ngroup().to_numpy()
        self._rows = rows
        self._order = np.lexsort((rows["step"].to_numpy(), series))
        self._series = series[self._order]
        self._starts = np.flatnonzero(np.diff(self._series, prepend=-1))
        # The position of one row of each series.
        self.members = self._order[self._starts]
        self.step = self["step"]
        self.actual = self["actual"]
        self._period = self["period"]
        self._naive_error = self._naive_errors()

    def __getitem__(self, name: str) -> np.ndarray:
        return np.asarray(self._rows[name].to_numpy()[self._order])

    def count(self, holds: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(holds, self._starts, dtype=float))

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Sums each series' values, skipping NaN. The sum is NaN if all of them are."""
        known = ~np.isnan(values)
        return np.where(self.count(known) > 0, np.add.reduceat(np.where(known, values, 0), self._starts), np.nan)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return ratio(self.sum(values), self.count(~np.isnan(values)), np.nan)

    def _naive_errors(self) -> np.ndarray:
        """Each series' mean absolute error of the seasonal naive forecast, by which MASE is scaled.

        If no two periods of a series are a season apart, the previous period is used, as the metrics article does for
        its example of two days.
        """
        previous = np.roll(self.actual, 1)
        previous[self._starts] = np.nan
        season = self["season"]
        # The series are laid end to end on one axis, more than a season apart, so that one search serves them all.
        place = self._series * (np.ptp(self.step) + season.max() + 1) + self.step
        earlier = np.searchsorted(place, place - season)
        season_before = np.where(place[earlier] == place - season, self.actual[earlier], np.nan)
        seasonal = self.mean(np.abs(self.actual - season_before))
        return np.where(np.isnan(seasonal), self.mean(np.abs(self.actual - previous)), seasonal)

    def of_errors(self, errors: np.ndarray) -> dict[str, np.ndarray]:
        misses = np.abs(errors)
        return {
            "periods": np.diff(self._starts, append=len(errors)).astype(float),
            "units": self.sum(self.actual),
            "absolute_error": self.sum(misses),
            "error": self.sum(errors),
            "squared_error": self.sum(errors**2),
            "percentage_error": self.sum(misses / np.where(self.actual == 0, np.nan, self.actual)),
            "selling_periods": self.count(self.actual > 0),
            # As in the metrics article, a constant series has a scaled error of zero. A series of one period is not
            # counted.
            "scaled_error": np.nan_to_num(ratio(self.mean(misses), self._naive_error)),
            "series_count": 1.0 * ~np.isnan(self._naive_error),
        }

    def of_window(self, errors: np.ndarray, window: Window) -> dict[str, np.ndarray]:
        """The error sums of a window, which is rounded to whole periods. They are NaN unless it is fully observed."""
        lead, length = window
        first = np.floor(lead / self._period + 0.5)
        steps = np.maximum(np.floor(length / self._period + 0.5), 1)
        inside = (self.step >= first) & (self.step < first + steps)
        seen = self.count(inside) == steps[self._starts]
        error = np.where(seen, self.sum(np.where(inside, errors, 0)), np.nan)
        units = np.where(seen, self.sum(np.where(inside, self.actual, 0)), np.nan)
        sums = {"window_error": error, "window_absolute_error": np.abs(error), "window_units": units}
        return {name + suffix(window): values for name, values in sums.items()}

    def of_quantiles(self, levels: Mapping[str, float]) -> dict[str, np.ndarray]:
        has_quantiles = ~np.isnan(self[next(iter(levels))])
        sums = {
            "quantile_units": self.sum(np.where(has_quantiles, self.actual, np.nan)),
            "quantile_periods": self.count(has_quantiles),
        }
        for name, level in levels.items():
            excess = self.actual - self[name]
            sums[f"loss_{name}"] = self.sum(excess * (level - (excess < 0)))
            sums[f"below_{name}"] = self.count(excess < 0)
            sums[f"above_{name}"] = self.count(excess > 0)
        return sums
