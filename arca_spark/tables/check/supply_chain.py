"""Checks the tables that only the planning of purchase orders reads."""

from collections.abc import Collection, Mapping

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import Findings, examples
from arca_spark.runtime.columns import MARKET
from arca_spark.settings.input import InputSettings
from arca_spark.tables import sql
from arca_spark.tables.check.identifiers import Spellings
from arca_spark.tables.check.open_orders import OpenOrdersCheck
from arca_spark.tables.check.renumbered_rows import renamed_with_number
from arca_spark.tables.check.supply import checked_supply, renumbered_supply
from arca_spark.tables.check.warehouses import checked_warehouses
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.parse.parsing import SurveyedTable
from arca_spark.tables.read.source import table_settings
from arca_spark.tables.supply import Supply


def checked_in_spark(
    typed: Mapping[str, DataFrame],
    tables: Mapping[str, SurveyedTable],
    spellings: Spellings,
    settings: InputSettings,
    found: Findings,
    held: list[DataFrame],
) -> dict[str, DataFrame]:
    """Checks and returns supply and open_orders, if they were read. A missing country or channel is null."""
    checked = {}
    if "supply" in typed:
        checked["supply"] = checked_supply(typed["supply"], tables["supply"].label, found, held)
    if table := tables.get("open_orders"):
        unnamed = (name for name in MARKET if getattr(settings, name) and not table.counts(name))
        defaults = {name: sql.text(spellings[name][getattr(settings, name)]) for name in unnamed}
        overlap = table_settings(settings, table.table).overlap
        check = OpenOrdersCheck(table.label, overlap, table.has_several_files, found)
        checked["open_orders"] = check.checked(sql.with_columns(typed["open_orders"], **defaults))
    return checked


def add_terms_and_orders(inputs: Inputs, checked: Mapping[str, DataFrame]) -> None:
    """Adds the checked supply and open_orders to `inputs`, under each product's newest number."""
    renumbering, products = inputs.renumbering, inputs.products
    if (supply := checked.get("supply")) is not None:
        accessories = list(products.loc[products["kind"] == "accessory", "asin"])
        inputs.supply = Supply(renumbered_supply(supply, renumbering), accessories)
    if (orders := checked.get("open_orders")) is not None:
        inputs.open_orders = renamed_with_number(orders, renumbering)


def checked_on_driver(
    typed: Mapping[str, pd.DataFrame],
    supply: DataFrame | None,
    tables: Mapping[str, SurveyedTable],
    spellings: Spellings,
    found: Findings,
) -> dict[str, pd.DataFrame]:
    """Checks and returns warehouses, suppliers and closures, if they were read. `supply` has the checked terms."""
    known = None
    if supply is not None and typed.keys() & {"suppliers", "closures"}:
        known = sql.totals(supply, "Checking the suppliers", names="collect_set(supplier)")["names"]
    checked = {}
    if "warehouses" in typed:
        checked["warehouses"] = checked_warehouses(typed["warehouses"], tables, spellings, found)
    for name, check in (("suppliers", checked_suppliers), ("closures", checked_closures)):
        if name in typed:
            checked[name] = check(typed[name], tables[name].label, found)
            if known is not None:
                _warn_of_unknown_suppliers(checked[name], known, tables[name].label, found)
    return checked


def market_columns_of_orders(tables: Mapping[str, SurveyedTable], settings: InputSettings) -> list[str]:
    """Returns which of country and channel the terms of supply or the open orders name."""
    named = [tables[name] for name in ("supply", "open_orders") if name in tables]
    by_setting = [column for column in MARKET if "open_orders" in tables and getattr(settings, column)]
    return [column for column in MARKET if column in by_setting or any(table.counts(column) for table in named)]


def stock_counted_by(tables: Mapping[str, SurveyedTable], settings: InputSettings) -> list[str]:
    """Returns which of country and channel the stock is counted by, according to its columns or the settings."""
    if "stock" not in tables:
        return []
    return [column for column in MARKET if tables["stock"].counts(column) or getattr(settings, column)]


def checked_suppliers(suppliers: pd.DataFrame, file: str, found: Findings) -> pd.DataFrame:
    """Checks the suppliers, and returns one row for each."""
    suppliers = suppliers.fillna({"minimum_value": 0.0}).drop_duplicates()
    if len(bad := suppliers[suppliers["minimum_value"] < 0]):
        found.problem(f"{file}, column minimum_value: that of {examples(bad['supplier'])} is below zero. Correct it.")
    if len(twice := suppliers["supplier"][suppliers.duplicated("supplier")]):
        found.problem(f"{file}, column supplier: {examples(twice)} has several minimum values. Keep one row each.")
    return suppliers


def checked_closures(closures: pd.DataFrame, file: str, found: Findings) -> pd.DataFrame:
    dated = closures.dropna()
    if len(bad := dated[dated["end_date"] < dated["start_date"]]):
        found.problem(
            f"{file}, column end_date: {examples(bad['end_date'])}, for {examples(bad['supplier'])}, is before the "
            "start_date. Correct either."
        )
    return closures


def _warn_of_unknown_suppliers(rows: pd.DataFrame, known: Collection[str], file: str, found: Findings) -> None:
    if unknown := set(rows["supplier"]).difference(known):
        found.warn(
            f"{file}, column supplier: {examples(unknown)} supplies no product, so its rows have no effect. Name it "
            "in the column supplier of supply, spelled alike."
        )
