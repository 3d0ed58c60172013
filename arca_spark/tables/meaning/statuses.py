"""Decides which rows count, by their status, their type of transaction, or a mark such as a date of cancellation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from arca_spark.errors import examples
from arca_spark.tables.meaning import corrections, heading_words
from arca_spark.tables.meaning.corrections import Selection
from arca_spark.tables.meaning.headings import Role
from arca_spark.tables.meaning.profiles import DATE, EMPTY, NUMBER, SMALLEST_SERIAL_DATE, TEXT, Share, kind_of
from arca_spark.tables.meaning.review import OtherColumn, Review, in_units
from arca_spark.tables.meaning.status_words import TAKEN_BACK, Status, is_only_status, status_of
from arca_spark.tables.meaning.words import Words


@dataclass(frozen=True)
class Action:
    """What becomes of the rows of a status, and the same in words."""

    correct: Callable[..., pd.DataFrame]
    outcome: str


_LEAVE_OUT = Action(corrections.left_out, "were left out")
_NO_SALE = Action(corrections.left_out, "were left out, as sales that were taken back")
_RETURN = Action(corrections.made_negative, "were taken for returns, which come off the sales")
_NO_STOCK = Action(corrections.made_zero, "do not count as stock")
# For each table, the statuses that matter. Those without an action only draw a warning.
_ANY_TABLE: dict[Status, Action | None] = {Status.CANCELLED: _LEAVE_OUT, Status.DRAFT: None, Status.INACTIVE: None}
_SOLD: dict[Status, Action | None] = {Status.CANCELLED: _LEAVE_OUT, Status.DRAFT: _LEAVE_OUT, Status.DOUBTFUL: None}
_ACTIONS: dict[str, dict[Status, Action | None]] = {
    "sales": {**_SOLD, Status.RETURN: _RETURN, Status.RETURNED: _NO_SALE, Status.MOVEMENT: _LEAVE_OUT},
    "retail": {**_SOLD, Status.RETURN: None, Status.RETURNED: None},
    "stock": {
        Status.CANCELLED: _LEAVE_OUT,
        Status.UNUSABLE: _NO_STOCK,
        Status.RESERVED: _NO_STOCK,
        Status.INCOMING: None,
    },
    "open_orders": {
        **dict.fromkeys([Status.CANCELLED, Status.RECEIVED, Status.CLOSED], _LEAVE_OUT),
        **dict.fromkeys([Status.DRAFT, Status.DOUBTFUL, Status.PARTIAL, Status.UNUSABLE, Status.INACTIVE]),
        **dict.fromkeys([Status.RETURN, Status.RETURNED]),
    },
    # Without its row, a product would lose its history.
    "products": dict.fromkeys([Status.CANCELLED, Status.INACTIVE]),
}
# On a purchase order, "Cancel date" is the deadline after which it may be cancelled.
_DEADLINE = Words("cancel")


@dataclass(frozen=True)
class _Rows:
    """The rows of one status in one column. `values` is empty where the column is a mark."""

    column: OtherColumn
    status: Status
    values: list[str]
    share: Share
    action: Action | None

    @property
    def selection(self) -> Selection:
        if self.values:
            return partial(corrections.with_values, column=self.column.key, values=frozenset(self.values))
        return partial(corrections.marked, column=self.column.key)

    @property
    def described(self) -> str:
        return f"that say {examples(self.values or self.column.profile.examples.values())}"


def apply_statuses(review: Review, columns: Sequence[OtherColumn]) -> None:
    """Corrects the rows whose status is certain."""
    for rows in (each for column in columns for each in _rows_that_matter(review, column)):
        if not rows.action:
            continue
        what = f"{review.size(rows.share)} {rows.described} {rows.action.outcome}"
        cure = f"To count them as they are, give {review.to_ignore(rows.column)}."
        review.apply(partial(rows.action.correct, rows=rows.selection), rows.column, what, cure)
        _warn_of_rows_without_status(review, rows)
        if rows.action is _NO_STOCK:
            review.set_aside.add(rows.column.key)


def warn_of_statuses(review: Review, columns: Sequence[OtherColumn], has_open_quantity: bool) -> None:
    """Names the rows that were kept although they may not count. A partial delivery is settled by an open quantity."""
    for column in (each for each in columns if not each.is_kept):
        doubts = [rows for rows in _rows_that_matter(review, column) if not rows.action]
        doubts = [rows for rows in doubts if rows.status != Status.PARTIAL or not has_open_quantity]
        for rows in doubts:
            review.warn(column, f"{review.size(rows.share)} {rows.described} {_outcome_and_cure(review, rows)}")
        _warn_of_unknown_statuses(review, column)


def _rows_that_matter(review: Review, column: OtherColumn) -> Iterator[_Rows]:
    actions = _ACTIONS.get(review.table.name, _ANY_TABLE)
    found = [rows for rows in _rows_by_status(column) if rows[0] in actions]
    if column.heading.role == Role.MARK and not found:
        found = list(_marked_rows(review, column))
    for status, values, share, is_certain in found:
        if status not in actions or (status in TAKEN_BACK and _are_reversals(column, status, share)):
            continue
        if review.table.name == "products" and not share.positive:
            continue
        action = actions[status] if is_certain else None
        if action is _RETURN and heading_words.OUTCOME.are_in(column.heading.bare):
            action = _NO_SALE
        if not column.is_kept or action is _RETURN:
            yield _Rows(column, status, values, share, action)


def _rows_by_status(column: OtherColumn) -> Iterator[tuple[Status, list[str], Share, bool]]:
    """Each status among a column's values, with those values, their rows, and whether it is certain."""
    heading, shares = column.heading, column.profile.values or {}
    if heading.role in (Role.HARMLESS, Role.NEAR_MISS):
        return
    values = [value for value in shares if value]
    statuses = {value: status_of(value) for value in values if heading.role == Role.STATUS or is_only_status(value)}
    if heading.role == Role.TYPE and Status.SALE in statuses.values():
        # Beside "Invoice", the other values are types of transaction too, such as "Return Authorization".
        statuses = {value: status_of(value) for value in values}
    # Under a heading that says nothing, only a column in which every value is a status is surely one of statuses.
    speaks_for_itself = heading.role == Role.UNKNOWN and len(statuses) == len(values) > 1
    is_certain = speaks_for_itself or (heading.is_certain and heading.role in (Role.STATUS, Role.TYPE))
    for status in (each for each in Status if each in statuses.values()):
        own = [value for value in statuses if statuses[value] == status]
        # Beside sales, a transfer or a purchase is something else. Without them it may be a way to pay, or a sale.
        if status == Status.MOVEMENT and Status.SALE not in statuses.values():
            continue
        # As a type, "Draft" may be a beer and "Angebot" a special offer.
        is_clear = all(map(is_only_status, own)) and (status != Status.DRAFT or Status.SALE in statuses.values())
        is_repeated = heading.is_certain and heading.status == status
        share = sum((shares[value] for value in own), Share())
        yield status, own, share, (is_certain or is_repeated) and (is_clear or heading.role == Role.STATUS)


