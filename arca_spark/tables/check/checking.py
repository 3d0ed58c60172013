"""Parses and checks all tables together."""

from pyspark.sql import DataFrame, SparkSession

from arca_spark.errors import Findings
from arca_spark.settings.input import InputSettings
from arca_spark.spark.frames import stacked
from arca_spark.spark.portable import release
from arca_spark.tables.check.catalog import checked_product_tables
from arca_spark.tables.check.dated_tables import add_dated, repair, tallied
from arca_spark.tables.check.identifiers import default_places, spellings_of
from arca_spark.tables.check.small_tables import on_driver
from arca_spark.tables.check.summaries import buying_summary, dated_summary, products_summary, small_summary
from arca_spark.tables.check.supply_chain import (
    add_terms_and_orders,
    checked_in_spark,
    checked_on_driver,
    market_columns_of_orders,
    stock_counted_by,
)
from arca_spark.tables.check.warehouses import with_central_stock
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.parse.parsing import Parser
from arca_spark.tables.parse.preparing import parsers_for
from arca_spark.tables.read.raw import RawTable
from arca_spark.tables.read.source import table_settings
from arca_spark.tables.schemas import TABLES, Needs


def check(
    spark: SparkSession, raw_tables: dict[str, list[RawTable]], needs: Needs, settings: InputSettings, found: Findings
) -> Inputs:
    """Parses and checks the raw tables, and returns them as `Inputs`, which stay cached until they are released."""
    held: list[DataFrame] = []
    try:
        return _checked(spark, parsers_for(raw_tables, needs, settings, found, held), needs, settings, found, held)
    except BaseException:
        for frame in reversed(held):
            release(frame)
        raise


def _checked(
    spark: SparkSession,
    parsers: dict[str, Parser],
    needs: Needs,
    settings: InputSettings,
    found: Findings,
    held: list[DataFrame],
) -> Inputs:
    tables = {name: parser.surveyed for name, parser in parsers.items()}

    # Parse. The small tables are collected, and the others stay in Spark.
    spellings = spellings_of(tables, settings, found)
    for parser in parsers.values():
        parser.report_bad_values()
    places, countries = default_places(tables, spellings, settings, found)
    fragments = {name: parser.typed(spellings, places[name]) for name, parser in parsers.items()}
    small = on_driver({name: table for name, table in tables.items() if table.table.is_small}, fragments)
    large = {name: stacked(fragments[name]) for name in tables if name not in small}

    # Check the tables that have no measure. The dated ones take many passes, so they wait until all else is in order.
    product_tables = checked_product_tables(small, tables, spellings["asin"], needs, found)
    terms_and_orders = checked_in_spark(large, tables, spellings, settings, found, held)
    supply_chain = checked_on_driver(small, terms_and_orders.get("supply"), tables, spellings, found)
    found.raise_problems()
    checked = product_tables.tables | supply_chain
    inputs = Inputs(
        spark,
        products=checked["products"],
        compatibility=checked["compatibility"],
        events=checked["events"],
        countries=countries,
        warnings=found.warnings,
        small_tables={name: rows for name, rows in small.items() if name not in checked},
        supply_chain=supply_chain,
        market_columns_of_orders=market_columns_of_orders(tables, settings),
        stock_counted_by=stock_counted_by(tables, settings),
        stock_is_shared=table_settings(settings, TABLES["stock"]).shared,
        renumbering=product_tables.renumbering,
        cached=held,
    )

    # Tally the dated tables, and sum up every table as it was read.
    if needs.has_warehouses and "stock" in large:
        large["stock"] = with_central_stock(large["stock"], tables["stock"], supply_chain.get("warehouses"))
    measured = {name: rows for name, rows in large.items() if tables[name].table.measure}
    dated = tallied(measured, parsers, settings, found, held)
    for name, table in tables.items():
        if name in dated:
            inputs.summaries[name] = dated_summary(dated[name])
        elif name in terms_and_orders:
            inputs.summaries[name] = buying_summary(table, terms_and_orders[name])
        elif name == "products":
            inputs.summaries[name] = products_summary(table, product_tables.listed, inputs.renumbering)
        else:
            inputs.summaries[name] = small_summary(table, (small | checked)[name])

    repair(inputs, dated)
    add_dated(inputs, dated, product_tables.listed)
    add_terms_and_orders(inputs, terms_and_orders)
    found.raise_problems()
    return inputs
