"""Decides how much of a row's quantity counts, by its reserved or received part and by its unit of measure."""

import math
from collections.abc import Sequence
from functools import partial

from arca_spark.errors import examples
from arca_spark.tables.meaning import corrections, heading_words
from arca_spark.tables.meaning.headings import WITH_UNITS_OF_MEASURE, Role
from arca_spark.tables.meaning.profiles import NUMBER, TEXT, Share
from arca_spark.tables.meaning.review import OtherColumn, Review, in_units, with_role
from arca_spark.tables.meaning.status_words import Status, status_of
from arca_spark.tables.meaning.statuses import holds_quantities
from arca_spark.tables.meaning.values import is_pack, is_single_unit
from arca_spark.tables.meaning.words import normalised

# For each table, the status of the part that does not count, and that of the rest.
_PARTS = {"stock": (Status.RESERVED, Status.AVAILABLE), "open_orders": (Status.RECEIVED, Status.OUTSTANDING)}
_DEDUCTED = [part for part, _ in _PARTS.values()]
# Parts that a row's quantity may or may not include.
_DOUBTFUL_PARTS = {
    "sales": (Status.CANCELLED, Status.RETURN, Status.RETURNED),
    "stock": (Status.UNUSABLE, Status.OUTSTANDING),
    "open_orders": (Status.CANCELLED,),
}


def apply_parts(review: Review, columns: Sequence[OtherColumn]) -> bool:
    """Takes what is reserved off the stock, and what is received off the open orders. True if that is settled."""
    part, rest = _PARTS.get(review.table.name, (None, None))
    marks = with_role(columns, Role.MARK)
    quantities = [column for column in marks if holds_quantities(review, column)]
    named = [column for column in marks if column.heading.field and _is_named(review, column)]
    quantity_heading = review.names.get(review.table.quantity or "", "")
    if not named and ((rest and status_of(quantity_heading) == rest) or "net" in normalised(quantity_heading).split()):
        return True
    parts = named or [column for column in quantities if part and column.heading.status == part]
    rests = [column for column in quantities if rest and column.heading.status == rest]
    deducted, limiting = _the_certain_one(parts), _the_certain_one(rests)
    for column in (each for each in parts if each.heading.field and not _has_amounts(each)):
        _refuse(review, column)
    for column in (each for each in marks if part and each.heading.status in (part, rest) and not each.heading.field):
        _warn_of_unreadable_numbers(review, column)
    if deducted:
        what = f"{in_units(deducted.profile.total)} were taken off {quantity_heading!r}"
        cure = f"If they are off already, give {review.to_ignore(deducted)}."
        is_news = deducted.profile.total and not deducted.heading.field
        correction = partial(corrections.deducted, column=deducted.key, decimal=review.decimal)
        review.apply(correction, deducted, what, cure if is_news else None)
    if limiting:
        excess = limiting.profile.excess
        what = f"no more than this counts, which in all is {in_units(excess)} less than {quantity_heading!r}"
        cure = f"To count all of it, give {review.to_ignore(limiting)}."
        correction = partial(corrections.limited, column=limiting.key, decimal=review.decimal)
        is_said = deducted and math.isclose(excess, deducted.profile.total)
        review.apply(correction, limiting, what, cure if excess and not is_said else None)
        return True
    doubtful = (part, *_DOUBTFUL_PARTS.get(review.table.name, ()))
    for column in (each for each in quantities if TEXT not in each.profile.kinds):
        if column in rests and column.profile.excess and not deducted:
            _warn_of_rest(review, column, quantity_heading)
        elif column is not deducted and column.profile.total and column.heading.status in doubtful:
            _warn_of_part(review, column, quantity_heading, can_be_named=not deducted)
    for column in [] if deducted else with_role(columns, Role.QUANTITY):
        _warn_of_other_quantity(review, column, quantity_heading)
    return deducted is not None


def warn_of_incoming_stock(review: Review, columns: Sequence[OtherColumn]) -> None:
    """For stock that is ordered for without a table of open orders."""
    for column in with_role(columns, Role.MARK):
        if column.heading.status == Status.INCOMING and column.profile.total:
            review.warn(
                column,
                f"{in_units(column.profile.total)} seem to be on their way, and were not counted. List them with "
                f"their dates in the table open_orders, or else give {review.to_ignore(column)}.",
            )


def _is_named(review: Review, column: OtherColumn) -> bool:
    return column.heading.field in review.own.columns


def _has_amounts(column: OtherColumn) -> bool:
    return column.profile.has_only(NUMBER) and column.profile.lowest >= 0


def _the_certain_one(columns: list[OtherColumn]) -> OtherColumn | None:
    """Ours, or else the only one that is understood and holds numbers. A rest may be below zero."""
    readable = [column for column in columns if column.heading.is_certain and column.profile.has_only(NUMBER)]
    readable = [each for each in readable if _has_amounts(each) or each.heading.status not in _DEDUCTED]
    candidates = [column for column in readable if column.heading.field] or readable
    return candidates[0] if len(candidates) == 1 else None


