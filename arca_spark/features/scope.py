"""Which products are forecast in which markets, and from when. One row per series comes to the driver."""

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, InputError, examples
from arca_spark.features.plans import Plans
from arca_spark.features.span import Span
from arca_spark.runtime.columns import VERSION_MARKET, VERSION_SERIES
from arca_spark.spark.exact import exact_sum
from arca_spark.spark.frames import stacked
from arca_spark.tables.inputs import Inputs

# For this long a product or market counts as launching, and is expected where it has not sold yet.
LAUNCH_DAYS = pd.Timedelta(days=56)
DAY = pd.Timedelta(days=1)
# The price that three days in four do not exceed passes over promotions and odd high prices alike.
REGULAR_PRICE_QUANTILE = 0.75
# One list price serves all countries. Far from the local price, it is in another currency.
PLAUSIBLE_SHARE_OF_LIST_PRICE = (0.5, 1.1)
_DAYS = ["version", "first_row", "last_row", "first_sale"]


def series_in_scope(inputs: Inputs, plans: Plans, span: Span, found: Findings) -> pd.DataFrame:
    seen = _summary(inputs.sales, plans, span)
    products = with_timestamps(inputs.products)
    markets = seen.groupby(VERSION_MARKET, as_index=False).agg(
        opened=("first_row", "min"), last_known=("last_row", "max")
    )
    seen = seen[seen["asin"].isin(products["asin"])]
    launches = _launches(seen, markets, products, inputs.compatibility, span)
    series = seen.merge(launches, on=VERSION_SERIES, how="outer").merge(products, on="asin").merge(markets)
    series = series.assign(start=_start(series), regular_price=_regular_price(series))
    first_day = series["version"] - span.history_days * DAY
    series = series[~(series["end_date"] < first_day) & ~_launches_later(series, span)]
    _report_late_feeds(markets, span, found)
    return series.sort_values(VERSION_SERIES, ignore_index=True)


def with_timestamps(products: pd.DataFrame) -> pd.DataFrame:
    return products.assign(**{name: _timestamps(products[name]) for name in ("launch_date", "end_date")})


def _timestamps(days: pd.Series) -> pd.Series:
    """Dates such as 9999-12-31, which mean never, are pulled into the range of pandas."""
    return pd.to_datetime(days.map(lambda day: min(max(str(day), "1700-01-01"), "2200-01-01"), na_action="ignore"))


def _summary(sales: DataFrame, plans: Plans, span: Span) -> pd.DataFrame:
    recent = F.col("date") >= span.first_day
    by_series = span.known_sales(sales).groupBy(VERSION_SERIES)
    sold = by_series.agg(
        F.min("date").alias("first_row"),
        F.max("date").alias("last_row"),
        F.min(F.when(F.col("units") > 0, F.col("date"))).alias("first_sale"),
        exact_sum(F.when(recent, F.col("units"))).alias("units"),
        F.percentile(F.when(recent, F.col("price")), REGULAR_PRICE_QUANTILE).alias("recent_price"),
        F.max("price").alias("highest_price"),
    )
    # Each table is summed up on its own, so that Spark reads them side by side.
    parts = [sold, *plans.series()]
    prices = ["recent_price", *(["planned_price"] if len(parts) > 1 else []), "highest_price"]
    summary = (
        stacked(parts)
        .groupBy(VERSION_SERIES)
        .agg(
            *(F.max(name).alias(name) for name in ("first_row", "last_row", "first_sale", "units")),
            F.coalesce(*map(F.max, prices)).alias("usual_price"),
        )
    )
    frame = summary.toArrow().to_pandas()
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in _DAYS})


