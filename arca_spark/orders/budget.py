"""Cuts orders to a budget, so that the money goes where it saves the most.

Each order line is split into *steps*, and a step adds a number of equal *lots*. A lot is one case, or the product's
minimum order if it is the first. Its *value* is its price, and its *saving* is the fall in the expected cost of lost
sales and leftovers. A step's *merit* is its saving per unit of money.
"""

from typing import Any

import numpy as np
import pandas as pd

from arca_spark.orders.policy import Assessment
from arca_spark.orders.shelf import TOLERANCE
from arca_spark.orders.steps import (
    LEAST_VALUE,
    MOST_STEPS,
    optimised_lots,
    ranked,
    steps_through,
    units_by_line,
    window_around,
)

# Each planned lot is taken to save at least this share of its price, so that none is cut while money is left.
_LEAST_SAVING = 1e-4
# The solver chooses among this many steps around the budget's limit. The others are decided by their rank.
SOLVED_STEPS = 1500


def steps_of_order(assessment: Assessment, units: float) -> list[dict[str, Any]]:
    """Splits an order of `units` into steps, counting up from zero."""
    return steps_through(assessment, 0.0, np.linspace(0, units, MOST_STEPS + 1)) if units else []


def within_budget(steps: pd.DataFrame, budget: float) -> pd.Series:
    """Chooses the steps that save most within the budget, and returns the units to order, indexed by line.

    Beside STEP_COLUMNS, `steps` has the order `line`, the number of its `purchase` order, and that purchase order's
    `minimum_value`.

    This is a knapsack problem. Steps are bought greedily, by saving per unit of money, until the budget is spent. Whole
    cases and minimums make that inexact near the limit, so a mixed-integer solver decides the steps there.
    """
    steps = by_merit(steps)
    if steps["value"].sum() <= budget:
        return units_by_line(steps, steps["lots"].to_numpy())
    lines = steps["line"].unique()
    while True:
        is_bought = steps["value"].cumsum() <= budget + TOLERANCE
        first_left_out = int(is_bought.sum())
        if first_left_out == len(steps) or not steps.at[first_left_out, "makes_minimum"]:
            break
        # The budget runs out before this purchase order reaches its minimum value.
        is_unaffordable = steps["purchase"] == steps.at[first_left_out, "purchase"]
        is_bought &= ~is_unaffordable
        if len(steps) <= SOLVED_STEPS or is_unaffordable.all():
            break
        steps = steps[~is_unaffordable].reset_index(drop=True)
    lots = optimised_lots(
        steps, (steps["lots"] * is_bought).to_numpy(), window_around(first_left_out, SOLVED_STEPS, len(steps)), budget
    )
    return units_by_line(steps, lots).reindex(lines, fill_value=0.0)


def by_merit(steps: pd.DataFrame) -> pd.DataFrame:
    """Adds each step's `merit`, and sorts by it, best first. It takes the steps of whole purchase orders.

    The best steps that make up a purchase order's minimum value share one merit. They are marked as `makes_minimum`,
    and either all or none of them are bought.
    """
    steps = ranked(steps.assign(lot_saving=steps["lot_saving"].clip(lower=_LEAST_SAVING * steps["lot_value"])))
    before = steps.groupby("purchase")["value"].cumsum() - steps["value"]
    makes_minimum = before < steps["minimum_value"] - TOLERANCE
    amounts = pd.DataFrame({"saving": steps["lots"] * steps["lot_saving"], "value": steps["value"]})
    sums = amounts.mul(makes_minimum, axis=0).groupby(steps["purchase"]).transform("sum")
    shared_merit = sums["saving"] / sums["value"].clip(lower=LEAST_VALUE)
    merit = np.where(makes_minimum, shared_merit, steps["merit"].clip(upper=shared_merit.where(sums["value"] > 0)))
    steps = steps.assign(merit=merit, makes_minimum=makes_minimum)
    return steps.sort_values(["merit", "purchase"], ascending=[False, True], kind="stable", ignore_index=True)
