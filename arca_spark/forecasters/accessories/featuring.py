"""From checked input to the features table, with the device forecasts that go into it."""

from collections.abc import Sequence
from datetime import date

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.anchor import device_forecast
from arca_spark.errors import Findings, InputError
from arca_spark.features.ccad import Features, build_features
from arca_spark.features.devices import with_device_model
from arca_spark.features.edits import Edits
from arca_spark.features.grid import Grid
from arca_spark.features.transfer import named, narrowed, widened
from arca_spark.forecasters.accessories.pools import OVERHEAD
from arca_spark.forecasters.devices.forecaster import daily_forecasts
from arca_spark.runtime.periods import calendar_of
from arca_spark.settings import Settings
from arca_spark.spark.groups import Groups
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.schemas import ACCESSORIES, ACCESSORIES_AND_SIGNALS, Needs

# So few dates can be a week or a month apart by chance.
FEW_DATES = 3


def accessory_needs(settings: Settings) -> Needs:
    return ACCESSORIES_AND_SIGNALS if settings.devices.use_for_accessories else ACCESSORIES


def features_for(
    inputs: Inputs, versions: Sequence[date], settings: Settings, found: Findings, edits: Edits | None = None
) -> Features:
    if (max(versions) - inputs.last_sale).days > settings.features.training_days:
        raise InputError(f"Version {max(versions)} is long after the last sale, {inputs.last_sale}. Check --version.")

    if len(days := inputs.days["sales"]) > FEW_DATES and (grain := calendar_of(days).grain) != "day":
        found.warn(
            f"{inputs.summaries['sales'].source} has one date a {grain}, and every other day counts as one without "
            "sales. The accessory forecast needs daily sales."
        )

    def forecast_devices(days: DataFrame, devices: pd.DataFrame) -> DataFrame:
        forecasts = _built_in_forecasts(days, devices, settings.features.training_days)
        if settings.devices.use_for_accessories:
            return with_device_model(forecasts, daily_forecasts(inputs, versions, settings, found))
        return forecasts

    grid = Grid(inputs, versions, settings.horizon, settings.features, edits or Edits(), found)
    return build_features(grid, forecast_devices, found)


def _built_in_forecasts(days: DataFrame, devices: pd.DataFrame, training_days: int) -> DataFrame:
    members = devices.assign(pool=devices["market_id"])
    markets = members.groupby("pool").size().add(OVERHEAD).rename("cost").reset_index()
    groups = Groups(days.sparkSession, markets.assign(group=markets["pool"]), ["pool"], tasks_per_core=1)
    schema = {"series": "int", "day": "int", **device_forecast.SCHEMA}
    forecasts = groups.apply(
        narrowed(days, members),
        lambda rows: device_forecast.device_forecasts(widened(rows), training_days)[list(schema)],
        ", ".join(f"{name} {kind}" for name, kind in schema.items()),
    )
    return named(forecasts, members).withColumn("from_model", F.lit(False))
