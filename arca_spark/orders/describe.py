"""The summaries that `arca orders`, `arca allocate` and the replay print and track.

Spark does the sums, so that only a few rows are collected.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import counted
from arca_spark.forecasters.contract import Description, Metrics
from arca_spark.orders.replay_worker import ARCA, TEXTBOOK
from arca_spark.orders.terms import Place
from arca_spark.runtime.summary import MOST_ROWS, Summary, summary
from arca_spark.spark.portable import to_pandas
from arca_spark.tables import sql
from arca_spark.tables.schemas import market_name

_RULES = {ARCA: "ARCA's orders", TEXTBOOK: "Textbook rule"}
_REPLAY_FIGURES = {
    "fill_rate": ("Fill rate", ".1%"),
    "service_level": ("Service level", ".1%"),
    "aimed_service": ("Target", ".1%"),
    "mean_stock": ("Stock held", ",.0f"),
    "lost": ("Units lost", ",.0f"),
    "cost": ("Cost", ",.0f"),
}
_CHANGES = {
    "top_up": ("Topped up", ",.10g"),
    "postponed": ("Postponed", ",.10g"),
    "budget_cut": ("Cut by budget", ",.10g"),
    "lost_to_budget": ("Sales lost to cuts", ",.0f"),
}
NO_SUPPLIER = "(not named)"
_MOST_SUPPLIERS = 5


def orders(rows: DataFrame, cash: DataFrame | None = None, budget: float | None = None) -> Description:
    """Summarises the tables orders and purchase_cash: the largest orders, the sums by supplier, the cash by month."""
    sums = {name: sql.exact_sum(name) for name in ("order_units", "order_value", *_CHANGES)}
    counts = {
        "products": "count(*)",
        "products_ordered": "count_if(order_units > 0)",
        "run_out_before_arrival": "count_if(stock_out_risk > 0.5)",
    }
    purchases = to_pandas(sql.aggregated(rows, ["supplier", "warehouse"], **counts, **sums))
    purchases = purchases.sort_values(["supplier", "warehouse"]).astype(dict.fromkeys(sums, float))
    totals: dict[str, Any] = {name: int(purchases[name].sum()) for name in counts}
    totals |= {
        name: round(float(purchases[name].sum()), 6) for name in sums if name == "order_units" or purchases[name].any()
    }
    totals |= {} if budget is None else {"budget": budget}
    tables = [_largest_orders(rows)] if totals["products_ordered"] else []
    if purchases[["supplier", "warehouse", "order_value"]].notna().any(axis=None):
        tables.append(_by_supplier(purchases))
    if cash is not None and len(months := to_pandas(cash)):
        tables.append(_by_month(months))
    return Description(tables, {(name,): value for name, value in totals.items()}, totals)


def orders_in_words(version: date, totals: Mapping[str, Any]) -> str:
    """The sentences that are printed above the tables. `totals` are the `facts` of the description from `orders`."""
    worth = f", worth {totals['order_value']:,.2f}" if "order_value" in totals else ""
    sentences = [
        f"Orders for {version}: {counted(totals['order_units'], 'unit')} for {totals['products_ordered']:,} of "
        f"{counted(totals['products'], 'product')}{worth}.",
        f"{counted(totals['run_out_before_arrival'], 'product')} will probably run out before an order can arrive.",
    ]
    if "top_up" in totals:
        sentences.append(f"Reaching the suppliers' minimum values adds {counted(totals['top_up'], 'unit')}.")
    if "postponed" in totals:
        sentences.append(
            f"{counted(totals['postponed'], 'unit')} must wait until a supplier reopens or its minimum value is "
            "reached."
        )
    if "budget_cut" in totals:
        sentences.append(
            f"The budget of {totals['budget']:,.2f} cuts {counted(totals['budget_cut'], 'unit')}, which is expected to "
            f"lose {counted(round(totals.get('lost_to_budget', 0)), 'sale')} before the next orders arrive."
        )
    elif "budget" in totals:
        sentences.append(f"The budget of {totals['budget']:,.2f} cuts nothing.")
    return "\n".join(sentences)


def allocations_in_words(version: date, totals: Mapping[str, Any]) -> str:
    """The sentences that are printed above the tables. `totals` are the `facts` of `allocations`."""
    return (
        f"Allocation for {version}: ship {counted(totals['units'], 'unit')} and keep {totals['kept_back']:,.0f} back. "
        f"Stock is short for {totals['products_short']:,} of {counted(totals['products'], 'product')}."
    )


def _largest_orders(rows: DataFrame) -> Summary:
    largest = _first_rows(rows.where("order_units > 0"), "order_units")
    # With these net figures, the printed columns of a row add up to its order.
    largest = largest.assign(
        to_cover=largest["expected_demand"] - largest["lost_before_arrival"],
        on_hand=largest["on_hand"] - largest["surplus"],
        on_order=largest["on_order"] - largest["arriving_later"],
    )
    figures = {
        "order_units": ("Order", ",.10g"),
        "to_cover": ("To cover", ",.0f"),
        "safety_stock": ("Safety stock", ",.0f"),
        "on_hand": ("On hand", ",.0f"),
        "on_order": ("On order", ",.0f"),
        "rounding": ("Rounding", "+,.0f"),
        "stock_out_risk": ("Stock-out risk", ".0%"),
    }
    names = {"asin": "Largest orders", "location": _location_header(largest), "arrival_date": "Arrives"}
    return summary(largest.to_dict("records"), names, figures)


def _by_supplier(purchases: pd.DataFrame) -> Summary:
    names = {"supplier": "Supplier"} | ({"warehouse": "Warehouse"} if purchases["warehouse"].notna().any() else {})
    figures = {"products_ordered": ("Lines", ","), "order_units": ("Units", ",.10g"), "order_value": ("Value", ",.2f")}
    figures |= {name: look for name, look in _CHANGES.items() if purchases[name].any()}
    named = purchases.fillna({"supplier": NO_SUPPLIER, "warehouse": "-"})
    return summary(named.nlargest(MOST_ROWS, "order_units").sort_values(list(names)).to_dict("records"), names, figures)


def _by_month(cash: pd.DataFrame) -> Summary:
    """A table with a row per month and a column for each of the largest suppliers, in money or else in units."""
    amount, title = ("order_value", "Value") if cash["order_value"].notna().any() else ("order_units", "Units")
    cash = cash[cash["order_units"] > 0].fillna({"supplier": NO_SUPPLIER}).astype({amount: float})
    wide = cash.groupby(["month", "supplier"])[amount].sum(min_count=1).unstack(fill_value=0)
    largest = list(wide.sum().nlargest(_MOST_SUPPLIERS).index) if wide.shape[1] > 1 else []
    rows = [
        {"month": f"{month:%Y-%m}", "all": own.sum()} | {str(at): own[name] for at, name in enumerate(largest)}
        for month, own in wide.iterrows()
    ]
    figures = {str(at): (name, ",.0f") for at, name in enumerate(largest)} | {"all": ("All suppliers", ",.0f")}
    return summary(rows, {"month": f"{title} to order in"}, figures)


def allocations(rows: DataFrame) -> Description:
    """Summarises the table allocations: the sums by warehouse, and the largest shipments."""
    sums = {name: sql.exact_sum(name) for name in ("units", "wanted", "expected_lost")}
    products = sql.aggregated(rows, ["warehouse", "asin"], kept_back="max(kept_back)", **sums)
    sums |= {"kept_back": sql.exact_sum("kept_back"), "products_short": "count_if(units < wanted)"}
    warehouses = to_pandas(sql.aggregated(products, ["warehouse"], products="count(*)", **sums)).sort_values(
        "warehouse"
    )
    totals = {name: round(warehouses[name].sum().item(), 6) for name in ("products", *sums)}
    figures = {
        "units": ("Units shipped", ",.10g"),
        "wanted": ("Units wanted", ",.10g"),
        "kept_back": ("Units kept back", ",.0f"),
        "products_short": ("Products short", ","),
        "expected_lost": ("Expected lost sales", ",.0f"),
    }
    table = summary(
        warehouses.head(MOST_ROWS).to_dict("records"), {"warehouse": "Warehouse"}, figures, "Units by warehouse"
    )
    tables = [table, _largest_shipments(rows)] if totals["units"] else [table]
    return Description(tables, {(name,): value for name, value in totals.items()}, totals)


def _largest_shipments(rows: DataFrame) -> Summary:
    largest = _first_rows(rows.where("units > 0"), "units")
    largest["market"] = list(map(market_name, largest["country"], largest["channel"]))
    names = {"asin": "Largest shipments", "warehouse": "From", "market": "To", "arrival_date": "Arrives"}
    return summary(largest.to_dict("records"), names, {"units": ("Units", ",.10g"), "wanted": ("Wanted", ",.10g")})


def changed_orders(rows: DataFrame) -> list[Summary]:
    """Summarises a scenario's orders: the total, the largest changes, and the stock-outs that come earlier."""
    figures = {
        "baseline_order_units": ("Baseline", ",.10g"),
        "order_units": ("Scenario", ",.10g"),
        "difference": ("Difference", "+,.10g"),
    }
    moved = _first_rows(rows.where("difference != 0"), "abs(difference)")
    total = sql.totals(rows, "Adding up the orders", **{name: sql.exact_sum(name) for name in figures})
    names = {"asin": "Units to order", "location": _location_header(moved)}
    lines = [total | {"asin": "All", "location": "All"}, *moved.to_dict("records")]
    return [summary(lines, names, figures, "Units to order today"), *_earlier_stock_outs(rows)]


