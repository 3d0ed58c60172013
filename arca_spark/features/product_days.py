"""Units, prices, stock and plans of each series and day, for devices and accessories alike."""

import numpy as np

from arca_spark.features.days import MarketDays, first_known, forward_filled
from arca_spark.features.edits import Edits
from arca_spark.features.history import Entries
from arca_spark.features.named_values import NamedValues
from arca_spark.runtime.arrays import MILLIONTHS, last_where, next_where
from arca_spark.runtime.columns import DEVICE_FORECAST_WEEKS, ORIGIN_STEP

# The regular price is this quantile of the prices paid, which ignores both promotions and odd high prices.
REGULAR_PRICE_QUANTILE = 0.75
# One list price serves all countries. If the local price is outside this range of it, the currencies differ.
PLAUSIBLE_SHARE_OF_LIST_PRICE = (0.5, 1.1)
# Days that a device plan leaves out count as zero if, at the pace of the rows around them, they hold at most this much.
MOST_UNITS_IN_GAP = 20


def fill_product_days(days: MarketDays, edits: Edits) -> None:
    """Fills the columns that do not depend on other products, and applies a scenario's `edits`."""
    paid = _fill_sales(days)
    regular = _regular_price(days, paid)
    paid = np.where(days.exists, paid, np.nan)
    planned = _planned_prices(days)
    launched = days.past | ~(days.days < days.day_of("launch_date"))
    days["active"] = launched & ~(days.days > days.day_of("end_date"))
    days["days_since_launch"] = days.days - days.day_of("launch_date")
    days["days_since_successor"] = days.days - days.day_of("successor_date")
    days["days_since_device_launch"] = days.days - days.day_of("device_launch_date")
    days["price"] = first_known(paid, planned, forward_filled(paid), regular)
    days["price_planned"] = ~np.isnan(planned)
    delayed = _in_force(days, "lead_times")
    days["cannot_ship"] = days.placed(delayed.row, delayed.date, 1) == 1
    days["out_of_stock"] = _out_of_stock(days)
    promoted = _in_force(days, "promotions")
    days.named["promotions"] = NamedValues(promoted.row, promoted.date - days.days[0], promoted.name, promoted.value)

    edits.days(days)
    for name, values in days.named.items():
        days[name] = values.as_json(days.shape)
    days["promoted"] = days.named["promotions"].marks(days.shape)
    days["discount"] = np.rint(MILLIONTHS * np.nan_to_num(1 - days["price"] / regular)) / MILLIONTHS


