"""The small tables of orders: what is refused, and which row holds."""

import io
from datetime import date
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from arca_spark.errors import Findings, InputError
from arca_spark.orders.terms import Place, Terms, TermsLookup
from arca_spark.report.order_list import of_supplier, order_lines, order_workbook
from arca_spark.spark.frames import local_frame
from arca_spark.spark.portable import release, to_pandas
from arca_spark.tables.check.open_orders import OpenOrdersCheck
from arca_spark.tables.check.supply import checked_supply
from arca_spark.tables.check.warehouses import checked_warehouses
from arca_spark.tables.schemas import TABLES
from tests.orders.group import HORIZON, VERSION, Group, day

WEB, SHOP = Place("US", "web", "A"), Place("US", "shop", "A")


def table(name, *rows):
    return pd.DataFrame(rows, columns=[field.name for field in TABLES[name].fields])


def supply(*rows):
    return table("supply", *({"asin": "A", "lead_days": 7} | row for row in rows))


def checked(spark, rows, found):
    held = []
    typed = local_frame(spark, rows.astype(object).where(rows.notna(), None), TABLES["supply"].ddl)
    kept = to_pandas(checked_supply(typed, "supply.csv", found, held))
    release(*held)
    return kept


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([{"lead_days": -1}], "column lead_days: '-1', for 'A', is below zero"),
        ([{"lead_days": 725}], "730 days"),
        ([{"service_level": 95}], "Write 95% as 0.95"),
        ([{"review_days": 0}], "less than a day"),
        ([{"holding_cost": 0, "shortage_cost": 1}], "no order would be too large"),
        ([{}, {"lead_days": 8}], "listed twice"),
    ],
)
def test_terms_that_make_no_sense_are_refused(spark, rows, words):
    found = Findings()
    checked(spark, supply(*rows), found)
    (problem,) = found.problems
    assert words in problem


def test_a_negative_open_order_is_refused(spark):
    found = Findings()
    lines = local_frame(spark, [("A", -4.0), ("B", 1.0)], "asin string, units double")
    OpenOrdersCheck("open_orders.csv", None, False, found).checked(lines)
    assert "'-4', for 'A', is below zero" in found.problems[0]


def test_the_most_specific_row_holds_and_one_cost_alone_is_none():
    rows = [{"holding_cost": 1}, {"country": "US", "lead_days": 2}, {"channel": "web", "lead_days": 3}]
    terms = TermsLookup(supply(*rows, {"country": "US", "channel": "web", "lead_days": 3.5}).to_dict("records"))
    places = [WEB, SHOP, Place("DE", "web", "A"), Place("DE", "shop", "A")]
    assert [terms.at(place) for place in places] == [Terms(4), Terms(2), Terms(3), Terms(7, 7, 0.95)]
    assert terms.at(Place("US", "web", "B")) is None


def test_a_warehouse_takes_its_own_row_or_the_terms_that_its_markets_share():
    rows = [{}, {"country": "US", "lead_days": 2}, {"warehouse": "East", "lead_days": 30}]
    terms = TermsLookup({"asin": "A", "lead_days": 7} | row for row in rows)
    us, germany = [("US", "web"), ("US", "shop")], [("DE", "web")]
    cases = [("East", us), ("West", us), ("West", us + germany)]
    assert [terms.at(Place("all", "all", "A", name), markets).lead_days for name, markets in cases] == [30, 2, 7]


def test_of_two_suppliers_on_the_same_terms_the_cheaper_holds(spark):
    found = Findings()
    rows = supply({"supplier": "Dear", "unit_cost": 5}, {"supplier": "Cheap", "unit_cost": 4}, {"supplier": "A"})
    assert checked(spark, rows, found)["supplier"].tolist() == ["Cheap"]
    assert (found.problems, len(found.warnings)) == ([], 1)


def test_an_identical_row_of_terms_is_no_fault_and_half_of_the_costs_is_worth_a_warning(spark):
    found = Findings()
    rows = supply({}, {}, {"asin": "B", "holding_cost": 1}, {"asin": "B", "country": "US", "lead_days": 9})
    assert sorted(checked(spark, rows, found)["asin"]) == ["A", "B", "B"]
    assert not found.problems
    assert ["'B' have only one of holding_cost" in warning for warning in found.warnings] == [True]


def test_an_open_order_without_a_market_is_never_counted_twice():
    group = Group().product().forecast(1).count(5).add("open_orders", date=VERSION, units=9)
    assert group.order()["on_order"] == 9
    assert group.forecast(1, channel="shop").count(5, channel="shop").remarks() == {"unclear_open_order"}


