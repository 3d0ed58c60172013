"""The Spark side of the facts: each input table as narrow rows, cut to what a run can read."""

from collections.abc import Iterator
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.features.facts import FACT_COLUMNS, Kind
from arca_spark.features.plans import KNOWN_IN_ADVANCE, plan_versions
from arca_spark.features.span import Span
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.spark.exact import exact_sum
from arca_spark.spark.frames import local_frame
from arca_spark.tables.inputs import Inputs, Plan

# Stands for the asin in the facts of a whole market. No product has an empty one.
WHOLE_MARKET = ""
PLAN_TABLES = {
    Kind.PRICES: "prices",
    Kind.LEAD_TIMES: "lead_times",
    Kind.PROMOTIONS: "promotions",
    Kind.DEVICE_FORECASTS: "device_forecasts",
}
ISSUED = f"coalesce(unix_date(version), {KNOWN_IN_ADVANCE})"


def fact_rows(table: DataFrame, kind: Kind, **given: str) -> DataFrame:
    """The columns SERIES and FACT_COLUMNS. `given` has the SQL for those that this kind of fact fills."""
    values = {"kind": str(kind.value), "day": "unix_date(date)", **given}
    columns = (f"CAST({values.get(name, 'NULL')} AS {ddl}) AS {name}" for name, ddl in FACT_COLUMNS.items())
    return table.selectExpr(*SERIES, *columns)


def input_facts(inputs: Inputs, span: Span) -> Iterator[DataFrame]:
    """What shapes the days of devices and accessories alike. All versions share these rows."""
    past = f"date >= DATE '{span.first}' AND date < DATE '{max(span.versions)}'"
    sales = inputs.sales.where(past)
    yield fact_rows(sales, Kind.SALES, value="units", price="price")
    totals = sales.groupBy(*MARKET, "date").agg(exact_sum("units").alias("units"), F.lit(WHOLE_MARKET).alias("asin"))
    yield fact_rows(totals, Kind.MARKET_UNITS, value="units")
    if inputs.corrections is not None:
        yield _reversals(inputs, inputs.corrections, span)
    if "stock" in inputs.frames:
        yield fact_rows(inputs.frames["stock"].where(f"{past} AND on_hand IS NOT NULL"), Kind.STOCK, value="on_hand")
    yield from _plan_facts(inputs, span, Kind.PRICES, "price > 0", value="price")
    yield from _plan_facts(inputs, span, Kind.LEAD_TIMES, "vlt_days > 0", value="vlt_days")
    yield from _plan_facts(inputs, span, Kind.PROMOTIONS, "value > 0", value="value", label="promotion")


def _reversals(inputs: Inputs, corrections: DataFrame, span: Span) -> DataFrame:
    """The few sales that versions see differently, as changes for the series and for its whole market."""
    key = ["date", *SERIES]
    touched = inputs.sales.join(F.broadcast(corrections.select(key)), key, "left_semi")
    only_those = replace(inputs, frames={"sales": touched.withColumn("booked", F.col("units"))})
    rows = only_those.known_sales(span.versions).withColumn("asin", F.explode(F.array("asin", F.lit(WHOLE_MARKET))))
    return fact_rows(rows, Kind.REVERSALS, value="units - booked", issued="unix_date(version)")


def planners_facts(inputs: Inputs, span: Span) -> Iterator[DataFrame]:
    """The planners' device forecasts, if there are any."""
    return _plan_facts(inputs, span, Kind.DEVICE_FORECASTS, "units IS NOT NULL", value="units")


def _plan_facts(inputs: Inputs, span: Span, kind: Kind, useful: str, **given: str) -> Iterator[DataFrame]:
    if plan := inputs.plans.get(PLAN_TABLES[kind]):
        # A price holds until the next one, however old it is.
        since = "" if kind == Kind.PRICES else f"AND date >= DATE '{span.first}'"
        rows = plan.frame.where(f"{useful} AND date <= DATE '{span.last}' {since}")
        yield _without_replaced(fact_rows(rows, kind, issued=ISSUED, **given), plan, span, kind)


def _without_replaced(facts: DataFrame, plan: Plan, span: Span, kind: Kind) -> DataFrame:
    """A plan that is issued anew each day has many rows for a day, and few of them are read."""
    markets = plan_versions(plan.first_days)
    if len(markets) == len(plan.first_days):
        return facts
    ends = [
        (*market, issued, until)
        for market, versions in markets.items()
        for issued, until in versions.read_until(span, at_origins=kind == Kind.DEVICE_FORECASTS).items()
    ]
    read = local_frame(facts.sparkSession, ends, "country string, channel string, issued int, until int")
    return facts.join(F.broadcast(read), [*MARKET, "issued"], "inner").where("day < until").select(*facts.columns)