def _marked_rows(review: Review, column: OtherColumn) -> Iterator[tuple[Status, list[str], Share, bool]]:
    """The same for a column whose heading names the status. A column of quantities is not for here."""
    heading, profile = column.heading, column.profile
    assert heading.status
    if heading.status == Status.ACTIVE and profile.is_flag and profile.values:
        noes = [value for value in profile.values if value and kind_of(value, ".") == EMPTY]
        if noes:
            yield Status.INACTIVE, noes, sum((profile.values[value] for value in noes), Share()), False
    if not profile.filled.rows or holds_quantities(review, column):
        return
    is_date = profile.has_only(DATE) or (profile.has_only(NUMBER) and heading_words.DATE.are_in(heading.bare))
    is_deadline = EMPTY not in profile.kinds or (review.table.name != "sales" and _DEADLINE.are_in(heading.bare))
    is_cancellation_date = is_date and heading.status == Status.CANCELLED and not is_deadline
    # A one under "Received" may be a yes or one unit.
    is_yes = profile.is_flag and not (heading.status == Status.RECEIVED and NUMBER in profile.kinds)
    is_reason = heading.status in (Status.CANCELLED, Status.RETURN) and TEXT in profile.kinds
    if profile.is_flag or is_date or is_reason:
        yield heading.status, [], profile.filled, heading.is_certain and (is_yes or is_cancellation_date)


