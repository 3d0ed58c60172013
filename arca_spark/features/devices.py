"""Sums device units, forecasts and prices over the devices that each accessory fits.

Each pool of devices computes partial sums, and the accessories' task adds them up. So no task needs all the devices of
a market.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from arca_spark.features.calendar import CalendarTable
from arca_spark.features.days import MarketDays, aligned
from arca_spark.features.edits import Edits
from arca_spark.features.product_days import fill_planners_forecasts, modelled_forecasts
from arca_spark.features.table import DEVICE_FEATURES, by_day, by_series
from arca_spark.runtime.arrays import MILLIONTHS
from arca_spark.runtime.columns import DEVICE_FORECAST_WEEKS, VERSION_MARKET
from arca_spark.runtime.feature_columns import Feature
from arca_spark.spark.arrow import ColumnTypes, as_array, as_frame, as_lists

# Takes a pool's daily rows with the DEVICE_FEATURES, and the planners' forecasts if there are any. Returns, for the
# same rows, `device_forecast`, the `season` as a log factor, and DEVICE_FORECAST_WEEKS.
DeviceForecaster = Callable[[pd.DataFrame], pd.DataFrame]

_PLANNED = [
    Feature(f"planned_{name}", "double", "device_forecasts") for name in ("device_forecast", *DEVICE_FORECAST_WEEKS)
]
_KEYS = {"version": "date", "country": "string", "channel": "string", "device_set": "int", "pool": "int"}
_PLAIN_SUMS = ["units", "device_forecast", "from_planners", "from_model", *DEVICE_FORECAST_WEEKS]
_WEIGHTED_SUMS = ["price", "discount", "promoted", "season"]
_DERIVED_SUMS = ["devices", "late", "weight", "priced_weight", "newest", "planners_newest", "own_forecast"]
# A device that has not sold yet still gets a small weight in the average price.
_LEAST_WEIGHT = 1e-3
_SOURCES = ["none", "mixed", "planners", "device_model", "built_in"]


def device_sums_columns(edits: Edits) -> ColumnTypes:
    """Returns the schema of the partial sums, which have a row per version, market, device set and pool.

    The arrays are by day from `first_date` on, in whole millionths.
    """
    return _KEYS | {"first_date": "date"} | dict.fromkeys(_summed(edits), "array<double>")


def _summed(edits: Edits) -> list[str]:
    return [*_PLAIN_SUMS, *_WEIGHTED_SUMS, *_DERIVED_SUMS, *(feature.name for feature in edits.device_features)]


def fill_device_forecasts(
    markets: Sequence[MarketDays], built_in: DeviceForecaster, calendar: CalendarTable, edits: Edits
) -> None:
    """Forecasts one pool of devices. The planners' forecast wins, then the device model, then the built-in one."""
    for days in markets:
        fill_planners_forecasts(days)
    has_plans = any("device_forecasts" in days.plans for days in markets)
    features = [*DEVICE_FEATURES, *edits.features, *(_PLANNED if has_plans else [])]
    devices = pa.concat_tables(by_series(days, features) for days in markets)
    made = built_in(as_frame(by_day(devices, features, calendar)))
    ends = np.cumsum([days.exists.sum() for days in markets])
    for name in ("device_forecast", "season", *DEVICE_FORECAST_WEEKS):
        for days, values in zip(markets, np.split(made[name].to_numpy(float), ends[:-1]), strict=True):
            days[name] = np.zeros(days.shape)
            days[name][days.exists] = values
    for days in markets:
        newest_plan = np.where(days.past, days["planned_device_forecast_week_1"], days["planned_device_forecast"])
        modelled = modelled_forecasts(days)
        days["from_planners"] = ~np.isnan(newest_plan)
        days["from_model"] = ~np.isnan(modelled) & ~days["from_planners"]
        chosen = np.where(days["from_model"], modelled, days["device_forecast"])
        days["device_forecast"] = edits.device_forecasts(days, chosen)


