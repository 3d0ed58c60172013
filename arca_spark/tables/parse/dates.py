"""Reads the distinct spellings in a date column, settling day and month order once for all of them."""

import re
from collections.abc import Collection, Mapping
from datetime import date, timedelta

from pyspark.sql import Column
from pyspark.sql import functions as F

from arca_spark.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")
STRAY_GAP_DAYS = 366
STRAY_SHARE = 0.02
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3], name[:4])
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_TIME_OF_DAY = r"(?:[T ,]+(?:at )?\d{1,2}:\d\d.*|T\d{4,6}.*|Z|(?<=\d{4}-\d\d-\d\d)[+-]\d\d:\d\d)$"
_EXCEL_EPOCH = date(1899, 12, 30)


def day_text(column: Column) -> Column:
    """Drops the time and offset: a sale belongs to the day that is written, wherever it is read."""
    short = (F.length(column) <= len("2025-01-31")) & ~column.contains(":")
    return F.when(short, column).otherwise(F.regexp_replace(column, _TIME_OF_DAY, ""))


def parse_day(text: str, order: str) -> date | None:
    parts = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text.lower())))
    try:
        if re.fullmatch(r"[2-7][0-9]{4}(\.[0-9]+)?", text):
            return _EXCEL_EPOCH + timedelta(int(parts[0]))
        if re.fullmatch(r"[0-9]{8}", text):
            return date(int(text[:4]), int(text[4:6]), int(text[6:]))
        if len(parts) != len("ymd"):
            return None
        if len(parts[0]) == len("2025"):
            order = "ymd" if parts[0].isdigit() else "mdy"
        elif parts[0] in _MONTHS or parts[1] in _MONTHS:
            order = "mdy" if parts[0] in _MONTHS else "dmy"
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4):
            return None
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        return date(century + int(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None


def _parse_month(text: str) -> date | None:
    """2025-01, 2025M01, 01/2025, Jan 2025 and 202501 stand for the month's first day."""
    year, month = r"(?P<year>(?:19|20)[0-9]{2})", r"(?P<month>[0-9]{1,2}|[a-z]{3,9})"
    for pattern in (f"{year}[-/. m]{month}", f"{month}[-/. ]+{year}", f"{year}(?P<month>[01][0-9])"):
        if match := re.fullmatch(pattern, text.lower()):
            return parse_day(f"{match['year']}-{match['month']}-1", "ymd")
    return None


def parse_days(texts: Collection[str], order: str | None, place: str) -> dict[str, date | None]:
    """Each spelling's day, or None where it is not a date in the order that fits most of them."""
    months = {text: _parse_month(text) for text in texts}
    if all(months.values()):
        return months
    readings = {each: {text: parse_day(text, each) for text in texts} for each in ([order] if order else ORDERS)}
    read = {each: sum(day is not None for day in days.values()) for each, days in readings.items()}
    best = [each for each in readings if read[each] == max(read.values())]
    if len(best) > 1 and "ymd" in best:
        # Two-digit years come first so rarely that it takes the setting, or a column that allows nothing else.
        best.remove("ymd")
    # More firsts of a month than a year has are months, and not the first twelve days of each January.
    monthly = [each for each in best if all(day and day.day == 1 for day in readings[each].values())]
    best = monthly if monthly and len(texts) > len(_MONTH_NAMES.split()) else best
    first, last = readings[best[0]], readings[best[-1]]
    # With dots, the day comes first everywhere.
    doubts = sorted(text for text in texts if first[text] != last[text] and "." not in text)
    if doubts:
        raise InputError(
            f"{place}: {doubts[0]!r} could be day first or month first, and the other dates do not settle it. "
            "Set input.date_order to dmy or mdy."
        )
    return first


def usual_span(rows_by_day: Mapping[date, int]) -> tuple[date, date]:
    """The first and last day without strays: a few rows that lie more than a year from all the others."""
    clusters: list[list[date]] = []
    for day in sorted(rows_by_day):
        if not clusters or (day - clusters[-1][-1]).days > STRAY_GAP_DAYS:
            clusters.append([])
        clusters[-1].append(day)
    rows = [sum(rows_by_day[day] for day in cluster) for cluster in clusters]
    kept = [
        cluster
        for cluster, count in zip(clusters, rows, strict=True)
        if count == max(rows) or (len(cluster) > 1 and count >= STRAY_SHARE * sum(rows))
    ]
    return kept[0][0], kept[-1][-1]
