import openpyxl
import pandas as pd
import pytest

from arca_spark.tables.publish import spreadsheets
from tests import shop
from tests.report.conftest import HOSTILE

FORMULA = HOSTILE["A000001"]


@pytest.mark.parametrize(
    ("grain", "period", "file"), [("day", "D", "a.csv"), ("month", "M", "a.csv"), ("week", "W", "a.xlsx")]
)
def test_each_products_periods_equal_the_parquets(planned, tmp_path, grain, period, file):
    shop.arca("export", "--output", planned, "--grain", grain, "--to", tmp_path / file)
    rows = pd.read_csv(tmp_path / file) if file.endswith("csv") else pd.read_excel(tmp_path / file)
    days = shop.read(planned)
    expected = days.groupby(["channel", "asin", pd.to_datetime(days["date"]).dt.to_period(period)])["forecast"].sum()
    assert rows["forecast"].tolist() == pytest.approx(expected.tolist(), abs=1e-9)
    assert ("p90" in rows) == (grain == "day")
    assert set(rows.query("asin == 'A000001'")["name"]) == {f"'{FORMULA}" if file.endswith("csv") else FORMULA}


def test_a_name_that_begins_like_a_formula_is_a_text_cell(planned):
    sheet = openpyxl.load_workbook(planned.parent / "forecast.xlsx").active
    assert {cell.data_type for row in sheet.iter_rows() for cell in row if cell.value == FORMULA} == {"s"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--to", "a.pdf"], ".xlsx or .csv"),
        (["--to", "a.xlsx"], "a workbook holds 9"),
        (["--to", "a.csv", "--version", "2020-01-01"], "no version 2020"),
    ],
)
def test_what_cannot_be_exported_is_refused(planned, tmp_path, monkeypatch, capsys, flags, words):
    monkeypatch.setattr(spreadsheets, "WORKBOOK_ROWS", 9)
    monkeypatch.chdir(tmp_path)
    shop.arca("export", "--output", planned, *flags, status=2)
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
