"""The daily numbers behind the page's charts. Their count is bounded by the page's size, not by the sales."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.report.packing import rounded
from arca_spark.report.series import Window
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.spark.frames import local_frame
from arca_spark.tables.publish.output import Output

HISTORY_DAYS = 91
RATE_WEEKS = 26
_PLACE = "country string, channel string"


class Curves:
    def __init__(self, output: Output, now: Window) -> None:
        self.output, self.now = output, now
        day = F.datediff("date", "version").alias("day")
        self._ahead = output.read("forecasts", [now.version]).select("*", day)
        self._past = None
        if output.has("features", now.version):
            past = output.read("features", [now.version]).select(*SERIES, "program", "units", "device_units", day)
            self._past = past.where(F.col("day").between(-7 * RATE_WEEKS, -1))

    def of_groups(self, members: pd.DataFrame) -> dict[str, Any]:
        """`members` gives each market and program the `slot` that it adds to."""
        lookup, count = self._lookup(members, "program"), members["slot"].max() + 1
        ahead = self._sums(self._ahead, lookup, "day", forecast="sum(forecast)")
        past = self._sums(self._recent(), lookup, "day", units="sum(units)")
        return {
            "units": rounded(_spread(past, "units", count, -HISTORY_DAYS, 0), 1),
            "forecast": rounded(_spread(ahead, "forecast", count, 0, self.now.days), 1),
        }

    def of_series(self, chosen: pd.DataFrame) -> dict[str, Any]:
        """The rows of `chosen` are numbered by `slot`."""
        lookup, count = self._lookup(chosen, "asin"), len(chosen)
        ahead = self._ahead.join(lookup, SERIES, "inner").withColumnRenamed("day", "step")
        ahead = ahead.select("slot", "step", "forecast", "p10", "p90", "attach_rate", "device_forecast")
        days = ahead.toArrow().to_pandas()
        curves = {name: _spread(days, name, count, 0, self.now.days) for name in ahead.columns[2:]}
        past = self._sums(self._recent(), lookup, "day", units="sum(units)")
        weeks = self._sums(self._past, lookup, "floor(day / 7)", rate="try_divide(sum(units), sum(device_units))")
        devices = curves["device_forecast"]
        with np.errstate(invalid="ignore", divide="ignore"):
            rate_ahead = _weekly(curves["attach_rate"] * devices) / _weekly(devices)
        return {
            "units": rounded(_spread(past, "units", count, -HISTORY_DAYS, 0)),
            **{name: rounded(curves[name]) for name in ("forecast", "p10", "p90")},
            # Per hundred devices, as planners say it.
            "rate": rounded(100 * np.hstack([_spread(weeks, "rate", count, -RATE_WEEKS, 0), rate_ahead])),
            **self._drivers(lookup, count),
            **self._bands(lookup, count),
        }

    def occasions(self) -> pd.DataFrame:
        """The first day of each shopping day and event on the charts, by country."""
        if not self.output.has("features", self.now.version):
            return pd.DataFrame(columns=["country", "date", "name"])
        features = self.output.read("features", [self.now.version])
        name = "coalesce(event, if(is_black_friday, 'Black Friday', if(is_cyber_monday, 'Cyber Monday', NULL))) AS name"
        days = features.where(F.datediff("date", "version") >= -HISTORY_DAYS).selectExpr("country", "date", name)
        rows = days.dropna().distinct().toArrow().to_pandas().sort_values(["country", "name", "date"])
        follows = pd.to_datetime(rows["date"]).groupby([rows["country"], rows["name"]]).diff().dt.days == 1
        return rows[~follows].sort_values(["date", "country"])

    @property
    def axes(self) -> dict[str, list[str]]:
        def dates(offsets: range) -> list[str]:
            return [str(self.now.version + timedelta(offset)) for offset in offsets]

        return {
            "past": dates(range(-HISTORY_DAYS, 0)),
            "ahead": dates(range(self.now.days)),
            "weeks": dates(range(-7 * RATE_WEEKS, self.now.days, 7)),
        }

    def _recent(self) -> DataFrame | None:
        return self._past and self._past.where(F.col("day") >= -HISTORY_DAYS)

    def _lookup(self, rows: pd.DataFrame, key: str) -> DataFrame:
        return F.broadcast(local_frame(self.output.spark, rows, f"{_PLACE}, {key} string, slot int"))

    @staticmethod
    def _sums(rows: DataFrame | None, lookup: DataFrame, step: str, **sums: str) -> pd.DataFrame:
        if rows is None:
            return pd.DataFrame(columns=["slot", "step", *sums], dtype=int)
        groups = rows.join(lookup, lookup.columns[: len(MARKET) + 1], "inner").groupBy(
            "slot", F.expr(step).alias("step")
        )
        return groups.agg(*(F.expr(sql).alias(name) for name, sql in sums.items())).toArrow().to_pandas()

    def _rows_of(self, table: str, lookup: DataFrame) -> pd.DataFrame | None:
        if not self.output.has(table, self.now.version):
            return None
        rows = self.output.read(table, [self.now.version]).join(lookup, SERIES, "inner")
        return rows.drop("version", "program", *SERIES).toArrow().to_pandas()

    def _drivers(self, lookup: DataFrame, count: int) -> dict[str, Any]:
        if (rows := self._rows_of("drivers", lookup)) is None:
            return {}
        table = rows.pivot(index="slot", columns="driver", values="units").reindex(range(count))
        return {f"driver:{name}": rounded(table[name], 3) for name in table}

    def _bands(self, lookup: DataFrame, count: int) -> dict[str, Any]:
        """The longest window's total, with the quantiles that the daily ones do not add up to."""
        if (rows := self._rows_of("forecast_totals", lookup)) is None:
            return {}
        longest = rows.sort_values("days").drop_duplicates("slot", keep="last").set_index("slot")
        return {"band": rounded(longest.reindex(range(count))[["days", "p10", "p90"]])}


def _spread(rows: pd.DataFrame, name: str, count: int, first: int, end: int) -> np.ndarray:
    values = np.full((count, end - first), np.nan)
    values[rows["slot"], rows["step"] - first] = rows[name]
    return values


def _weekly(values: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, np.arange(0, values.shape[1], 7), axis=1)
