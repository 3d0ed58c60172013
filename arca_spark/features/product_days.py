"""Units, prices, stock and plans of each series and day. Devices and accessories alike.

This is the only way from the facts to a feature. Nothing passes that was not known at the version.
"""

import numpy as np

from arca_spark.features.days import MarketDays, carried_on, first_known, latest_column
from arca_spark.features.edits import Edits
from arca_spark.features.facts import Facts, Kind, Rows
from arca_spark.features.promotions import Promotions
from arca_spark.runtime.columns import DEVICE_FORECAST_WEEKS, ORIGIN_STEP
from arca_spark.runtime.keyed import MILLIONTHS

# The price that three days in four do not exceed passes over promotions and odd high prices alike.
REGULAR_PRICE_QUANTILE = 0.75
# One list price serves all countries. Far from the local price, it is in another currency.
PLAUSIBLE_SHARE_OF_LIST_PRICE = (0.5, 1.1)


def fill_product_days(days: MarketDays, facts: Facts, edits: Edits) -> None:
    """Fills in the columns that a series has by itself, with a scenario's `edits`."""
    paid = _fill_sales(days, facts)
    regular = _regular_price(days, paid)
    paid = np.where(days.exists, paid, np.nan)
    planned = _planned_prices(days, facts)
    launched = days.past | ~(days.days < days.day_of("launch_date"))
    days["active"] = launched & ~(days.days > days.day_of("end_date"))
    days["days_since_launch"] = days.days - days.day_of("launch_date")
    days["days_since_successor"] = days.days - days.day_of("successor_date")
    days["days_since_device_launch"] = days.days - days.day_of("device_launch_date")
    days["price"] = first_known(paid, planned, carried_on(paid), regular)
    days["price_planned"] = ~np.isnan(planned)
    delayed = _in_force(days, facts, Kind.LEAD_TIMES)
    days["cannot_ship"] = days.placed(delayed.row, delayed.day, 1) == 1
    days["out_of_stock"] = _out_of_stock(days, facts)

    promoted = _in_force(days, facts, Kind.PROMOTIONS)
    promotions = Promotions(promoted.row, promoted.day - days.days[0], promoted.label, promoted.value)
    promotions = edits.days(days, promotions)
    days["promotions"] = promotions.as_json(days.shape)
    days["promoted"] = promotions.marks(days.shape)
    days["discount"] = np.rint(MILLIONTHS * np.nan_to_num(1 - days["price"] / regular)) / MILLIONTHS


