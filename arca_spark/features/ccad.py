"""Assembles the CCAD table: one row per country, channel, accessory and day, for each version."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from arca_spark.columns import CALENDAR, PAST_DEVICE_FORECASTS, SERIES, VERSION_MARKET, VERSION_SERIES
from arca_spark.errors import Findings
from arca_spark.exact import exact_sum
from arca_spark.features.calendar import calendar, holiday_calendars
from arca_spark.features.days import product_days
from arca_spark.features.devices import device_sets, summed_over_sets
from arca_spark.features.discounts import with_days_on_sale, with_sibling_discounts
from arca_spark.features.launches import with_launch_priors
from arca_spark.features.plans import Plans
from arca_spark.features.scope import series_in_scope
from arca_spark.features.span import Span
from arca_spark.settings.schema import FeatureSettings
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.raw import local_frame

BROADCAST_ROWS = 600_000
_DESCRIPTION = {
    "series_id": "int",
    "version": "date",
    **dict.fromkeys([*SERIES, "program", "device_type", "launch_basis"], "string"),
    **dict.fromkeys(["device_set", "daily_units", "launch_units", "launch_attach_rate"], "double"),
}
_LIFE = {
    "program_id": "int",
    "regular_price": "double",
    **dict.fromkeys(["start", "launch_date", "end_date", "last_known"], "date"),
}
_PRODUCT_DAY = ["active", "units", "price", "discount", "price_planned", "cannot_ship"]
_MARKET_DAY = ["coalesce(market_units, units * 0) AS market_units", *CALENDAR, "next_holiday", "event"]
_LAUNCH = ["launch_basis", "launch_units"]

# Takes the devices' days and their series, and returns each device's units, prices and forecasts.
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
    country_days = calendar(
        spark, countries, holiday_calendars(countries, settings.holiday_calendars, found), inputs.events, span
    )
    market_days = (
        sales.where(F.col("date") >= span.first_day)
        .groupBy(*VERSION_MARKET, "date")
        .agg(exact_sum("units").alias("market_units"))
    )

    def described(days: DataFrame, numbered: DataFrame) -> DataFrame:
        days = days.join(F.broadcast(numbered.select(*_DESCRIPTION)), "series_id", "inner")
        days = days.join(F.broadcast(country_days), ["country", "date"], "inner")
        return days.join(F.broadcast(market_days), [*VERSION_MARKET, "date"], "left")

    numbered = _numbered(spark, devices)
    device_days = described(product_days(numbered, sales, plans, span), numbered).selectExpr(
        *VERSION_SERIES, "date", "program", "daily_units", *_PRODUCT_DAY, *_MARKET_DAY, *_LAUNCH
    )
    if "device_forecasts" in plans:
        device_days = device_days.join(plans.device_forecasts().hint("shuffle_hash"), [*VERSION_SERIES, "date"], "left")
    members_frame = local_frame(spark, members, "country string, asin string, device_set double")
    set_days = summed_over_sets(forecast_devices(device_days, devices), members_frame)

    numbered = _numbered(spark, accessories)
    days = with_sibling_discounts(
        with_days_on_sale(product_days(numbered, sales, plans, span), settings.on_sale_discount)
    )
    # Where the sums fit in memory, a broadcast spares the wide rows a shuffle.
    small = (
        len(accessories.drop_duplicates([*VERSION_MARKET, "device_set"])) * (span.history_days + span.horizon)
        < BROADCAST_ROWS
    )
    days = described(days, numbered).join(
        F.broadcast(set_days) if small else set_days, [*VERSION_MARKET, "device_set", "date"], "left"
    )
    return Features(_published(days), accessories)


def _numbered(spark: SparkSession, series: pd.DataFrame) -> DataFrame:
    series = series.assign(
        series_id=range(len(series)), program_id=series.groupby([*VERSION_MARKET, "program"]).ngroup()
    )
    return local_frame(spark, series, ", ".join(f"{name} {kind}" for name, kind in (_DESCRIPTION | _LIFE).items()))


def _published(days: DataFrame) -> DataFrame:
    return days.selectExpr(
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
        "if(units IS NOT NULL, coalesce(device_units, 0), NULL) AS device_units",
        "if(date >= version, coalesce(device_forecast, 0), NULL) AS device_forecast",
        *(f"if(date < version, coalesce({name}, 0), NULL) AS {name}" for name in PAST_DEVICE_FORECASTS),
        "if(date >= version, coalesce(device_forecast_source, 'none'), NULL) AS device_forecast_source",
        "coalesce(planners_share, 0) AS planners_share",
        "device_price",
        "coalesce(device_discount, 0) AS device_discount",
        *_MARKET_DAY,
        *_LAUNCH,
        "launch_attach_rate",
    )
