"""Exports of stock and open orders, and extra columns on their whole way through every kind of source."""

import io
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest

from arca_spark import InputError, Settings, load_settings
from arca_spark.errors import Findings
from arca_spark.orders.buying import order_needs
from arca_spark.spark.frames import local_frame
from arca_spark.tables.check import stock_levels
from arca_spark.tables.check.open_orders import OpenOrdersCheck
from arca_spark.tables.dates import seconds_of_day
from arca_spark.tables.read.cells import BIN, FILE, TIME
from arca_spark.tables.read.cells import seconds_of_day as seconds_of_day_sql
from arca_spark.tables.reading import read_folder
from arca_spark.tables.schemas import TABLES
from tests.tables.files import listed, told, write

SALES = "date,asin,units\n" + "".join(f"2025-03-09,{asin},1\n" for asin in "ABCDE")
SUPPLY = "asin,lead_days\nA,7\n"


def read(spark, folder, files, **overrides):
    write(folder, {"sales.csv": SALES, "supply.csv": SUPPLY} | files)
    return read_folder(spark, str(folder), load_settings(None, overrides).input, order_needs(Settings()))


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


def test_the_last_count_of_each_bin_holds_in_every_format(spark, tmp_path):
    times = pd.to_datetime(["2025-03-09 17:30", "2025-03-09 08:05"]).tz_localize("Asia/Tokyo")
    files = {
        "stock/text.csv": "date,asin,on_hand,Bin,User\n"
        "3/9/2025 1:00 PM,A,30,north,Ann\n3/9/2025 9:00 AM,A,10,north,Bo\n3/9/2025 8:00 AM,A,5,south,Bo\n",
        "stock/typed.parquet": pd.DataFrame(
            {"date": times, "asin": "B", "on_hand": [70, 20], "reserved": Decimal("3.500")}
        ).to_parquet(),
        "stock/book.xlsx": workbook(
            [["date", "asin", "on_hand"], [datetime(2025, 3, 9, 17), "C", 9], [datetime(2025, 3, 9, 8), "C", 2]]
        ),
        "stock/apart.csv": "date,Uhrzeit,asin,on_hand\n3/9/2025,17:30,D,8\n3/9/2025,08:05,D,1\n",
        "stock/entries.csv": "date,Entry No.,asin,on_hand\n3/9/2025,12,E,6\n3/9/2025,9,E,1\n",
        "open_orders/monday.csv": "date,asin,units\n2025-03-12,A,40\n",
        "open_orders/monday (1).csv": "date,asin,units\n2025-03-12,A,40\n",
    }
    inputs = read(spark, tmp_path, files, **{"input.date_order": "mdy", "input.decimal": ","})
    assert listed(inputs.histories["stock"], "asin", "on_hand") == [
        ("A", 35),
        ("B", 66.5),
        ("C", 9),
        ("D", 8),
        ("E", 6),
    ]
    assert inputs.days["stock"] == [date(2025, 3, 9)]
    assert told(inputs, "5 rows are earlier counts of their day")
    assert told(inputs, "1 row counts a product and day again with another 'Bin'")
    assert listed(inputs.open_orders, "units") == [(40,)]
    inputs.release()


def test_open_orders_that_have_all_arrived_leave_nothing_on_order(spark, tmp_path):
    arrived = "date,asin,units,received\n2025-03-12,A,40,40\n"
    inputs = read(spark, tmp_path, {"open_orders.csv": arrived, "stock.csv": "date,asin,on_hand\n2025-03-09,A,1\n"})
    assert (inputs.open_orders.count(), inputs.summaries["open_orders"].rows) == (0, 0)
    assert "1 line left out, as copies or with nothing more to deliver" in inputs.summaries["open_orders"].details
    inputs.release()


