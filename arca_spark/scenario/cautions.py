"""Checks a scenario for changes that the history cannot support, and for cancelling what is not planned."""

import json
from datetime import date
from functools import reduce
from operator import or_

import pandas as pd
from pyspark.sql import functions as F

from arca_spark.errors import Findings, examples
from arca_spark.features.grid import Grid
from arca_spark.features.scope import ACCESSORY, DEVICE, OTHER_DEVICE
from arca_spark.runtime.columns import SERIES
from arca_spark.runtime.feature_columns import FEATURE_NAMED
from arca_spark.scenario.edits import PRICE_SET, ScenarioEdits
from arca_spark.scenario.selection import Selected
from arca_spark.spark.portable import to_pandas
from arca_spark.tables import sql
from arca_spark.tables.schemas import market_name

# A price within this share of the range of past prices counts as inside it, to allow for rounding.
PRICE_TOLERANCE = 0.01


def check_prices(grid: Grid, edits: ScenarioEdits, found: Findings) -> None:
    """Warns of new prices outside the range of the past ones."""
    chosen = [each.series for each in edits.selected if each.change.price]
    if not chosen:
        return
    days = grid.with_edits(edits).days([ACCESSORY, DEVICE], [FEATURE_NAMED["price"], PRICE_SET], reduce(or_, chosen))
    bounds = (
        F.expr(f"{side}(if({rows}, price, NULL)) AS {side}_{name}")
        for side in ("min", "max")
        for name, rows in (("past", "date < version"), ("set", "price_set"))
    )
    ranges = days.groupBy(SERIES).agg(*bounds)
    is_low = f"min_set < min_past * {1 - PRICE_TOLERANCE}"
    is_outside = f"coalesce({is_low} OR max_set > max_past * {1 + PRICE_TOLERANCE}, false)"
    ranges = ranges.selectExpr("*", f"{is_outside} AS is_outside", f"if({is_low}, min_set, max_set) AS new")
    doubts = sql.totals(
        ranges,
        "Comparing the scenario's prices with past ones",
        unpriced="collect_set(IF(min_past IS NULL, asin, NULL))",
        outside="count_if(is_outside)",
        first="min(IF(is_outside, struct(country, channel, asin, new, min_past, max_past), NULL))",
    )
    if doubts["unpriced"]:
        found.warn(f"No past price is known for {examples(doubts['unpriced'])}, so the effect of a new one is a guess.")
    if row := doubts["first"]:
        found.warn(
            f"The price is outside what the model has seen for {doubts['outside']:,} series, such as {row['new']:.2f} "
            f"for {row['asin']!r} in {market_name(row['country'], row['channel'])} (seen: {row['min_past']:.2f} to "
            f"{row['max_past']:.2f}). Its effect is extrapolated."
        )


def check_covariates(grid: Grid, selected: list[Selected], found: Findings) -> None:
    """Refuses to change a covariate that the selected markets do not have."""
    for each in selected:
        known = {
            name
            for (_, country, channel), names in grid.builder.covariates.items()
            if country in each.values["country"] and channel in each.values["channel"]
            for name in names
        }
        if each.change.covariate and each.change.covariate not in known:
            found.problem(
                f"{each.label}, covariate: {each.change.covariate!r} matches no covariate of those markets. "
                f"There are {examples(known) or 'none'}."
            )
    found.raise_problems()


def check_promotions(grid: Grid, selected: list[Selected], found: Findings) -> None:
    """Warns of a promotion that has never run, and refuses to cancel one that is not planned.

    `grid` must be without the scenario's edits.
    """
    changes = [each for each in selected if each.change.effect.endswith("promotion")]
    if not changes:
        return
    (version,) = grid.span.versions
    texts = _promotions(grid, changes, version)
    past = _promotion_names(texts["promotions"][texts["past"]])
    added: set[str] = set()
    for number, each in enumerate(changes):
        if name := each.change.promotion:
            added.add(name)
            if name not in past:
                found.warn(
                    f"{each.label}: no promotion {name!r} ran before {version}, so its effect is a guess. "
                    f"The promotions that did are {examples(past) or 'none'}."
                )
            continue
        planned = _promotion_names(texts["promotions"][texts[f"selected_{number}"]])
        if each.change.cancel_promotion not in planned | added:
            found.problem(
                f"{each.label}, cancel_promotion: {each.change.cancel_promotion!r} matches no promotion of those "
                f"products on those days. There are {examples(planned) or 'none'}."
            )
    found.raise_problems()


def _promotions(grid: Grid, changes: list[Selected], version: date) -> pd.DataFrame:
    """Collects each distinct value of `promotions`, with flags for the `past` and for each change that selects it."""
    days = grid.days([ACCESSORY, DEVICE, OTHER_DEVICE], [FEATURE_NAMED["promotions"]])
    marks = {"past": F.col("date") < version} | {f"selected_{number}": each.rows for number, each in enumerate(changes)}
    texts = days.where("promotions IS NOT NULL").groupBy("promotions")
    return to_pandas(texts.agg(*(F.bool_or(rows).alias(name) for name, rows in marks.items())))


def _promotion_names(texts: pd.Series) -> set[str]:
    return {name for text in texts for name in json.loads(text)}
