"""The column `replaces` of products: a chain of numbers is one product."""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from arca_spark import InputError, Settings
from arca_spark.errors import Findings
from arca_spark.evaluation.renumbered import under_newest_numbers
from arca_spark.orders.buying import order_needs
from arca_spark.orders.counts import newest_counts
from arca_spark.orders.group_input import GroupInput
from arca_spark.orders.group_tables import as_one_table, product_tables, stock_tables
from arca_spark.orders.items import Items
from arca_spark.orders.remarks import REMARK_COLUMNS, Remarks, remark_table
from arca_spark.scenario.file import Change
from arca_spark.scenario.selection import with_newest_numbers
from arca_spark.spark.frames import local_frame
from arca_spark.spark.portable import to_pandas
from arca_spark.tables.check.chains import checked_chains
from arca_spark.tables.check.supply import renumbered_supply
from arca_spark.tables.reading import read_folder
from arca_spark.tables.renumbering import Renumbering
from arca_spark.tables.schemas import ACCESSORIES, PRODUCTS_ALONE, Reach
from tests.tables.files import listed, write

SERIES_TYPES = "version date, country string, channel string, asin string"
# A1 became A2 and then A3. B1, whose row was deleted, became B2, which is yet to start. The device D1 became D2.
FILES = {
    "products.csv": """asin,kind,program,list_price,launch_date,end_date,like_asin,replaces
A1,accessory,cases,10,2024-01-01,2025-03-02,,
A2,accessory,cases,12,2025-03-03,,A1,A1
A3,accessory,cases,,2025-03-05,2026-01-01,A2,A2
B2,accessory,cases,,2025-03-20,,,B1
C,accessory,cases,,,,A1,-
D1,device,cases,,,2025-03-04,,
D2,device,cases,,,,,D1
E,device,cases,,,,,
""",
    "compatibility.csv": "accessory_asin,device_asin\nA1,E\nA3,D2\nB1,D1\nC,D1\nC,D2\n",
    "sales.csv": """date,asin,units,price
2025-03-01,A1,4,10
2025-03-06,A2,3,10
2025-03-06,A3,1,14
2025-03-08,A2,5,10
2025-03-09,A3,2,14
2025-03-02,B1,7,
2025-03-03,C,1,
2025-03-04,D1,20,
2025-03-04,D2,30,
""",
    "stock.csv": "date,asin,on_hand\n2025-03-02,A1,0\n2025-03-06,A2,40\n2025-03-07,A3,0\n2025-03-09,A3,25\n"
    "2025-03-09,B1,9\n2025-03-09,C,3\n",
    "open_orders.csv": "date,asin,units\n2025-03-08,A2,6\n2025-03-12,A2,10\n2025-03-12,A3,10\n",
    "supply.csv": "asin,lead_days\nA1,30\nA3,7\nB1,14\nC,3\n",
    "prices.csv": "date,asin,price\n2025-03-01,A2,10\n2025-03-05,A3,14\n2025-03-07,A2,5\n",
    "lead_times.csv": "date,asin,vlt_days\n2025-03-02,A1,3\n2025-03-03,A1,99\n",
    "promotions.csv": "date,asin,promotion,value\n2025-03-06,A2,display,2\n2025-03-06,A3,display,1\n",
    "device_forecasts.csv": "date,asin,units\n2025-03-10,D1,5\n2025-03-10,D2,40\n2025-03-11,D2,50\n",
}