def test_a_supplier_whose_only_offer_loses_supplies_no_product(spark, tmp_path):
    files = {
        "stock.csv": "date,asin,on_hand\n2025-03-09,A,1\n",
        "supply.csv": "asin,lead_days,supplier,unit_cost\nA,7,Cheap,4\nA,7,Dear,5\n",
        "suppliers.csv": "supplier,minimum_value\nCheap,100\nDear,100\n",
    }
    inputs = read(spark, tmp_path, files)
    assert told(inputs, "column supplier: 'Dear' supplies no product")
    inputs.release()


def test_an_erp_export_is_read_by_its_other_columns_and_check_can_tell_how(spark, tmp_path):
    sold = pd.DataFrame(
        [
            ("A", 2, 60.0, "web", "Box", 12, None),
            ("B", 5, 9.0, "web", "Nos", 1, pd.Timestamp("2025-03-10")),
            ("B", 4, 9.0, "web", "Nos", 1, None),
            ("B", 300, 9.0, "staff", "Nos", 1, None),
        ],
        columns=["asin", "units", "price", "Source", "UOM", "Conversion Factor", "cancelled_at"],
    )
    files = {
        "sales.csv": None,
        "sales.parquet": sold.assign(date=date(2025, 3, 9), colour="red", tags=[["x"]] * 4).to_parquet(),
        "stock.csv": "date,asin,Location,Qty,Fach,Zustand\n2025-03-09,A,North,10,x,gut\n2025-03-09,A,South,20,x,gut\n"
        "2025-03-09,A,South,3,x,defekt\n2025-03-09,B,North,7,x,gut\n2025-03-09,B,North,7,x,gut\n",
        "open_orders.csv": "Datum;Artikel;Menge;Geliefert;Liefertermin;Status\n"
        "01.03.2025;A;50;20,000;15.03.2025;offen\n01.03.2025;B;;;;storniert\n01.03.2025;B;9;9;12.03.2025;offen\n",
        "supply.csv": "asin,lead_days,MOQ\nA,7,1000\n",
    }
    inputs = read(spark, tmp_path, files, **{"input.tables.sales.keep": {"source": "web"}})
    assert listed(inputs.sales, "asin", "units", "price") == [("A", 24, 5), ("B", 4, 9)]
    assert listed(inputs.histories["stock"], "channel", "asin", "on_hand") == [("all", "A", 30), ("all", "B", 7)]
    assert told(inputs, "1 row with 7 units repeats the count", "overlap=add")
    assert listed(inputs.open_orders, "date", "asin", "units") == [("2025-03-15", "A", 30)]
    assert listed(inputs.supply.rows, "minimum_order") == [(1000,)]
    assert inputs.summaries["open_orders"].details[:2] == [
        "30 units of 1 product, due 2025-03-15",
        "1 line left out, as copies or with nothing more to deliver",
    ]
    assert inputs.summaries["supply"].details[:2] == [
        "1 product, with 7 lead days",
        "terms given: lead_days, minimum_order",
    ]
    details = inputs.summaries["sales"].details
    assert "column Source: keep left out 1 row with 300 units, with the values 'staff'" in details
    assert "columns not used: 'colour', 'tags'" in details
    assert not told(inputs, "Source")
    inputs.release()


def test_keeping_no_row_of_sales_is_an_error_that_shows_the_values(spark, tmp_path):
    files = {"stock.csv": "date,asin,on_hand\n2025-03-09,A,1\n"}
    with pytest.raises(
        InputError, match=r"sales.csv: no row is left.* with the values 'A', 'B'.*input.tables.sales.keep"
    ):
        read(spark, tmp_path, files, **{"input.tables.sales.keep": {"asin": ["Z"]}})


def counts(spark, rows, **further):
    """Counts of one series. Each row has a day of March, its units, its file, and then the `further` columns."""
    frame = local_frame(spark, rows, {"day": "int", "on_hand": "double", FILE: "string", **further})
    return frame.selectExpr(
        "*", "make_date(2025, 3, day) AS date", "'US' AS country", "'web' AS channel", "'A' AS asin"
    )


