"""One market's series at one version, as arrays with a row per series and a column per day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from arca_spark.features.history import SeriesHistory
from arca_spark.features.named_values import NamedValues
from arca_spark.features.plans import PlanVersions
from arca_spark.features.span import Span
from arca_spark.runtime.arrays import last_where
from arca_spark.runtime.day_numbers import day_number
from arca_spark.runtime.periods import calendar_named


class MarketDays:
    """The feature columns of some series of one market and version, which are filled in step by step.

    `series` has their rows of the series table, and `history` their dated input in the same order. `market_history` is
    that of the whole market, and `plans` has the versions of each plan table there.
    `columns` holds the columns so far, each of shape (series, days). `named` holds the promotions and covariates until
    they are converted to JSON.
    """

    def __init__(
        self,
        series: pd.DataFrame,
        history: SeriesHistory,
        market_history: SeriesHistory,
        plans: Mapping[str, PlanVersions],
        span: Span,
    ) -> None:
        self.series = series
        self.history = history
        self.market_history = market_history
        self.plans = plans
        self.span = span
        self.calendar = calendar_named(series["grain"].iloc[0])
        version = series["version"].iloc[0].date()
        self.version = day_number(version)
        # The days begin at the earliest start of a series, or at an even earlier row of sales or stock.
        before = (history.known_at(source, self.version).date for source in ("sales", "stock"))
        earliest = np.concatenate([self.day_of("start")[:, 0], *before]).min()
        days = span.days(version, self.calendar, np.datetime64(int(earliest), "D").item())
        self.days = np.arange(days.start, days.stop)
        self.past = self.days < self.version
        self.shape = (len(series), len(days))
        # Marks the series-days that become rows of the table: each series' days from its start on.
        self.exists = self.days >= self.day_of("start")
        self.columns: dict[str, np.ndarray | pa.Array] = {}
        self.named: dict[str, NamedValues] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __setitem__(self, name: str, values: np.ndarray | pa.Array) -> None:
        """Sets a column from an array of shape (series, days) or (days,). Text is a flat Arrow array in row order."""
        self.columns[name] = (
            values if isinstance(values, pa.Array) or values.ndim == 2 else np.tile(values, (self.shape[0], 1))
        )

    def trait(self, name: str) -> np.ndarray:
        """Returns a numeric column of `series`, with the shape (series, 1)."""
        return np.asarray(self.series[name].to_numpy(float, na_value=np.nan)[:, None])

    def day_of(self, name: str) -> np.ndarray:
        """Returns a date column of `series` as day numbers, with the shape (series, 1).

        A missing date is NaN, so comparisons with it are false.
        """
        dates = self.series[name].to_numpy("datetime64[D]")
        return np.where(np.isnat(dates), np.nan, dates.astype(int))[:, None]

    def placed(self, row: np.ndarray, day: np.ndarray, values: np.ndarray | float) -> np.ndarray:
        """Scatters values into an array of shape (series, days), with NaN elsewhere. Days out of range are ignored."""
        inside = (day >= self.days[0]) & (day <= self.days[-1])
        result = np.full(self.shape, np.nan)
        result[row[inside], day[inside] - self.days[0]] = np.broadcast_to(values, inside.shape)[inside]
        return result


def aligned(values: np.ndarray, first_day: int, days: np.ndarray, elsewhere: float) -> np.ndarray:
    """Pads with `elsewhere` or trims daily values that begin on `first_day`, to match `days`. Both end on one day."""
    missing = first_day - days[0]
    return np.concatenate([np.full(missing, elsewhere), values]) if missing > 0 else values[-missing:]


def forward_filled(values: np.ndarray) -> np.ndarray:
    """Forward-fills each row: a NaN takes the last value before it."""
    return np.take_along_axis(values, np.maximum(last_where(~np.isnan(values)), 0), axis=1)


def first_known(*choices: np.ndarray) -> np.ndarray:
    """Returns, element by element, the first of the choices that is not NaN, like SQL's COALESCE."""
    known = choices[0]
    for choice in choices[1:]:
        known = np.where(np.isnan(known), choice, known)
    return known