def holds_quantities(review: Review, column: OtherColumn) -> bool:
    """Whether a column that is named after a status says how many units have it, and not which rows."""
    heading, profile = column.heading, column.profile
    if heading.field and TEXT in profile.kinds:
        return any(map(str.isdigit, "".join(profile.examples.values())))
    if NUMBER not in profile.kinds and not profile.has_only():
        return False
    if heading.field or heading_words.QUANTITY.are_in(heading.bare):
        return True
    if heading.status == Status.RETURN and not heading.is_certain:
        return False
    if heading.status in (Status.RESERVED, Status.UNUSABLE, Status.INCOMING):
        return review.table.name == "stock"
    is_date = heading_words.DATE.are_in(heading.bare) and profile.lowest > 0 and profile.highest > SMALLEST_SERIAL_DATE
    return not profile.is_flag and not is_date


def _are_reversals(column: OtherColumn, status: Status, share: Share) -> bool:
    """Whether the rows take back others by their sign already. In a ledger, it is the sales that are negative."""
    everything = sum(column.profile.kinds.values(), Share())
    is_ledger = everything.negative - share.negative > everything.positive - share.positive
    same_sign, other_sign = (share.negative, share.positive) if is_ledger else (share.positive, share.negative)
    return (is_ledger and status == Status.RETURN) or (other_sign > 0 and not same_sign)


def _outcome_and_cure(review: Review, rows: _Rows) -> str:
    ignore = review.to_ignore(rows.column)
    if review.table.name == "products":
        return f"have no end_date, so they are still forecast and ordered. Give them one, or else give {ignore}."
    if rows.status == Status.PARTIAL:
        return f"count in full, though some may have arrived. Add the column received, or else give {ignore}."
    values = rows.column.profile.values or {}
    if rows.values:
        others = [value for value in values if value not in rows.values]
    else:
        others = [value for value in values if kind_of(value, ".") == EMPTY]
    leave_out = f"give {review.to_keep(rows.column, others or [''])}"
    return f"were counted. To leave them out, {leave_out}. If they are right, give {ignore}."


def _warn_of_rows_without_status(review: Review, rows: _Rows) -> None:
    """Some shops write an order's status on its first line only."""
    values = rows.column.profile.values or {}
    has_others = any(value and value not in rows.values for value in values)
    if rows.values and has_others and (blank := values.get("")) and review.table.name == "sales":
        review.warn(
            rows.column,
            f"{review.size(blank)} have no value, and were counted. If they are further lines of the orders above "
            "them, repeat each order's value on all its lines.",
        )


def _warn_of_unknown_statuses(review: Review, column: OtherColumn) -> None:
    values = column.profile.values or {}
    unknown = [value for value in values if value and not status_of(value)]
    is_status = column.heading.role == Role.STATUS and column.heading.is_certain
    if is_status and review.table.quantity and unknown and len(values) > 1:
        sizes = examples(f"{value}: {in_units(values[value].positive + values[value].negative)}" for value in unknown)
        review.warn(
            column,
            f"some values are not understood, and their rows were counted: {sizes}. Name the values that count, as "
            f"in {review.to_keep(column, [max(values, key=lambda value: values[value].rows)])}.",
        )