@pytest.mark.parametrize(
    ("rows", "overlap", "on_hand"),
    [
        ([(1, 27, "a"), (1, 17, "a")], None, 17),
        ([(1, 27, "a"), (1, 17, "a")], "add", 44),
        ([(1, 27, "north"), (1, 17, "south")], None, 44),
        ([(1, 27, "north"), (1, 17, "south")], "replace", 17),
    ],
)
def test_counts_without_a_time_give_one_level_in_any_order(spark, rows, overlap, on_hand):
    for ordered in (rows, rows[::-1]):
        assert listed(stock_levels.levels(counts(spark, ordered), overlap), "on_hand") == [(on_hand,)]


def test_a_bin_that_was_counted_on_an_earlier_day_is_noticed_unless_it_ran_empty(spark):
    def older_units(rows, *columns):
        frame = counts(spark, rows, **dict.fromkeys(columns, "double"))
        return stock_levels.findings(frame, files_replace=False).first().older_units

    in_turns = [(2, 40, "a", 1.0), (3, 5, "a", 2.0)]
    assert older_units(in_turns, BIN) == 40
    daily = [(1, 50, "a", 1.0), *in_turns]
    assert older_units(daily, BIN) == 0
    assert older_units([(*row, 60.0) for row in daily], BIN, TIME) == 40


def test_only_stock_outs_and_their_ends_shape_the_fingerprint_that_a_forecast_goes_by(spark):
    def digest(*levels):
        rows = [(day, units, "a") for day, units in enumerate(levels, 1)]
        return frozenset(stock_levels.stock_outs_among(counts(spark, rows)).collect())

    assert digest(9, 0, 5, 4) == digest(8, 0, 7, 3, 2)
    assert len({digest(9, 0, 5, 4), digest(9, 0, 0, 4), digest(9, 0), digest(9, 1, 5, 4)}) == 4


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("2025-03-09T17:30:05+01:00", 63005), ("3/9/25 12:10 AM", 600), ("1:00 p.m.", 46800), ("45725.75", 64800)],
)
def test_the_time_of_day_is_read_as_it_is_written(spark, text, seconds):
    assert spark.sql(f"SELECT {seconds_of_day_sql(repr(text))}").first()[0] == seconds
    assert seconds_of_day(text) == seconds


@pytest.mark.parametrize(
    ("files", "overlap", "total", "words"),
    [
        ({"a": [10, 20], "b": [10, 20, 5]}, None, 35, "both have 2 lines with 30 units, as when"),
        ({"a": [10, 20], "b": [10, 20], "c": [10, 20]}, None, 30, "downloaded twice"),
        ({"a": [10, 20], "b": [10, 20]}, "add", 60, ""),
        ({"a": [10, 20], "b": [7, 8]}, None, 45, "all of them count"),
        ({"a": [10, 20], "b": [7, 8]}, "replace", 15, "Only those of the second count"),
        ({"a": [10, 20, 0, 0, 0, 10, 20, 0, 0, 0]}, None, 60, "30 units are too many"),
        ({"a": [10, 20, 0, 0, 0, 10, 20, 0, 0, 0]}, "replace", 30, ""),
        ({"a": [10, 20, 0, 0, 0, 10]}, None, 40, ""),
    ],
)
def test_a_list_of_open_orders_that_lies_there_twice_counts_once(spark, files, overlap, total, words):
    """Each file lists its units for five products in turn."""
    rows = [(file, f"P{at % 5}", units) for file, own in files.items() for at, units in enumerate(own) if units]
    lines = pd.DataFrame(rows, columns=[FILE, "asin", "units"]).assign(
        date=date(2025, 3, 9), country=None, channel=None
    )
    found = Findings()
    lines = local_frame(spark, lines, f"{TABLES['open_orders'].ddl}, {FILE} string")
    kept = OpenOrdersCheck("open_orders/", overlap, len(files) > 1, found).checked(lines)
    assert listed(kept, "sum(units)") == [(total,)]
    assert words in " ".join(found.warnings)
    assert bool(found.warnings) == bool(words)
