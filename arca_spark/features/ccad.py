"""Assembles the CCAD table: one row per country, channel, accessory and day, for each version."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings
from arca_spark.features.devices import set_day, summed_over_sets
from arca_spark.features.discounts import with_days_on_sale, with_sibling_discounts
from arca_spark.features.grid import LAUNCH, MARKET_DAY, PRODUCT_DAY, Grid
from arca_spark.features.scope import report_missing_accessories
from arca_spark.runtime.columns import PAST_DEVICE_FORECASTS, SERIES, VERSION_MARKET, VERSION_SERIES
from arca_spark.spark.frames import local_frame

BROADCAST_ROWS = 600_000

# Takes the devices' days and their series, and returns each device's market_id, units, prices and forecasts.
DeviceForecaster = Callable[[DataFrame, pd.DataFrame], DataFrame]


@dataclass(frozen=True)
class Features:
    frame: DataFrame
    # One row per version and accessory series, so that work can be planned without a pass over the frame.
    accessories: pd.DataFrame


def accessories_in(frame: DataFrame) -> pd.DataFrame:
    """For a features table that was stored."""
    starts = frame.groupBy(*VERSION_SERIES, "program", "device_type").agg(F.min("date").alias("start"))
    accessories = starts.toArrow().to_pandas()
    return accessories.assign(version=pd.to_datetime(accessories["version"]))


def build_features(grid: Grid, forecast_devices: DeviceForecaster, found: Findings) -> Features:
    span, series = grid.span, grid.series
    report_missing_accessories(series, grid.inputs.products, span, found)
    accessories, devices = (series[series["kind"] == kind] for kind in ("accessory", "device"))
    devices = devices.merge(grid.members[["country", "asin"]].drop_duplicates())

    device_days = grid.edits.device_forecasts(forecast_devices(grid.device_days(devices), devices))
    members = local_frame(grid.inputs.spark, grid.members, "country string, asin string, device_set double")
    set_days = summed_over_sets(device_days, members, grid.edits.device_columns)
    # Where the sums fit in memory, a broadcast spares the accessories' rows a shuffle.
    sets = len(accessories.drop_duplicates([*VERSION_MARKET, "device_set"]))
    set_days = F.broadcast(set_days) if sets * (span.history_days + span.horizon) < BROADCAST_ROWS else set_days

    def with_offers_and_devices(days: DataFrame) -> DataFrame:
        days = with_sibling_discounts(with_days_on_sale(days, grid.settings.on_sale_discount))
        return days.withColumn("set_day", set_day()).join(set_days, "set_day", "left")

    days = grid.days(accessories, with_offers_and_devices)
    return Features(_published(days, [*grid.edits.columns, *grid.edits.device_columns]), accessories)


def _published(days: DataFrame, added: Sequence[str]) -> DataFrame:
    return days.selectExpr(
        "version",
        "date",
        *SERIES,
        "program",
        "device_type",
        *PRODUCT_DAY,
        "days_on_sale",
        "sibling_discount_mean",
        "sibling_discount_min",
        "sibling_discount_max",
        "if(units IS NOT NULL, coalesce(device_units, 0), NULL) AS device_units",
        "if(date >= version, coalesce(device_forecast, 0), NULL) AS device_forecast",
        *(f"if(date < version, coalesce({name}, 0), NULL) AS {name}" for name in PAST_DEVICE_FORECASTS),
        "if(date >= version, coalesce(device_forecast_source, 'none'), NULL) AS device_forecast_source",
        "coalesce(planners_share, 0) AS planners_share",
        "device_price",
        "coalesce(device_discount, 0) AS device_discount",
        *MARKET_DAY,
        *LAUNCH,
        *added,
    )
