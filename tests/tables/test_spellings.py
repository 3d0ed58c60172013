"""Dates, numbers and dialects, without Spark."""

import gzip
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arca_spark.errors import Findings, InputError
from arca_spark.runtime.redaction import redact
from arca_spark.tables.dates import parse_days, usual_span
from arca_spark.tables.parse.numbers import evident_mark, fits
from arca_spark.tables.read.dialect import sniff
from arca_spark.tables.read.header import HeaderMatcher
from arca_spark.tables.schemas import TABLES

SPELLINGS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%m/%d/%y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%a, %d %b %Y",
]


@given(st.lists(st.dates(date(1990, 1, 1), date(2060, 1, 1))), st.sampled_from(SPELLINGS))
def test_one_day_after_the_twelfth_settles_the_whole_column(days, spelling):
    expected = {day.strftime(spelling): day for day in [*days, date(2025, 1, 31)]}
    assert parse_days(expected, None, "here") == expected


def test_a_column_that_settles_nothing_asks_for_the_order():
    with pytest.raises(InputError, match=r"sales.csv: '01/02/2025'.*input.date_order"):
        parse_days(["01/02/2025", "03/03/2025"], None, "sales.csv")
    assert parse_days(["01/02/2025"], "mdy", "")["01/02/2025"] == date(2025, 1, 2)


def test_a_column_in_both_orders_is_never_read_row_by_row():
    assert list(parse_days(["13/01/2025", "14/01/2025", "01/15/2025"], None, "").values())[-1] is None


def test_excel_serial_numbers_are_days():
    assert parse_days(["45658", "45658.75"], None, "") == dict.fromkeys(["45658", "45658.75"], date(2025, 1, 1))


@pytest.mark.parametrize("text", ["2025-02-30", "Total", "2025-13", "12", "1/2/3/4"])
def test_what_is_no_date_is_not_made_one(text):
    assert parse_days([text], None, "") == {text: None}


def test_strays_are_left_out_and_an_old_season_is_not():
    rows = {
        date(1900, 1, 1): 1,
        date(2021, 1, 1): 50,
        date(2021, 1, 2): 50,
        date(2025, 1, 1): 500,
        date(2205, 1, 1): 90,
    }
    assert usual_span(rows) == (date(2021, 1, 1), date(2025, 1, 1))


@pytest.mark.parametrize(
    ("smallest_by_shape", "mark"),
    [
        ({"9,999": "1,200", "9.9": "1.5"}, "."),
        ({"9.999": "1.200", "9,99": "1,50"}, ","),
        ({"9.999.999": "1.200.000"}, ","),
        ({"9,999": "0,125"}, ","),
        ({"9,999": "1,125", "9": "1"}, None),
    ],
)
def test_the_decimal_mark_is_settled_by_the_whole_file(smallest_by_shape, mark):
    assert evident_mark(smallest_by_shape) == mark


@pytest.mark.parametrize("shape", ["9,99", "9.9.9", "99 kg", "9%", "--9", ""])
def test_what_is_no_number_does_not_fit(shape):
    assert not fits(shape, ".")


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Étui für Café"), ("cp1251", "Чехол защитный для планшета, серый")]
)
def test_a_code_page_is_detected_and_reported(encoding, name):
    found, text = Findings(), f"asin;kind;program\nA;accessory;{name}\n"
    dialect = sniff(
        gzip.compress(text.encode(encoding)), "p.csv.gz", HeaderMatcher(TABLES["products"], {}), None, found
    )
    assert (dialect.encoding, dialect.delimiter) == (encoding, ";")
    assert name in found.warnings[0]


@pytest.mark.parametrize(
    "uri",
    [
        "https://me:hunter2@host/x",
        "postgresql://me:a@b/hunter2@host:5432/db",
        "https://hunter2@host",
        "s3a://b/p?access_key=hunter2&x=1",
    ],
)
def test_passwords_are_taken_out_of_uris(uri):
    assert "hunter2" not in redact(f"cannot reach {uri} now")


@pytest.mark.parametrize("uri", ["http://host:5000/a@b", "abfss://container@account/path", "sqlite:////a/b.db"])
def test_uris_without_passwords_stay_whole(uri):
    assert redact(uri) == uri