def _launches(
    seen: pd.DataFrame, markets: pd.DataFrame, products: pd.DataFrame, pairs: pd.DataFrame, span: Span
) -> pd.DataFrame:
    """Series that have no sale or plan of their own, yet can be expected."""
    versions = markets[["version"]].drop_duplicates()
    new = versions.merge(products.dropna(subset="launch_date"), how="cross")
    new = new[new["launch_date"] >= new["version"] - LAUNCH_DAYS]
    present = seen[VERSION_SERIES].merge(products[["asin", "kind", "program"]])

    # A device comes to the markets of its predecessor, or else of its program, or else to all.
    devices = new[new["kind"] == "device"]
    places = [
        present.rename(columns={"asin": "like_asin"})[[*VERSION_MARKET, "like_asin"]],
        present.loc[present["kind"] == "device", [*VERSION_MARKET, "program"]].drop_duplicates(),
        markets[VERSION_MARKET],
    ]
    expected = []
    for place in places:
        expected.append(devices.merge(place)[VERSION_SERIES])
        devices = devices[~_keys(devices).isin(_keys(expected[-1]))]

    # An accessory comes to the markets of its devices and its predecessor. A new market gets all that fit.
    stocked = pd.concat([present[VERSION_SERIES], *expected]).rename(columns={"asin": "device_asin"})
    accessories = new[new["kind"] == "accessory"]
    fits = pairs.rename(columns={"accessory_asin": "asin", "country": "only_in"})
    young = markets.loc[~(markets["opened"] < markets["version"] - LAUNCH_DAYS), VERSION_MARKET]
    established = markets.loc[markets["opened"] < markets["version"] - LAUNCH_DAYS, VERSION_MARKET]
    selling = seen[seen["last_row"] >= seen["version"] - LAUNCH_DAYS].merge(established)[["version", "asin"]]
    for candidates in (
        accessories[["version", "asin"]].merge(fits).merge(stocked),
        stocked.merge(young).merge(fits).merge(selling.drop_duplicates()),
    ):
        here = candidates["only_in"].isna() | (candidates["only_in"] == candidates["country"])
        expected.append(candidates.loc[here, VERSION_SERIES])
    expected.append(accessories.merge(places[0])[VERSION_SERIES])
    unplaced = accessories[~_keys(accessories).isin(_keys(pd.concat([*expected, seen[VERSION_SERIES]])))]
    expected.append(unplaced.merge(present[[*VERSION_MARKET, "program"]].drop_duplicates())[VERSION_SERIES])
    return pd.concat(expected).drop_duplicates()


def _keys(frame: pd.DataFrame) -> pd.Index:
    return pd.MultiIndex.from_frame(frame[["version", "asin"]])


def _start(series: pd.DataFrame) -> pd.Series:
    """The first day that counts: the launch, unless this market plainly came later."""
    launch, first_sale, version = series["launch_date"], series["first_sale"], series["version"]
    near = launch.between(first_sale.fillna(version) - LAUNCH_DAYS, first_sale.fillna(version))
    launch = launch.where(near & (launch >= series["opened"]))
    unsold = series["first_row"].where(~(series["launch_date"] > series["first_row"]))
    return launch.fillna(first_sale).fillna(unsold).fillna(version)


def _launches_later(series: pd.DataFrame, span: Span) -> pd.Series:
    return series["first_sale"].isna() & (series["launch_date"] >= series["version"] + span.horizon * DAY)


def _regular_price(series: pd.DataFrame) -> pd.Series:
    usual, listed = series["usual_price"].astype(float), series["list_price"].astype(float)
    return listed.where((usual / listed).between(*PLAUSIBLE_SHARE_OF_LIST_PRICE), usual.fillna(listed))


def _report_late_feeds(markets: pd.DataFrame, span: Span, found: Findings) -> None:
    version = pd.Timestamp(max(span.versions))
    late = markets[(markets["version"] == version) & (markets["last_known"] < version - DAY)]
    if len(late):
        names = [f"{row.country} {row.channel} ({row.last_known.date()})" for row in late.itertuples()]
        found.warn(f"Sales stop early in {examples(names)}. The days from there to {version.date()} count as unknown.")


def report_missing_accessories(series: pd.DataFrame, products: pd.DataFrame, span: Span, found: Findings) -> None:
    version, products = pd.Timestamp(max(span.versions)), with_timestamps(products)
    accessories = series[(series["kind"] == "accessory") & ~(series["end_date"] < series["version"])]
    if empty := set(span.versions) - set(accessories["version"].dt.date):
        raise InputError(
            f"No accessory is on sale at version {min(empty)}: none has a sale before it, a plan or a launch_date "
            "that holds. Check --version, and the asin and end_date columns."
        )
    current = (products["kind"] == "accessory") & ~(products["end_date"] < version)
    current &= ~(products["launch_date"] >= version + span.horizon * DAY)
    if missing := set(products["asin"][current]) - set(accessories["asin"][accessories["version"] == version]):
        found.warn(
            f"Not forecast at {version.date()}, having no sale, plan or recent launch in any market: "
            f"{examples(missing)}. Give a new accessory a launch_date."
        )