def fill_planners_forecasts(days: MarketDays) -> None:
    """Fills the planners' device forecasts: for future days as of the version, for past days as of weekly origins."""
    versions = days.plans.get("device_forecasts")
    plan = days.history.known_at("device_forecasts", days.version)
    plan = plan[(plan.date >= days.days[0]) & (plan.date <= days.days[-1])]
    column = plan.date - days.days[0]

    def planned(origins: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        read = plan[wanted[column] & (plan.known_from == versions.newest_at(origins)[column])] if versions else plan
        return days.placed(read.row, read.date, read.value)

    ahead = planned(np.full(len(days.days), days.version), ~days.past)
    last_origin = days.days - (days.days - days.version) % ORIGIN_STEP
    for name, week in DEVICE_FORECAST_WEEKS.items():
        origins = last_origin - (week - 1) * ORIGIN_STEP
        before = planned(origins, days.past & (origins >= days.version - days.span.history_days))
        # A gap may span the version, so the past days and the days ahead are filled together.
        filled = _with_unlisted_zeros(first_known(before, ahead))
        days[f"planned_{name}"] = np.where(days.past, filled, np.nan)
        if week == 1:
            days["planned_device_forecast"] = np.where(days.past, np.nan, filled)


def _with_unlisted_zeros(planned: np.ndarray) -> np.ndarray:
    """Fills the short gaps of a slow device's plan with zeros. `planned` is by series and day, with NaN for no row.

    Many exports leave out the days with zero units. Another forecast in their place would add to the plan's total.
    """
    is_listed, backwards = ~np.isnan(planned), np.s_[:, ::-1]
    if not is_listed.any():
        return planned
    gap_days = next_where(is_listed) - last_where(is_listed) - 1
    pace = np.minimum(forward_filled(planned), forward_filled(planned[backwards])[backwards])
    lists_zeros = (planned == 0).any(axis=1, keepdims=True)
    return np.where(~is_listed & ~lists_zeros & (pace * gap_days <= MOST_UNITS_IN_GAP), 0.0, planned)


def modelled_forecasts(days: MarketDays) -> np.ndarray:
    """Returns the device model's forecast at this version, of shape (series, days), with NaN where it has none."""
    made = days.history.known_at("device_model", days.version)
    made = made[made.known_from == days.version]
    return days.placed(made.row, made.date, made.value)


def _fill_sales(days: MarketDays) -> np.ndarray:
    """Fills the units, spreading each period's evenly over its days. Returns the price paid in each day's period."""
    start, end = _periods(days)
    own_start = start - days.days[0]
    is_whole = end <= days.version

    def spread(sales: Entries, last_known: str) -> np.ndarray:
        units = np.nan_to_num(days.placed(sales.row, sales.date, sales.value))[:, own_start] / (end - start)
        return np.where(is_whole & (days.days <= days.day_of(last_known)), units, np.nan)

    sales = days.history.sales_known_at(days.version)
    days["units"] = spread(sales, "last_known")
    days["market_units"] = spread(days.market_history.sales_known_at(days.version), "all_known")[0]
    return days.placed(sales.row, sales.date, sales.price)[:, own_start]


def _periods(days: MarketDays) -> tuple[np.ndarray, np.ndarray]:
    """Returns for each day the first day of its sales period, and the day after that period's last."""
    period = days.calendar.number(days.days.astype("datetime64[D]"))
    return days.calendar.start(period).astype(int), days.calendar.start(period + 1).astype(int)


def _regular_price(days: MarketDays, paid: np.ndarray) -> np.ndarray:
    """Estimates each series' price without a discount. The shape is (series, 1)."""
    is_recent = days.days >= days.version - days.span.recent_days
    usual = first_known(_usual_price(paid[:, is_recent]), days.trait("planned_price"))
    if (older := np.isnan(usual[:, 0])).any():
        usual[older] = first_known(_usual_price(paid[older]), days.trait("highest_price")[older])
    listed = days.trait("list_price")
    lowest, highest = PLAUSIBLE_SHARE_OF_LIST_PRICE
    return np.where((usual / listed >= lowest) & (usual / listed <= highest), listed, first_known(usual, listed))


def _usual_price(paid: np.ndarray) -> np.ndarray:
    """Returns each row's REGULAR_PRICE_QUANTILE, of shape (rows, 1). NumPy's `nanquantile` would loop over the rows."""
    in_order = np.sort(paid, axis=1)
    position = REGULAR_PRICE_QUANTILE * np.maximum((~np.isnan(paid)).sum(axis=1, keepdims=True) - 1, 0)
    lower = np.take_along_axis(in_order, np.floor(position).astype(int), axis=1)
    upper = np.take_along_axis(in_order, np.ceil(position).astype(int), axis=1)
    return np.asarray(lower + (upper - lower) * (position % 1))


def _with_spells(days: MarketDays, source: str) -> tuple[Entries, np.ndarray, np.ndarray]:
    """Returns a plan's positive entries, and for each the first day and the exclusive end of its version's validity."""
    plan = days.history.known_at(source, days.version)
    plan = plan[plan.value > 0]
    if not (versions := days.plans.get(source)):
        return plan, plan.date, plan.date
    since, until = versions.in_force(days.version)
    own = np.searchsorted(versions.issued, plan.known_from)
    return plan, np.maximum(since[own], days.days[0]), np.minimum(until[own], days.days[-1] + 1)


def _in_force(days: MarketDays, source: str) -> Entries:
    plan, since, until = _with_spells(days, source)
    return plan[(plan.date >= since) & (plan.date < until)]


def _planned_prices(days: MarketDays) -> np.ndarray:
    """Forward-fills each planned price until the plan's next row, or until a newer plan takes over. NaN elsewhere."""
    plan, since, until = _with_spells(days, "prices")
    day = np.maximum(plan.date, since)
    day[day >= until] = days.days[0] - 1
    # Of the rows from before the first day, only the newest counts.
    is_early = (plan.date <= days.days[0]) & (day == days.days[0])
    newest = np.full(days.shape[0], np.iinfo(plan.date.dtype).min, plan.date.dtype)
    np.maximum.at(newest, plan.row[is_early], plan.date[is_early])
    day[is_early & (plan.date < newest[plan.row])] = days.days[0] - 1
    holds = days.days < forward_filled(days.placed(plan.row, day, until))
    return np.where(holds, forward_filled(days.placed(plan.row, day, plan.value)), np.nan)


def _out_of_stock(days: MarketDays) -> np.ndarray:
    """Marks the days out of stock: from a count of zero until a later positive count or a sale."""
    counts = days.history.known_at("stock", days.version)
    if not len(counts.row):
        return np.zeros(days.shape, bool)
    on_hand = days.placed(counts.row, counts.date, counts.value)
    # A week's sale may have come before a count in that week, so it overrules only the counts before the week.
    sold = (days["units"] > 0) & (days.days == _periods(days)[0])
    emptied = last_where(on_hand <= 0)
    refilled = last_where((on_hand > 0) | sold)
    return np.asarray(emptied >= np.maximum(refilled, 0))