@pytest.fixture(scope="module")
def inputs(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("renumbered")
    write(folder, FILES)
    read = read_folder(spark, str(folder), Settings().input, order_needs(Settings()))
    yield read
    read.release()


def rows(frame, *columns):
    """The product, the day of March and these columns of each row."""
    return listed(frame, "asin", "day(date)", *columns)


def test_a_chain_is_one_product_from_the_first_launch_to_the_newest_end(inputs):
    products = inputs.products.set_index("asin")
    assert list(products.index) == ["A3", "B2", "C", "D2", "E"]
    assert list(products.loc["A3", ["launch_date", "end_date", "list_price"]]) == [
        date(2024, 1, 1),
        date(2026, 1, 1),
        12,
    ]
    assert pd.isna(products.at["B2", "launch_date"])
    assert pd.isna(products.at["D2", "end_date"])
    assert products["like_asin"].dropna().to_dict() == {"C": "A3"}
    merged = "4 former numbers merged into the newest: A1 → A2 → A3, B1 → B2, D1 → D2"
    assert merged in inputs.summaries["products"].details
    assert inputs.warnings == []


def test_sales_of_all_numbers_add_up(inputs):
    sales = rows(inputs.histories["sales"], "units", "price")
    assert sales[:4] == [("A3", 1, 4, 10), ("A3", 6, 3 + 1, (3 * 10 + 14) / 4), ("A3", 8, 5, 10), ("A3", 9, 2, 14)]
    assert [row[:3] for row in sales[4:]] == [("B2", 2, 7), ("C", 3, 1), ("D2", 4, 20 + 30)]


def test_plans_follow_the_newest_number(inputs):
    assert rows(inputs.plans["prices"].frame, "price") == [("A3", 1, 10), ("A3", 5, 14)]
    assert rows(inputs.plans["lead_times"].frame, "vlt_days") == [("A3", 2, 3)]
    assert rows(inputs.plans["promotions"].frame, "value") == [("A3", 6, 2)]
    assert rows(inputs.plans["device_forecasts"].frame, "units") == [("D2", 10, 5 + 40), ("D2", 11, 50)]


def test_own_compatibility_wins_and_is_inherited_otherwise(inputs):
    pairs = inputs.compatibility[["accessory_asin", "device_asin"]].to_numpy().tolist()
    assert sorted(pairs) == [["A3", "D2"], ["B2", "D2"], ["C", "D2"]]


def test_a_product_is_not_out_of_stock_while_a_former_number_is_on_the_shelf(inputs):
    assert rows(inputs.histories["stock"], "on_hand")[:4] == [("A3", 2, 0), ("A3", 6, 40), ("A3", 7, 40), ("A3", 9, 65)]


def test_orders_start_from_the_stock_of_all_numbers(inputs):
    found, version = Findings(), date(2025, 3, 10)
    counts = newest_counts(inputs, version, found)
    series = local_frame(inputs.spark, [(version, "all", "all", asin) for asin in ("A3", "B2", "C")], SERIES_TYPES)
    tables = {"forecasts": series, **product_tables(inputs), **stock_tables(inputs, counts, version)}
    items = Items(GroupInput(to_pandas(as_one_table(tables)), counts.network))
    chain, renamed, _ = items.with_stock(version)
    stock = chain.shelves["all", "all"]
    # Since the 40 of A2 were counted, it has received 6 and sold 5.
    assert (stock.counted, stock.counted_on) == (40 + 6 - 5 + 25, date(2025, 3, 9))
    assert (stock.on_order(version), stock.overdue, chain.terms.lead_days) == (20, 0, 7)
    assert (renamed.shelves["all", "all"].counted, renamed.terms.lead_days) == (9, 14)
    Remarks(local_frame(inputs.spark, remark_table(items.remarks), REMARK_COLUMNS)).report(found, version)
    words = "'A3' were last counted on different days, the earliest being 2025-03-06"
    assert [words in warning for warning in found.warnings] == [True]


def test_former_terms_hold_only_where_the_new_number_has_none(spark):
    terms = [("old", "DE", None, 1), ("old", "FR", None, 2), ("old", "DE", "web", 3), ("new", "DE", None, 4)]
    columns = "asin string, country string, channel string, lead_days int"
    supply = local_frame(spark, [*terms, ("other", "DE", None, 5)], columns)
    kept = renumbered_supply(supply, Renumbering({"new": ("old",)}))
    assert listed(kept, "asin", "lead_days") == [("new", 2), ("new", 4), ("other", 5)]


@pytest.mark.parametrize(
    ("replaces", "message"),
    [
        ({"A": "A"}, "'A' replaces itself"),
        ({"A": "B", "B": "C", "C": "A"}, "'A' replaces 'B' replaces 'C' replaces 'A', which is a circle"),
        ({"A": "C", "B": "C"}, "'A', 'B' each replace 'C'"),
        ({"D": "A"}, "the device 'D' replaces the accessory 'A'"),
    ],
)
def test_numbers_that_make_no_chain_are_refused(replaces, message):
    products = pd.DataFrame({"asin": list("ABCD"), "kind": ["accessory"] * 3 + ["device"]})
    found = Findings()
    assert not checked_chains(products.assign(replaces=products["asin"].map(replaces)), "products.csv", found)
    assert len(found.problems) == 1
    assert found.problems[0].startswith(f"products.csv, column replaces: {message}")


def test_an_unknown_number_is_refused_and_one_in_sales_too_old_to_be_read_is_not(spark, tmp_path):
    days = [date(2024, 1, 1), date(2024, 7, 1), date(2025, 3, 1)]
    files = {
        "sales.parquet": pd.DataFrame({"date": days, "asin": ["old", "A", "A"], "units": 1}).to_parquet(),
        "products.csv": "asin,kind,program,replaces\nA,accessory,cases,old\nB,accessory,cases,typo\n",
    }
    write(tmp_path, files)
    with pytest.raises(InputError, match="column replaces: 'typo', named by 'B', is neither in products nor in sales"):
        read_folder(spark, str(tmp_path), Settings().input, replace(ACCESSORIES, reach=Reach(10, None)))


def test_the_fingerprint_changes_with_the_column_and_not_with_an_empty_one(spark, tmp_path):
    def fingerprint(heading, cell):
        write(tmp_path, {"products.csv": f"asin,kind,program,{heading}\nA,accessory,cases,{cell}\n"})
        return read_folder(spark, str(tmp_path), Settings().input, PRODUCTS_ALONE).summaries["products"].fingerprint

    assert fingerprint("remark", "") == fingerprint("replaces", "") != fingerprint("replaces", "B")


def test_forecasts_published_under_two_numbers_are_scored_as_one(spark):
    published = spark.sql(
        "SELECT * FROM VALUES ('old', 0.5D, 10D, 5D), ('new', 0.1D, 30D, 3D), ('other', 1D, 2D, 2D) "
        "AS t(asin, attach_rate, device_forecast, forecast)"
    )
    merged = under_newest_numbers(published, ["asin"], Renumbering({"new": ("old",)}))
    assert sorted(map(tuple, merged.collect())) == [("new", 8 / 40, 40, 8), ("other", 1, 2, 2)]


def test_a_scenario_that_names_a_former_number_changes_the_product():
    changes = [Change(reason="sale", asin=["old", "new", "B"], price="-10%"), Change(reason="all", price="-10%")]
    found = Findings()
    meant = with_newest_numbers(changes, Renumbering({"new": ("old",)}), "sale.yaml", found)
    assert [change.asin for change in meant] == [["new", "B"], None]
    assert "'old' is a former number of 'new'" in found.warnings[0]