def _refuse(review: Review, column: OtherColumn) -> None:
    profile = column.profile
    bad = [text for kind, text in profile.examples.items() if kind != NUMBER] or [f"{profile.lowest:g}"]
    review.found.problem(
        f"{review.label}, column {column.name}: {examples(bad)} is no number of units. Write plain numbers from zero "
        f"up, or give {review.to_ignore(column)}."
    )


def _warn_of_unreadable_numbers(review: Review, column: OtherColumn) -> None:
    text = column.profile.examples.get(TEXT, "")
    if column.heading.is_certain and (NUMBER in column.profile.kinds or any(map(str.isdigit, text))) and text:
        review.warn(
            column,
            f"it was not used for {review.size(column.profile.filled)}, because {examples([text])} is no number. "
            f"Write plain numbers, or give {review.to_ignore(column)}.",
        )


def _warn_of_part(review: Review, column: OtherColumn, quantity: str, can_be_named: bool) -> None:
    deduction = review.table.deduction
    cure = f"give {review.to_name(deduction, column)}" if deduction and can_be_named else "take them off in the export"
    review.warn(
        column,
        f"its {in_units(abs(column.profile.total))} were not taken off {quantity!r}. If they are part of that, {cure}. "
        f"If not, give {review.to_ignore(column)}.",
    )


def _warn_of_other_quantity(review: Review, column: OtherColumn, quantity: str) -> None:
    """A smaller quantity on a purchase line is most likely what has arrived or what has not."""
    if column.profile.total and column.profile.excess:
        review.warn(
            column,
            f"its {in_units(column.profile.total)} were not used. If they have arrived, give "
            f"{review.to_name('received', column)}. If they are what is left of {quantity!r}, give "
            f"{review.to_name('units', column)}. If neither, give {review.to_ignore(column)}.",
        )


def _warn_of_rest(review: Review, column: OtherColumn, quantity: str) -> None:
    review.warn(
        column,
        f"it has {in_units(column.profile.excess)} less than {quantity!r}, and was not used. If only this much "
        f"counts, give {review.to_name(str(review.table.quantity), column)}. If not, give {review.to_ignore(column)}.",
    )


def apply_units_of_measure(review: Review, columns: Sequence[OtherColumn]) -> None:
    """Turns boxes into units where a column says how many are in one, and warns where none does."""
    if review.table.name not in WITH_UNITS_OF_MEASURE:
        return
    quantity = review.names.get(review.table.quantity or "", "")
    if review.table.name != "stock" and heading_words.BASE_UNIT.are_in(normalised(quantity)):
        return
    units = [column for column in columns if _packs_in(column)]
    factors = [each for each in with_role(columns, Role.FACTOR) if _has_amounts(each) and each.profile.highest > 1]
    sizes = factors or [each for each in with_role(columns, Role.PACK_SIZE) if _has_amounts(each)]
    if len(units) == len(sizes) == 1 and review.table.quantity and sizes[0].profile.highest > 1:
        _convert(review, units[0], sizes[0])
        return
    for column in units:
        packs = _packs_in(column)
        review.warn(
            column,
            f"{review.size(sum(packs.values(), Share()))} are in {examples(packs)}, and each of those was counted as "
            f"one unit. If it holds several, {_conversion_cure(review)}. If not, give {review.to_ignore(column)}.",
        )
    if review.table.quantity and not with_role(columns, Role.UNIT) and not units:
        for column in factors:
            review.warn(
                column,
                f"it goes up to {column.profile.highest:g}, and was not applied to {review.size(column.profile.filled)}"
                f". If it should be, add a column uom that names the unit. If not, give {review.to_ignore(column)}.",
            )


def _packs_in(column: OtherColumn) -> dict[str, Share]:
    """The rows by unit of measure, for those that are no single units. Under another heading it takes both kinds."""
    values = {value: share for value, share in (column.profile.values or {}).items() if value}
    packs = {value: share for value, share in values.items() if not is_single_unit(value)}
    if column.heading.role == Role.UNIT:
        is_base = heading_words.BASE_UNIT.are_in(column.heading.bare)
        return {} if is_base or column.profile.has_only(NUMBER) else packs
    is_mixed = column.heading.role == Role.UNKNOWN and len(packs) < len(values) and all(map(is_pack, packs))
    return packs if is_mixed else {}


def _conversion_cure(review: Review) -> str:
    if review.table.quantity:
        return "add a column conversion_factor with their number"
    return "give the terms in the units of sales"


def _convert(review: Review, unit: OtherColumn, factor: OtherColumn) -> None:
    packs = _packs_in(unit)
    share = sum(packs.values(), Share())
    what = f"{share.rows:,} row(s) count in {examples(packs)}, and were multiplied by the column {factor.name}"
    cure = f"If their figures are single units already, give {review.to_ignore(unit)}."
    review.apply(
        partial(corrections.converted, unit=unit.key, factor=factor.key, decimal=review.decimal), unit, what, cure
    )
    review.used.add(factor.name)
    if factor.profile.filled.rows < share.rows:
        review.warn(factor, f"some rows in {examples(packs)} have no value, and count as single units. Fill them in.")
