"""The function that Spark runs for each country, category and version, and the tables that it returns."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from arca_spark.forecasters.sell_in.category import Category
from arca_spark.forecasters.sell_in.ledger import MEASURES, Feed, Ledger
from arca_spark.forecasters.sell_in.timeline import Setup, Timeline
from arca_spark.runtime.periods import Periods, long_table

SELL_IN_STAGES = ["exponential_smoothing", "first_step", "xgboost", "ensemble"]
RETAIL_SERIES = ["country", "retailer", "asin"]
_PERIOD = {"version": "date", "date": "date", **dict.fromkeys(RETAIL_SERIES, "string")}
_BOTH = dict.fromkeys(MEASURES, "double")
SCHEMAS = {
    "sell_in_forecasts": _PERIOD | _BOTH | {"method": "string", "sell_out_method": "string"},
    "sell_out_forecasts": _PERIOD | {"sell_out": "double"},
    "sell_in_history": _PERIOD | _BOTH,
    "stages": _PERIOD | {"measure": "string", "step": "int"} | dict.fromkeys(["actual", *SELL_IN_STAGES], "double"),
    "first_steps": {"for_group": "int", "arrays": "binary"},
}
_NEVER = date(2200, 1, 1)


@dataclass(frozen=True)
class CategoryJob:
    # Each group's version, and each country's feeds and holidays.
    versions: Mapping[int, date]
    feeds: Mapping[str, Mapping[str, Feed]]
    holidays: Mapping[str, np.ndarray]
    setup: Setup
    backtest: bool

    def __call__(self, rows: pd.DataFrame, stored: pd.DataFrame | None = None) -> dict[str, pd.DataFrame]:
        """A row with a `forecast_for` holds accessory forecast `units`. `stored` holds first steps to use again."""
        version, country = self.versions[rows["group"].iloc[0]], rows["country"].iloc[0]
        rows = rows.assign(date=pd.to_datetime(rows["date"]))
        retail, outside = rows[rows["forecast_for"].isna()], rows[rows["forecast_for"] == version]
        ledger = Ledger(retail, self.feeds[country], version)
        if ledger.series.empty:
            return {}
        time = Timeline(ledger, version, self.holidays[country], self.setup)
        category = Category(time, outside)
        first = category.first_steps() if stored is None else dict(np.load(io.BytesIO(stored["arrays"].iloc[0])))
        np.savez(arrays := io.BytesIO(), allow_pickle=False, **first)
        stages = category.stages(first, with_parts=self.backtest)

        tables = _forecasts(time, stages, category.from_outside)
        if self.backtest:
            tables["stages"] = _stages(time, stages, Ledger(retail, self.feeds[country], _NEVER))
            tables["first_steps"] = pd.DataFrame({"for_group": rows["group"].iloc[0], "arrays": [arrays.getvalue()]})
        return {name: table.assign(version=version, country=country) for name, table in tables.items()}


def _table(time: Timeline, periods: Periods, **columns: np.ndarray) -> pd.DataFrame:
    series = time.ledger.series
    return long_table({"retailer": series["retailer"], "asin": series["item"]}, date=periods.edges[:-1], **columns)


def _own_periods(time: Timeline, measure: str) -> Periods:
    """The periods of a measure that begin within the horizon."""
    calendar, (first, end) = time.setup.calendars[measure], time.wanted.edges[[0, -1]]
    return calendar.covering(calendar.floor(first - 1, 1), end)


def _forecasts(
    time: Timeline, stages: dict[str, dict[str, np.ndarray]], from_arca: np.ndarray
) -> dict[str, pd.DataFrame]:
    final = {name: named["ensemble"] for name, named in stages.items()}
    wanted, weeks, status = time.wanted, _own_periods(time, "sell_out"), time.status
    shown = min(2 * wanted.calendar.per_year, 104)
    past, modelled = Periods(wanted.calendar, wanted.first - shown, shown), status == "modelled"
    first_step = np.where(modelled, time.setup.first_step, status)
    history = _table(time, past, **{name: time.ledger.amounts(name, past) for name in MEASURES})
    return {
        "sell_in_forecasts": _table(
            time,
            wanted,
            **{name: time.whole(name, ahead, wanted) for name, ahead in final.items()},
            method=np.where(modelled, "ensemble", status)[:, None],
            sell_out_method=np.where(from_arca & (status != "inactive"), "arca", first_step)[:, None],
        ),
        "sell_out_forecasts": _table(time, weeks, sell_out=time.whole("sell_out", final["sell_out"], weeks)),
        "sell_in_history": history.dropna(subset=list(MEASURES), how="all"),
    }


def _stages(time: Timeline, stages: dict[str, dict[str, np.ndarray]], later: Ledger) -> pd.DataFrame:
    """Each measure in its own periods, beside what then happened."""
    keys, tables = ["retailer", "item"], []
    rows = pd.MultiIndex.from_frame(later.series[keys]).get_indexer(pd.MultiIndex.from_frame(time.ledger.series[keys]))
    for measure, named in stages.items():
        periods = _own_periods(time, measure)
        forecasts = {name: time.whole(measure, ahead, periods) for name, ahead in named.items()}
        table = _table(
            time, periods, step=np.arange(periods.count), actual=later.amounts(measure, periods)[rows], **forecasts
        )
        tables.append(table.assign(measure=measure))
    return pd.concat(tables).reindex(columns=["retailer", "asin", "date", "step", "measure", "actual", *SELL_IN_STAGES])
