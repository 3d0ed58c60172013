"""Moves the rows of the small tables to the newest number of each renumbered product."""

from typing import Any

import pandas as pd

from arca_spark.tables.check.attributes import ATTRIBUTES, inherited_attributes
from arca_spark.tables.renumbering import Renumbering

# Where the newest number leaves one of these empty, it inherits a former number's value.
_INHERITED = ("name", "list_price", "like_asin", "unit_cost")


def renumbered_products(products: pd.DataFrame, renumbering: Renumbering) -> pd.DataFrame:
    """Merges each chain into one row, with the launch date of the first number and the end date of the newest."""
    if not renumbering:
        return products
    products = products.drop_duplicates("asin").set_index("asin", drop=False).rename_axis(None)
    like = _current(products["like_asin"], renumbering)
    # A product cannot be its own predecessor.
    products["like_asin"] = like.where(like != _current(products["asin"], renumbering), None)
    rows = products.to_dict("index")
    for newest, chain in renumbering.chains.items():
        listed = [rows[asin] for asin in (newest, *chain) if asin in rows]
        merged: dict[str, Any] = {"launch_date": rows[chain[-1]]["launch_date"] if chain[-1] in rows else None}
        for name in _INHERITED:
            merged[name] = next((row[name] for row in listed if pd.notna(row[name])), rows[newest][name])
        if ATTRIBUTES in products:
            merged[ATTRIBUTES] = inherited_attributes([row[ATTRIBUTES] for row in listed])
        for name, value in merged.items():
            products.at[newest, name] = value
    return products[~products["asin"].isin(renumbering.newest)].reset_index(drop=True)


def renumbered_compatibility(pairs: pd.DataFrame, renumbering: Renumbering) -> pd.DataFrame:
    """Renumbers the compatibility table.

    An accessory's own devices replace those of its former numbers. An accessory that fits any number of a device fits
    that device.
    """
    if not renumbering:
        return pairs
    pairs = _of_newest_numbers(pairs.reset_index(drop=True), renumbering)
    return pairs.assign(**{name: _current(pairs[name], renumbering) for name in ("accessory_asin", "device_asin")})


def _current(numbers: pd.Series, renumbering: Renumbering) -> pd.Series:
    return numbers.astype(object).where(~numbers.isin(renumbering.newest), numbers.map(renumbering.newest))


def _of_newest_numbers(pairs: pd.DataFrame, renumbering: Renumbering) -> pd.DataFrame:
    """Drops a former number's row if a newer number has a row for the same country, or for all countries."""
    numbers = pairs.loc[pairs["accessory_asin"].isin(renumbering.numbers), "accessory_asin"]
    chained = pairs.loc[numbers.index, ["country"]].assign(
        row=numbers.index, product=_current(numbers, renumbering), age=numbers.map(renumbering.age)
    )
    both = chained.merge(chained, on="product", how="inner", suffixes=("", "_other"))
    is_covered = both["country_other"].isna() | (both["country_other"] == both["country"])
    return pairs.drop(index=both.loc[is_covered & (both["age_other"] < both["age"]), "row"].unique())