def _earlier_stock_outs(rows: DataFrame) -> list[Summary]:
    """Lists the stock-outs that come earlier and before today's order can arrive, the most lost sales first."""
    is_earlier = "stock_out_date < least(baseline_stock_out_date, arrival_date)"
    earlier = _first_rows(rows.where(is_earlier), "lost_before_arrival")
    earlier["was"] = earlier["baseline_stock_out_date"].fillna("not within the forecast")
    names = {"asin": "Runs out earlier", "location": _location_header(earlier), "was": "Was", "stock_out_date": "Now"}
    figures = {"lost_before_arrival": ("Sales lost by then", ",.0f")}
    title = "Stock that now runs out earlier, and before today's order can arrive"
    names["arrival_date"] = "Order arrives"
    return [summary(earlier.to_dict("records"), names, figures, title)] if len(earlier) else []


def _first_rows(rows: DataFrame, by: str) -> pd.DataFrame:
    """Collects the rows that rank highest by the SQL `by`, and adds their `location`: a warehouse or a market."""
    first = to_pandas(rows.orderBy(F.expr(by).desc(), *Place._fields).limit(MOST_ROWS))
    places = first[list(Place._fields)].itertuples(index=False)
    return first.assign(
        location=[market_name(*each[:2]) if pd.isna(each.warehouse) else each.warehouse for each in places]
    )


def _location_header(rows: pd.DataFrame) -> str:
    return "Warehouse" if rows["warehouse"].notna().any() else "Market"


def replay(metrics: pd.DataFrame) -> Description:
    """Summarises a backtest's order_metrics: both rules overall, and their cost by version."""
    overall: list[dict[str, Any]] = metrics[metrics["scope"] == "overall"].sort_values("rule").to_dict("records")
    rules = summary([row | {"name": _RULES[row["rule"]]} for row in overall], {"name": "Rule"}, _REPLAY_FIGURES)
    costs = metrics[metrics["scope"] == "version"].pivot(index="version", columns="rule", values="cost")
    versions = costs.reset_index().tail(MOST_ROWS).to_dict("records")
    by_version = summary(
        versions, {"version": "Cost by version"}, {rule: (name, ",.0f") for rule, name in _RULES.items()}
    )
    tracked: Metrics = {(row["rule"], name): row[name] for row in overall for name in _REPLAY_FIGURES}
    return Description([rules, by_version], tracked)
