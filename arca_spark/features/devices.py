"""Device units, forecasts and prices, summed over the devices that each accessory fits."""

from collections.abc import Sequence

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from arca_spark.runtime.columns import DEVICE_FORECASTS, PAST_DEVICE_FORECASTS, VERSION_SERIES
from arca_spark.spark.exact import exact_sum, weighted_mean


def device_sets(pairs: pd.DataFrame, countries: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Accessories that fit the same devices share a set, so that each sum is taken once.

    Returns each accessory's set and each set's devices, both as country, asin, device_set.
    """
    everywhere = pairs[pairs["country"].isna()].groupby("accessory_asin")["device_asin"].agg(frozenset).to_dict()
    numbers: dict[frozenset[str], int] = {}
    accessories, members = [], []
    for country in countries:
        fits = dict(everywhere)
        for asin, devices in pairs[pairs["country"] == country].groupby("accessory_asin")["device_asin"]:
            fits[asin] = fits.get(asin, frozenset()) | frozenset(devices)
        accessories += [(country, asin, numbers.setdefault(devices, len(numbers))) for asin, devices in fits.items()]
        members += [(country, asin, numbers[devices]) for devices in set(fits.values()) for asin in devices]
    types = {"country": object, "asin": object, "device_set": float}
    return pd.DataFrame(accessories, columns=list(types)).astype(types), pd.DataFrame(
        members, columns=list(types)
    ).astype(types)


def with_device_model(device_days: DataFrame, modelled: DataFrame) -> DataFrame:
    """Puts the device model's `units` in place of the built-in forecast. The planners still come first."""
    key = [*VERSION_SERIES, "date"]
    days = device_days.join(modelled.select(*key, F.col("units").alias("modelled")), key, "left")
    used = F.col("modelled").isNotNull() & ~F.col("from_planners")
    forecast = F.when(used, F.col("modelled")).otherwise(F.col("device_forecast"))
    return days.withColumns({"device_forecast": forecast, "from_model": used})


def set_day() -> Column:
    """One number for a version, market, set and day, which Spark groups and joins by much faster than by their names.

    A run's days differ within 16 bits, and sets are numbered within 24.
    """
    return F.expr("shiftleft(bigint(market_id), 40) + shiftleft(bigint(device_set), 16) + unix_date(date)")


def summed_over_sets(device_days: DataFrame, members: DataFrame, added: Sequence[str]) -> DataFrame:
    # Weights that followed each day's sales would carry those sales into the price.
    weight = F.col("price_weight")
    planners, model = F.bool_or("from_planners"), F.bool_or("from_model")
    own = F.bool_or(~F.col("from_planners") & (F.col("device_forecast") > 0))
    newest = F.col("device_forecast") + F.col(PAST_DEVICE_FORECASTS[0])
    source = (
        F.when(planners & own, "mixed").when(planners, "planners").when(model, "device_model").otherwise("built_in")
    )
    return (
        device_days.join(F.broadcast(members), ["country", "asin"], "inner")
        .groupBy(set_day().alias("set_day"))
        .agg(
            exact_sum("units").alias("device_units"),
            weighted_mean("price", weight).alias("device_price"),
            weighted_mean("discount", weight).alias("device_discount"),
            *(exact_sum(name).alias(name) for name in [*DEVICE_FORECASTS, *added]),
            F.try_divide(exact_sum(F.when(F.col("from_planners"), newest)), exact_sum(newest)).alias("planners_share"),
            source.alias("device_forecast_source"),
        )
    )
