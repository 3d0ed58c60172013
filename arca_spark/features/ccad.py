"""Assembles the CCAD table: one row per country, channel, accessory and day, for each version."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.columns import CALENDAR, PAST_DEVICE_FORECASTS, SERIES, VERSION_MARKET
from arca_spark.errors import Findings
from arca_spark.exact import exact_sum
from arca_spark.features.calendar import calendar, holiday_calendars
from arca_spark.features.days import KEY, product_days
from arca_spark.features.devices import device_sets, summed_over_sets
from arca_spark.features.discounts import with_days_on_sale, with_sibling_discounts
from arca_spark.features.launches import with_launch_priors
from arca_spark.features.plans import Plans
from arca_spark.features.scope import series_in_scope
from arca_spark.features.span import Span
from arca_spark.settings.schema import FeatureSettings
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.raw import local_frame

_SERIES_COLUMNS = {
    "version": "date",
    **dict.fromkeys([*SERIES, "program", "device_type", "launch_basis"], "string"),
    **dict.fromkeys(["start", "launch_date", "end_date", "last_known"], "date"),
    **dict.fromkeys(["device_set", "regular_price", "daily_units", "launch_units", "launch_attach_rate"], "double"),
}
_PRODUCT_DAY = ["active", "units", "price", "discount", "price_planned", "cannot_ship"]
_MARKET_DAY = ["market_units", *CALENDAR, "next_holiday", "event"]
_DEVICE_AMOUNTS = ["device_units", "device_forecast", *PAST_DEVICE_FORECASTS]

# Takes the devices' days and their series, and returns each device's units, prices and forecasts.
DeviceForecaster = Callable[[DataFrame, pd.DataFrame], DataFrame]


@dataclass(frozen=True)
class Features:
    frame: DataFrame
    # One row per version and accessory series, so that work can be planned without a pass over the frame.
    accessories: pd.DataFrame


def accessories_in(frame: DataFrame) -> pd.DataFrame:
    """For a features table that was stored."""
    accessories = frame.select("version", *SERIES, "program", "device_type").distinct().toArrow().to_pandas()
    return accessories.assign(version=pd.to_datetime(accessories["version"]))


def build_features(
    inputs: Inputs, span: Span, settings: FeatureSettings, forecast_devices: DeviceForecaster, found: Findings
) -> Features:
    spark, plans = inputs.spark, Plans(inputs.plans, span)
    series = series_in_scope(inputs, plans, span, found)
    countries = sorted(series["country"].unique())
    sets, members = device_sets(inputs.compatibility, countries)
    series = with_launch_priors(series.merge(sets, how="left"), members, span)
    accessories, devices = (series[series["kind"] == kind] for kind in ("accessory", "device"))
    devices = devices.merge(members[["country", "asin"]].drop_duplicates())

    sales = span.known_sales(inputs.sales)
    codes = holiday_calendars(countries, settings.holiday_calendars, found)
    country_days = F.broadcast(calendar(spark, countries, codes, inputs.events, span))
    recent = sales.where(F.col("date") >= span.first_day)
    market_days = recent.groupBy(*VERSION_MARKET, "date").agg(exact_sum("units").alias("market_units"))

    def days_of(chosen: pd.DataFrame) -> DataFrame:
        ddl = ", ".join(f"{name} {kind}" for name, kind in _SERIES_COLUMNS.items())
        return product_days(local_frame(spark, chosen, ddl), sales, plans, span)

    def in_context(days: DataFrame) -> DataFrame:
        days = days.join(country_days, ["country", "date"], "inner")
        days = days.join(F.broadcast(market_days), [*VERSION_MARKET, "date"], "left")
        return days.withColumn("market_units", F.coalesce("market_units", F.col("units") * 0))

    device_days = in_context(days_of(devices)).select(
        *KEY, *_PRODUCT_DAY, *_MARKET_DAY, "daily_units", "launch_units", "launch_basis", "program"
    )
    if "device_forecasts" in plans:
        device_days = device_days.join(plans.device_forecasts(), KEY, "left")
    set_days = summed_over_sets(
        forecast_devices(device_days, devices),
        local_frame(spark, members, "country string, asin string, device_set double"),
    )
    days = with_sibling_discounts(with_days_on_sale(days_of(accessories), settings.on_sale_discount))
    days = days.join(set_days, [*VERSION_MARKET, "device_set", "date"], "left")
    days = in_context(days)
    return Features(_published(days), accessories)


def _published(days: DataFrame) -> DataFrame:
    ahead, known = F.col("date") >= F.col("version"), F.col("units").isNotNull()
    applies = dict.fromkeys(_DEVICE_AMOUNTS, ~ahead) | {"device_units": known, "device_forecast": ahead}
    return days.select(
        "version",
        "date",
        *SERIES,
        "program",
        "device_type",
        *_PRODUCT_DAY,
        "days_on_sale",
        "sibling_discount_mean",
        "sibling_discount_min",
        "sibling_discount_max",
        *(F.when(applies[name], F.coalesce(name, F.lit(0.0))).alias(name) for name in _DEVICE_AMOUNTS),
        F.when(ahead, F.coalesce("device_forecast_source", F.lit("none"))).alias("device_forecast_source"),
        F.coalesce("planners_share", F.lit(0.0)).alias("planners_share"),
        "device_price",
        F.coalesce("device_discount", F.lit(0.0)).alias("device_discount"),
        *_MARKET_DAY,
        "launch_basis",
        "launch_units",
        "launch_attach_rate",
    )
