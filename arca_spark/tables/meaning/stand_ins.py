"""Decides about the columns that stand for one of ours: a day of arrival, or a near miss of one of our headings."""

from collections.abc import Sequence
from functools import partial

from arca_spark.errors import examples
from arca_spark.tables.meaning import corrections, heading_words
from arca_spark.tables.meaning.headings import Role
from arca_spark.tables.meaning.profiles import DATE, NUMBER, SMALLEST_SERIAL_DATE
from arca_spark.tables.meaning.review import OtherColumn, Review, with_role
from arca_spark.tables.meaning.words import consists_of, normalised

# Under any of their usual names these mean the same. The other terms come in several units, such as weeks or percent.
_TAKEN_UNASKED = ("minimum_order", "case_pack")
_IN_DAYS = ("lead_days", "review_days", "vlt_days")


def apply_arrival_date(review: Review, columns: Sequence[OtherColumn]) -> None:
    """An open order's date is its arrival. In most exports, the plain date is the day on which it was placed."""
    date = review.names.get("date", "")
    arrivals = [column for column in with_role(columns, Role.ARRIVAL) if column.profile.later]
    arrivals = [column for column in arrivals if not heading_words.NUMBERING.are_in(column.heading.bare)]
    if not arrivals or _arrival_rank(normalised(date)) < len(heading_words.ARRIVALS):
        return
    best = min(arrivals, key=lambda column: _arrival_rank(column.heading.bare))
    rows = review.size(best.profile.filled)
    # A spreadsheet's serial dates are plain numbers.
    has_dates = best.profile.has_only(DATE, NUMBER) and best.profile.lowest > SMALLEST_SERIAL_DATE
    if has_dates and not best.profile.earlier and "date" not in review.own.columns:
        what = f"it was taken for the day of arrival of {rows}, in place of {date!r}"
        cure = f"If {date!r} is the day of arrival, give {review.to_ignore(best)}."
        review.apply(partial(corrections.dated_by, column=best.key), best, what, cure)
    else:
        review.warn(
            best,
            f"it was not used, and {rows} are taken to arrive on their {date!r}. If it is the day of arrival, give "
            f"{review.to_name('date', best)}. If not, give {review.to_ignore(best)}.",
        )


def _arrival_rank(heading: str) -> int:
    ranks = (rank for rank, words in enumerate(heading_words.ARRIVALS) if words.are_in(heading))
    return next(ranks, len(heading_words.ARRIVALS))


def apply_near_misses(review: Review, columns: Sequence[OtherColumn]) -> None:
    """Takes a term of supply under its usual name, and warns of the other columns that look like one of ours."""
    near = [column for column in with_role(columns, Role.NEAR_MISS) if _could_fill(review, column)]
    for column in near:
        ours = str(column.heading.field)
        is_alone = sum(each.heading.field == ours for each in near) == 1
        if ours in _TAKEN_UNASKED and is_alone and column.heading.is_certain and column.profile.has_only(NUMBER):
            correction = partial(corrections.taken_for, column=column.key, name=ours, decimal=review.decimal)
            cure = f"If it is something else, give {review.to_ignore(column)}."
            review.apply(correction, column, f"it was taken for {ours}", cure)
            review.taken[ours] = column.name
        else:
            review.warn(
                column,
                f"it looks like {ours} and was not used, although {review.size(column.profile.filled)} have a value, "
                f"such as {examples(column.profile.examples.values())}. To use it, give "
                f"{review.to_name(ours, column)}. If it is something else, give {review.to_ignore(column)}.",
            )


def _could_fill(review: Review, column: OtherColumn) -> bool:
    """Whether the column has any value of the kind that ours holds, and ours is not the user's own choice."""
    ours = str(column.heading.field)
    kind = next((field.kind for field in review.table.fields if field.name == ours), "number")
    if ours in review.own.columns or review.names.get(ours) == ours:
        return False
    if kind == "date":
        return DATE in column.profile.kinds or column.profile.highest > SMALLEST_SERIAL_DATE
    if kind == "number":
        return any(letter.isdigit() for text in column.profile.examples.values() for letter in text)
    return column.profile.filled.rows > 0


def warn_of_longer_periods(review: Review, columns: Sequence[OtherColumn]) -> None:
    """Lead times count days. A heading or a column of units may say that they are in weeks or months."""
    periods = heading_words.LONG_PERIODS
    in_days = [name for name in _IN_DAYS if name in review.names]
    for name in (each for each in in_days if periods.are_in(normalised(review.names[each]))):
        review.found.warn(
            f"{review.label}, column {review.names[name]}: its figures were read as days, as {name} is. "
            "If they are weeks or months, convert them to days."
        )
    for column in columns if in_days else ():
        values = column.profile.values or {}
        longer = [
            text for text in values if periods.are_in(normalised(text)) and consists_of(normalised(text), [periods])
        ]
        if longer and column.heading.role != Role.NEAR_MISS:
            review.warn(
                column,
                f"it says {examples(longer)}, and {in_days[0]} was read as days. Convert that to days, or else give "
                f"{review.to_ignore(column)}.",
            )