def test_stock_without_a_forecast_is_surplus_if_the_product_has_ended_and_else_named():
    row = Group().product(end_date=date(2025, 1, 1)).count(5).order()
    assert (row["order_units"], row["surplus"], row["days_of_cover"]) == (0, 5, None)
    assert Group().product().count(5).remarks() == {"no_forecast"}


def test_only_a_product_that_is_yet_to_launch_needs_no_count():
    assert Group().product().forecast(10).remarks() == {"no_stock"}
    launch = Group().product(launch_date=day(14)).forecast(10 * (np.arange(HORIZON) >= 14))
    assert (launch.remarks(), launch.order()["order_units"]) == ({"uncounted_launch"}, 70)


def test_a_stale_count_is_carried_by_a_share_of_the_weeks_sales_and_then_by_the_forecast():
    row = Group().product().forecast(3).count(100, on=-7).sold(70, start=-9, days=7).order(known_until=day(-2))
    assert (row["on_hand"], row["days_of_cover"]) == (100 - 4 * 10 - 2 * 3, 18)


def test_a_former_numbers_earlier_count_is_carried_forward_by_its_own_sales_and_deliveries():
    def of(number):
        return {"number": number, "country": "US", "channel": "web"}

    group = Group().product().forecast(1).count(25).add("counts", **of("old"), on_hand=40, date=day(-5))
    for number, due, units in [("old", -6, 100), ("old", -3, 6), ("old", 2, 10), ("A", -3, 200)]:
        group.add("open_orders", **of(number), date=day(due), units=units)
    for number, units in [("old", 14), ("A", 700)]:
        periods = {"sales_start": [-7], "sales_days": [7], "sales_units": [units]}
        group.add("sales_by_number", **of(number), version=VERSION, **periods)
    row = group.order()
    assert (row["on_hand"], row["on_order"]) == (25 + 40 + 6 - 4 * 2, 10)
    remarks = group.tables()["remarks"].set_index("subject")
    assert (remarks.at["carried_count", "day"], remarks.at["overdue", "units"]) == (day(-5), 100 + 200)


def test_each_supplier_gets_a_sheet_with_its_own_lines_and_prices_alone():
    suppliers = ["A/B: cases", "a b  cases", None, "A/B: cases"]
    rows = pd.DataFrame({"asin": list("PQRS"), "supplier": suppliers, "unit_cost": [1.5, 2.5, None, 3.5]})
    rows = rows.assign(country="all", channel="all", warehouse="East", order_units=2.0, case_pack=1.0)
    lines = order_lines(rows.assign(arrival_date=VERSION, order_value=2 * rows["unit_cost"]), pd.Series(), VERSION)
    sheets = pd.read_excel(io.BytesIO(order_workbook(lines, VERSION)), sheet_name=None)
    assert {name: sheet["Value"].fillna(0).tolist() for name, sheet in sheets.items()} == {
        "A B  cases": [3, 7],
        "a b  cases (2)": [5],
        "No supplier": [0],
    }
    assert of_supplier(lines, "a/b: CASES")["asin"].tolist() == ["P", "S"]
    with pytest.raises(InputError, match="Choose one of 'A/B: cases'"):
        of_supplier(lines, "Nobody")


def test_names_and_identifiers_stay_text_in_the_workbook():
    rows = pd.DataFrame([Place("US", "web", "007")]).assign(order_units=6.0, case_pack=3.0, arrival_date=VERSION)
    lines = order_lines(rows, pd.Series({"007": "=1+1"}), VERSION)
    cells = openpyxl.load_workbook(io.BytesIO(order_workbook(lines, VERSION))).active[2]
    assert [(cell.value, cell.data_type) for cell in cells[:2]] == [("007", "s"), ("=1+1", "s")]


def test_a_total_at_the_foot_of_the_warehouses_does_not_serve_the_unlisted_markets():
    rows = table("warehouses", ("Total", "FR", None, 1), ("Rest", None, None, 2), ("Grand total", None, None, 3))
    surveyed = SimpleNamespace(label="warehouses.csv", table=TABLES["closures"])
    found = Findings()
    assert checked_warehouses(rows, {"warehouses": surveyed}, {}, found)["warehouse"].tolist() == ["Total", "Rest"]
    assert found.warnings == ["warehouses.csv: the row 'Grand total' was left out as a total."]
    assert not found.problems