def fill_planners_forecasts(days: MarketDays, facts: Facts) -> None:
    """What planners expected of each day: at the version if it is ahead, else at weekly origins before it."""
    if not (versions := days.market.plans.get(Kind.DEVICE_FORECASTS)):
        return
    rows = _facts(days, facts, Kind.DEVICE_FORECASTS)
    rows = rows[(rows.day >= days.days[0]) & (rows.day <= days.days[-1])]

    def planned(origins: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        column = rows.day - days.days[0]
        read = np.flatnonzero(wanted[column] & (rows.issued == versions.newest_at(origins)[column]))
        return days.placed(rows.row[read], rows.day[read], rows.value[read])

    days["planned_device_forecast"] = planned(np.full(len(days.days), days.version), ~days.past)
    last_origin = days.days - (days.days - days.version) % ORIGIN_STEP
    for name, week in DEVICE_FORECAST_WEEKS.items():
        origins = last_origin - (week - 1) * ORIGIN_STEP
        days[f"planned_{name}"] = planned(origins, days.past & (origins >= days.version - days.span.history_days))


def modelled_forecasts(days: MarketDays, facts: Facts) -> np.ndarray:
    """What the device model forecast at this version, and NaN where it did not."""
    rows = _facts(days, facts, Kind.DEVICE_MODEL)
    rows = rows[rows.issued == days.version]
    return days.placed(rows.row, rows.day, rows.value)


def _facts(days: MarketDays, facts: Facts, kind: Kind) -> Rows:
    return facts.of(kind, days.series["series"].to_numpy())


def _fill_sales(days: MarketDays, facts: Facts) -> np.ndarray:
    """Spreads each period's units evenly over its days. Returns the prices paid, which hold on all of those."""
    period = days.calendar.number(days.days.astype("datetime64[D]"))
    start = days.calendar.start(period).astype(int)
    end = days.calendar.start(period + 1).astype(int)
    days.daily["period_start"] = start
    days.daily["period_days"] = end - start
    own_start = start - days.days[0]

    def spread(rows: Rows, series: np.ndarray) -> np.ndarray:
        units = np.nan_to_num(days.placed(rows.row, rows.day, rows.value)[: len(series)])
        return np.asarray(_less_reversals(units, days, facts.of(Kind.REVERSALS, series))[:, own_start] / (end - start))

    sales = _facts(days, facts, Kind.SALES)
    is_whole = end <= days.version
    units = spread(sales, days.series["series"].to_numpy())
    days["units"] = np.where(is_whole & (days.days <= days.day_of("last_known")), units, np.nan)
    market = np.array([days.market.series])
    totals = spread(facts.of(Kind.MARKET_UNITS, market), market)[0]
    days.daily["market_units"] = np.where(is_whole & (days.days <= days.day_of("all_known")[0]), totals, np.nan)
    return np.where(is_whole, days.placed(sales.row, sales.day, sales.price)[:, own_start], np.nan)


def _less_reversals(units: np.ndarray, days: MarketDays, reversals: Rows) -> np.ndarray:
    """Adds in whole millionths, so that the order of the facts does not matter."""
    own = reversals[(reversals.issued == days.version) & (reversals.day >= days.days[0])]
    if not len(own.row):
        return units
    changes = np.zeros(units.shape)
    np.add.at(changes, (own.row, own.day - days.days[0]), np.rint(own.value * MILLIONTHS))
    return np.where(changes == 0, units, (np.rint(units * MILLIONTHS) + changes) / MILLIONTHS)


def _regular_price(days: MarketDays, paid: np.ndarray) -> np.ndarray:
    """One column: the price of each series without a discount."""
    is_recent = days.days >= days.version - days.span.recent_days
    usual = first_known(_usual_price(paid[:, is_recent]), days.trait("planned_price"))
    if (older := np.isnan(usual[:, 0])).any():
        usual[older] = first_known(_usual_price(paid[older]), days.trait("highest_price")[older])
    listed = days.trait("list_price")
    lowest, highest = PLAUSIBLE_SHARE_OF_LIST_PRICE
    return np.where((usual / listed >= lowest) & (usual / listed <= highest), listed, first_known(usual, listed))


def _usual_price(paid: np.ndarray) -> np.ndarray:
    """Each row's quantile, as one column. NumPy's `nanquantile` would loop over the rows."""
    in_order = np.sort(paid, axis=1)
    position = REGULAR_PRICE_QUANTILE * np.maximum((~np.isnan(paid)).sum(axis=1, keepdims=True) - 1, 0)
    lower = np.take_along_axis(in_order, np.floor(position).astype(int), axis=1)
    upper = np.take_along_axis(in_order, np.ceil(position).astype(int), axis=1)
    return np.asarray(lower + (upper - lower) * (position % 1))


def _with_spells(days: MarketDays, facts: Facts, kind: Kind) -> tuple[Rows, np.ndarray, np.ndarray]:
    """A plan's rows, each with the first day on which its version is in force and the day after the last."""
    rows = _facts(days, facts, kind)
    if not (versions := days.market.plans.get(kind)):
        return rows, rows.day, rows.day
    since, until = versions.in_force(days.version)
    own = np.searchsorted(versions.issued, rows.issued)
    return rows, np.maximum(since[own], days.days[0]), np.minimum(until[own], days.days[-1] + 1)


def _in_force(days: MarketDays, facts: Facts, kind: Kind) -> Rows:
    rows, since, until = _with_spells(days, facts, kind)
    return rows[(rows.day >= since) & (rows.day < until)]


def _planned_prices(days: MarketDays, facts: Facts) -> np.ndarray:
    """A price holds until the plan's next row, or until a newer plan takes over. NaN where none does."""
    rows, since, until = _with_spells(days, facts, Kind.PRICES)
    day = np.maximum(rows.day, since)
    day[day >= until] = days.days[0] - 1
    # Of the rows from before the first day, only the newest counts.
    is_early = (rows.day <= days.days[0]) & (day == days.days[0])
    newest = np.full(days.shape[0], np.iinfo(rows.day.dtype).min, rows.day.dtype)
    np.maximum.at(newest, rows.row[is_early], rows.day[is_early])
    day[is_early & (rows.day < newest[rows.row])] = days.days[0] - 1
    holds = days.days < carried_on(days.placed(rows.row, day, until))
    return np.where(holds, carried_on(days.placed(rows.row, day, rows.value)), np.nan)


def _out_of_stock(days: MarketDays, facts: Facts) -> np.ndarray:
    """A count of zero holds for its day, and on until a later count or a sale says otherwise."""
    counts = _facts(days, facts, Kind.STOCK)
    if not len(counts.row):
        return np.zeros(days.shape, bool)
    on_hand = days.placed(counts.row, counts.day, counts.value)
    # A week's sale may have come before a count in that week, so it overrules only the counts before the week.
    sold = (days["units"] > 0) & (days.days == days.daily["period_start"])
    emptied = latest_column(on_hand <= 0)
    refilled = latest_column((on_hand > 0) | sold)
    return np.asarray((emptied >= np.maximum(refilled, 0)) & days.past)
