"""Takes the decisions about a table's other columns, in the order in which they depend on each other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from arca_spark.tables.meaning import quantities, stand_ins, statuses, stock_rows
from arca_spark.tables.meaning.corrections import Correction
from arca_spark.tables.meaning.review import OtherColumn, Review


@dataclass(frozen=True)
class Circumstances:
    """What the decisions about stock need to know beside its other columns."""

    dates_have_times: bool = False
    # Whether orders are to be planned without a table of open orders.
    lacks_open_orders: bool = False


def decide(
    review: Review,
    columns: Sequence[OtherColumn],
    profiled_after: Callable[[Sequence[Correction]], Sequence[OtherColumn]],
    circumstances: Circumstances,
) -> None:
    """Fills the `review`. `profiled_after` gives the `columns` as they are once some corrections have been made.

    Statuses come first, so that no later warning speaks of rows that have been left out.
    """
    statuses.apply_statuses(review, columns)
    if review.corrections:
        columns = profiled_after(review.corrections)
    is_net = quantities.apply_parts(review, columns)
    statuses.warn_of_statuses(review, columns, has_open_quantity=is_net)
    quantities.apply_units_of_measure(review, columns)
    stand_ins.apply_arrival_date(review, columns)
    stand_ins.apply_near_misses(review, columns)
    stand_ins.warn_of_longer_periods(review, columns)
    if review.table.name == "stock":
        review.bins = stock_rows.apply_bins_and_times(review, columns, circumstances.dates_have_times)
        if circumstances.lacks_open_orders:
            quantities.warn_of_incoming_stock(review, columns)
