"""Which products are forecast in which markets, and from when."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from arca_spark.errors import Findings, InputError, examples
from arca_spark.features.feeds import last_known_days
from arca_spark.features.span import Span
from arca_spark.runtime.columns import MARKET, VERSION_MARKET, VERSION_SERIES
from arca_spark.runtime.periods import Calendar, Days, QuarterWeeks, Weeks, as_days
from arca_spark.tables.inputs import Inputs

# For this long a product or market counts as launching, and is expected where it has not sold yet.
LAUNCH_DAYS = pd.Timedelta(days=56)
DAY = pd.Timedelta(days=1)


def series_in_scope(
    summary: pd.DataFrame, inputs: Inputs, dates: Mapping[str, pd.DataFrame], span: Span, found: Findings
) -> pd.DataFrame:
    """A row per version and series that takes part, with its columns of `summary` and of products, and these:

    calendar, grain: the periods of its market's sales. start: its first day.
    last_known: the last day whose sales are known. all_known: that day for the whole market.
    `summary` is the `series_summary`, and `dates` has each country's `calendar_days`.
    """
    products = with_timestamps(inputs.products)
    seen = _placed(summary)
    markets = seen.groupby(VERSION_MARKET, as_index=False).agg(opened=("first_row", "min"))
    listed = seen[seen["asin"].isin(products["asin"])]
    launches = _launches(listed, markets, products, inputs.compatibility)
    series = pd.concat([seen[VERSION_SERIES], launches]).drop_duplicates().merge(summary, how="left")
    series = series.merge(products, on="asin", how="left").merge(_with_calendars(markets, inputs.calendars))
    # In a merge, pandas would round these bits to a float.
    bits = summary.set_index(VERSION_SERIES)["recent_rows"]
    series["recent_rows"] = bits.reindex(pd.MultiIndex.from_frame(series[VERSION_SERIES]), fill_value=0).to_numpy()

    days_off = {country: _days_off(days) for country, days in dates.items()}
    series["last_known"] = last_known_days(series, days_off, found)
    series["all_known"] = series.groupby(VERSION_MARKET)["last_known"].transform("min")
    start = _start(series)
    series["start"] = period_starts(start, series).where(start < series["version"], start)
    first_day = series["version"] - span.history_days * DAY
    takes_part = series["kind"].notna() & ~(series["end_date"] < first_day) & ~_launches_later(series, span)
    return series[takes_part].sort_values(VERSION_SERIES, ignore_index=True)


def grain_name(calendar: Calendar) -> str:
    """Text that is equal for markets with equal periods."""
    if isinstance(calendar, Weeks):
        return f"week {calendar.weekday}"
    return "quarter week" if isinstance(calendar, QuarterWeeks) else calendar.grain


def period_starts(days: pd.Series, series: pd.DataFrame, shift: int = 0) -> pd.Series:
    """For a day of each series, the first of the period that holds it, or of the one `shift` periods later."""
    starts = as_days(days)
    for rows in series.groupby("grain").indices.values():
        calendar = series["calendar"].iloc[rows[0]]
        starts[rows] = calendar.start(calendar.number(starts[rows]) + shift)
    return pd.Series(starts.astype("datetime64[ns]"), days.index)


def _placed(summary: pd.DataFrame) -> pd.DataFrame:
    """A plan for every market brings a new product to all of them, but leaves the others where they are."""
    return summary[summary["placed"] | ~summary.groupby(["version", "asin"])["placed"].transform("any").astype(bool)]


def _with_calendars(markets: pd.DataFrame, calendars: Mapping[tuple[str, str], Calendar]) -> pd.DataFrame:
    """A market that has not sold yet is daily, whatever its later rows will be."""
    places = markets[[*MARKET, "opened"]].itertuples(index=False)
    own = [Days() if pd.isna(opened) else calendars[country, channel] for country, channel, opened in places]
    return markets.assign(calendar=pd.Series(own, markets.index, object), grain=[grain_name(each) for each in own])


def _days_off(days: pd.DataFrame) -> np.ndarray:
    """The days on which a shop may be closed although it is open on that weekday."""
    is_new_year = days["date"].dt.dayofyear == 1
    is_off = days["is_holiday"] | days["is_christmas"] | days["is_event"] | (days["days_before_feast"] == 0)
    return as_days(days["date"][is_off | is_new_year])


def with_timestamps(products: pd.DataFrame) -> pd.DataFrame:
    return products.assign(**{name: _timestamps(products[name]) for name in ("launch_date", "end_date")})


def _timestamps(days: pd.Series) -> pd.Series:
    """Dates such as 9999-12-31, which mean never, are pulled into the range of pandas."""
    return pd.to_datetime(days.map(lambda day: min(max(str(day), "1700-01-01"), "2200-01-01"), na_action="ignore"))


def _launches(seen: pd.DataFrame, markets: pd.DataFrame, products: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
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
