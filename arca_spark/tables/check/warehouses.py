"""Checks the warehouses table, and separates warehouses' central stock from the local stock of markets."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import Findings, examples
from arca_spark.runtime.columns import MARKET
from arca_spark.settings.section import MAX_HORIZON
from arca_spark.tables import sql
from arca_spark.tables.check.dated import DatedTable
from arca_spark.tables.check.identifiers import Spellings
from arca_spark.tables.parse.loose_rows import is_called_total
from arca_spark.tables.parse.parsing import SurveyedTable
from arca_spark.tables.schemas import CENTRAL, EVERY_MARKET, TABLES, market_name


def checked_warehouses(
    rows: pd.DataFrame, tables: Mapping[str, SurveyedTable], spellings: Spellings, found: Findings
) -> pd.DataFrame:
    """Checks the warehouses, and returns one row per market. Also reports warehouses that only other tables name."""
    file = tables["warehouses"].label
    rows = rows.fillna({"transit_days": 0.0}).drop_duplicates()
    # A row without a market serves all markets that have no row, so a total at the foot must not pass for one.
    is_total = rows["warehouse"].map(is_called_total).astype(bool) & rows[MARKET].isna().all(axis="columns")
    if is_total.any():
        found.warn(f"{file}: the row {examples(rows['warehouse'][is_total])} was left out as a total.")
        rows = rows[~is_total]
    if len(bad := rows[~rows["transit_days"].between(0, MAX_HORIZON)]):
        found.problem(
            f"{file}, column transit_days: {examples(f'{days:g}' for days in bad['transit_days'])}, for "
            f"{examples(bad['warehouse'])}, is not between 0 and {MAX_HORIZON}. Correct it."
        )
    if len(twice := rows.loc[rows.duplicated(MARKET), MARKET].fillna(EVERY_MARKET)):
        found.problem(
            f"{file}: the market {examples(map(market_name, twice['country'], twice['channel']))} is listed twice. "
            "A market has one warehouse and one transit time, so keep one row."
        )
    for table in (each for each in tables.values() if "warehouse" in each.table.columns):
        if unknown := {spellings["warehouse"][text] for text in table.counts("warehouse")} - set(rows["warehouse"]):
            found.problem(
                f"{table.label}, column warehouse: {examples(unknown)} is not in {file}, which has "
                f"{examples(rows['warehouse'])}. Spell it alike in both, or leave its rows out with the setting "
                f"input.tables.{table.table.name}.keep."
            )
    return rows


def with_central_stock(rows: DataFrame, table: SurveyedTable, warehouses: pd.DataFrame | None) -> DataFrame:
    """Gives the rows of central stock the country CENTRAL, and their warehouse as the channel.

    A row is central if it names no market. If there is only one warehouse, it need not name that either.
    The result has the usual columns of stock, and `table` is changed to match, so later checks can ignore warehouses.
    """
    names = set() if warehouses is None else set(warehouses["warehouse"])
    market_columns = [name for name in MARKET if table.counts(name)]
    if market_columns == MARKET and len(table.counts("country")) == 1:
        # If there is only one country, naming it does not make a row local.
        market_columns = ["channel"]
    table.table = replace(TABLES["stock"], required=table.table.required)
    if names:
        warehouse = f"coalesce(warehouse, {sql.text(min(names))})" if len(names) == 1 else "warehouse"
        is_central = " AND ".join(
            [f"{warehouse} IS NOT NULL", *(f"{name} = '{EVERY_MARKET}'" for name in market_columns)]
        )
        rows = sql.with_columns(
            rows, country=f"IF({is_central}, '{CENTRAL}', country)", channel=f"IF({is_central}, {warehouse}, channel)"
        )
    return rows.drop("warehouse")


def refuse_unplaced_stock(table: DatedTable) -> None:
    """Reports stock rows with an incomplete market in an input with warehouses.

    Such a row would be counted once for each market that it might mean.
    """
    local = {group[:2] for group in table.tally.dates if group.country != CENTRAL}
    for position, name in enumerate(MARKET):
        values = {market[position] for market in local}
        if (EVERY_MARKET in values and len(values) > 1) or (EVERY_MARKET, EVERY_MARKET) in local:
            table.found.problem(
                f"{table.label}, column {name}: some rows have none. Give a row of local stock its market, and a row "
                "of central stock its warehouse and no market."
            )
            return
