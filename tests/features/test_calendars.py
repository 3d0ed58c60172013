"""Holidays, feasts and events, against dates from the almanac."""

from datetime import date

import pandas as pd
import pytest

from arca_spark.errors import Findings, InputError
from arca_spark.features.calendar import holiday_calendars
from arca_spark.runtime.calendars import calendar_days
from arca_spark.runtime.public_holidays import days_off, feasts

COLUMNS = ["name", "start_date", "end_date", "country"]
NO_EVENTS = pd.DataFrame(columns=COLUMNS)


@pytest.mark.parametrize(
    ("code", "day", "name"),
    [
        ("US", date(2024, 3, 31), "Easter"),
        ("GR", date(2024, 5, 5), "Easter"),
        ("BR", date(2025, 3, 4), "Carnival"),
        ("CN", date(2025, 1, 29), "Chinese New Year"),
        ("TR", date(2024, 3, 11), "Ramadan"),
        ("SA", date(2024, 4, 10), "Eid al-Fitr"),
        ("ID", date(2023, 6, 28), "Eid al-Adha"),
        ("IN", date(2023, 11, 12), "Diwali"),
        ("JP", date(2024, 3, 31), None),
        ("US", date(2025, 1, 29), None),
    ],
)
def test_a_feast_is_known_where_it_matters(code, day, name):
    assert feasts(code, range(2023, 2026)).get(day) == name


def test_days_are_counted_to_and_from_a_feast_and_an_event():
    events = pd.DataFrame(
        [("fair", date(2024, 4, 3), date(2024, 4, 4), None), ("elsewhere", date(2024, 4, 1), date(2024, 4, 1), "DE")],
        columns=COLUMNS,
    )
    days = calendar_days("US", "US", events, date(2024, 3, 1), date(2024, 4, 30)).set_index("date")
    feast = days[["next_feast", "days_before_feast", "last_feast", "days_after_feast"]]
    assert feast.loc["2024-03-01"].tolist() == [None, 30, None, 30]
    assert feast.loc["2024-03-02"].tolist() == ["Easter", 29, None, 30]
    assert feast.loc["2024-03-31"].tolist() == ["Easter", 0, "Easter", 0]
    assert feast.loc["2024-04-02"].tolist() == [None, 30, "Easter", 2]
    event = days[["next_event", "event", "days_before_event", "days_after_event"]]
    assert event.loc["2024-04-01"].tolist() == ["fair", None, 2, 30]
    assert event.loc["2024-04-04"].tolist() == ["fair", "fair", 0, 0]
    assert event.loc["2024-04-06"].tolist() == [None, None, 30, 2]


def test_a_holiday_has_one_name_in_every_year():
    assert days_off("US", range(2021, 2022))[date(2021, 7, 5)] == "Independence Day"
    for code in ("US", "CN", "IN", "ID", "RU", "SA"):
        names = " ".join(days_off(code, range(2018, 2034)).values())
        assert [mark for mark in (";", "observed", "estimated", "substituted") if mark in names] == []


def test_a_region_has_its_own_days_and_a_country_those_of_a_default_region():
    year = range(2024, 2025)
    easter_monday, saint_andrew = date(2024, 4, 1), date(2024, 11, 30)
    assert [day in days_off("GB", year) for day in (easter_monday, saint_andrew)] == [True, False]
    assert [day in days_off("GB-SCT", year) for day in (easter_monday, saint_andrew)] == [False, True]
    assert days_off("CA", year)[date(2024, 10, 14)] == "Thanksgiving Day"


def test_calendars_are_found_by_name_code_and_region():
    found = Findings()
    codes = holiday_calendars(["Germany", "ca-qc", "Highlands", "Atlantis"], {"highlands": "gb-sct"}, found)
    assert codes == {"Germany": "DE", "ca-qc": "CA-QC", "Highlands": "GB-SCT"}
    assert ["'Atlantis'" in warning for warning in found.warnings] == [True]
    with pytest.raises(InputError, match=r"'GB-XYZ' unknown. The regions of GB are ENG, NIR, SCT, WLS"):
        holiday_calendars([], {"UK": "GB-XYZ"}, found)