def device_sums(devices: MarketDays, pool: int, members: pd.DataFrame, edits: Edits) -> pa.Table:
    """Computes one pool's partial sums in one market. `members` lists the devices of each device_set."""
    from scipy.sparse import csr_array

    pairs = devices.series[["asin"]].assign(row=np.arange(devices.shape[0])).merge(members)
    sets, position = np.unique(pairs["device_set"], return_inverse=True)
    membership = csr_array((np.ones(len(pairs)), (position, pairs["row"])), shape=(len(sets), devices.shape[0]))
    membership.sort_indices()
    place = devices.series[VERSION_MARKET].iloc[0]
    keys = pd.DataFrame({"device_set": sets, "pool": pool, "first_date": devices.days[0], **place})
    table = {name: as_array(keys[name], spark_type) for name, spark_type in (_KEYS | {"first_date": "date"}).items()}
    terms = _terms(devices)
    for name in _summed(edits):
        values = terms[name] if name in terms else devices[name]
        sums = membership @ np.where(devices.exists & ~np.isnan(values), np.rint(values * MILLIONTHS), 0)
        table[name] = as_lists(pa.array(sums.ravel()), np.full(len(sets), devices.shape[1]))
    return pa.table(table)


def _terms(devices: MarketDays) -> dict[str, np.ndarray]:
    """Computes each device's terms of the weighted and the derived sums, each of shape (devices, days)."""
    # The weights are constant, because weights that followed each day's sales would leak those sales into the price.
    weight = (devices.trait("daily_units") + _LEAST_WEIGHT) * devices["active"]
    newest = np.where(devices.past, devices["device_forecast_week_1"], devices["device_forecast"])
    return {
        "devices": np.ones(devices.shape),
        "late": np.isnan(devices["units"]),
        "weight": weight,
        "priced_weight": weight * ~np.isnan(devices["price"]),
        **{name: weight * devices[name] for name in _WEIGHTED_SUMS},
        "newest": newest,
        "planners_newest": newest * devices["from_planners"],
        "own_forecast": ~devices["from_planners"] & (devices["device_forecast"] > 0),
    }


def fill_device_columns(days: MarketDays, sums: pd.DataFrame, edits: Edits) -> None:
    """Fills the accessories' device columns. `sums` has the rows of `device_sums` for their device sets."""
    sets, own = np.unique(days.trait("device_set")[:, 0], return_inverse=True)
    sums = sums.sort_values("pool")
    rows = np.searchsorted(sets, sums["device_set"].to_numpy(float))
    firsts = sums["first_date"].to_numpy("datetime64[D]").astype(int)
    totals = {name: np.zeros((len(sets), days.shape[1])) for name in _summed(edits)}
    for name, added in totals.items():
        for row, values, first in zip(rows, sums[name], firsts, strict=True):
            added[row] += aligned(values, first, days.days, 0)

    def total(name: str) -> np.ndarray:
        return np.asarray(totals[name] / MILLIONTHS)

    def ratio(name: str, base: str, without: float) -> np.ndarray:
        below = total(base)
        return np.asarray(np.divide(total(name), below, out=np.full(below.shape, without), where=below != 0)[own])

    device_units = np.where(total("late") > 0, np.nan, total("units"))[own]
    days["device_units"] = np.where(np.isnan(days["units"]), np.nan, device_units)
    days["device_forecast"] = np.where(days.past, np.nan, total("device_forecast"))[own]
    for name in DEVICE_FORECAST_WEEKS:
        days[name] = total(name)[own]
    days["planners_share"] = ratio("planners_newest", "newest", 0.0)
    days["device_price"] = ratio("price", "priced_weight", np.nan)
    days["device_discount"] = ratio("discount", "weight", 0.0)
    days["device_promotion"] = ratio("promoted", "weight", 0.0)
    days["device_season"] = ratio("season", "weight", 0.0)
    for feature in edits.device_features:
        days[feature.name] = total(feature.name)[own]

    planners = total("from_planners") > 0
    conditions = [total("devices") == 0, planners & (total("own_forecast") > 0), planners, total("from_model") > 0]
    source = np.select(conditions, list(range(len(conditions))), len(conditions)).astype(np.int32)[own]
    codes = pa.array(source.ravel(), mask=np.tile(days.past, days.shape[0]))
    days["device_forecast_source"] = pa.DictionaryArray.from_arrays(codes, _SOURCES)
