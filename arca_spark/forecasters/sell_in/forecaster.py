"""The sell-in forecast on Spark: a group for each country, category and version."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import reduce
from importlib.util import find_spec

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, InputError, examples
from arca_spark.evaluation.metrics import Scoring
from arca_spark.features.calendar import holiday_calendars
from arca_spark.forecasters.contract import Description, Neighbour
from arca_spark.forecasters.sell_in import describe
from arca_spark.forecasters.sell_in.ledger import MEASURES, Feed
from arca_spark.forecasters.sell_in.timeline import Setup
from arca_spark.forecasters.sell_in.worker import SCHEMAS, SERIES, STAGES, CategoryJob
from arca_spark.runtime.calendars import special_days
from arca_spark.runtime.periods import Calendar, Days, Months, Weeks, as_days, calendar_of
from arca_spark.settings import Settings
from arca_spark.spark.frames import local_frame
from arca_spark.spark.groups import Groups
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.publish.output import Output

_DEFAULT_HORIZON = {"day": 56, "week": 8, "month": 2}
_UNLISTED, _ALL = "(not in products)", "all"


class SellIn(Neighbour):
    name, title, prefix = "sell-in", "Sell-in forecast", "sell_in"
    tables = ("sell_in_history", "sell_out_forecasts", "sell_in_forecasts")

    def __init__(self, inputs: Inputs, settings: Settings, found: Findings, published: Output) -> None:
        super().__init__(inputs, settings, found)
        self.published, self.file, own = published, inputs.summaries["retail"].source, settings.sell_in
        self.first_step = _first_step(own.first_step, found)
        self.feeds, sources = self._feeds()
        weeks = next((each for each in sources.values() if each.grain == "week"), Weeks())
        calendars: dict[str, Calendar] = {"day": Days(), "week": weeks, "month": Months()}
        self.calendar = calendars[own.grain or ("month" if sources["sell_in"].grain == "month" else "week")]
        if self.calendar.per_year > sources["sell_in"].per_year:
            raise InputError(
                f"{self.file}, column sell_in: one value a {sources['sell_in'].grain} is too coarse for the grain "
                f"{self.calendar.grain}. Change --grain."
            )
        is_daily = sources["sell_out"].grain == "day" and self.calendar.grain != "day"
        self.calendars = {"sell_in": self.calendar, "sell_out": weeks if is_daily else sources["sell_out"]}
        self.horizon, self.wanted_history = own.horizon or _DEFAULT_HORIZON[self.calendar.grain], 24
        dates = np.concatenate([feeds["sell_in"].dates for feeds in self.feeds.values()])
        self.span = sources["sell_in"].floor(dates.min()), sources["sell_in"].floor(dates.max(), 1)
        self.products = self._products()

    def _feeds(self) -> tuple[dict[str, dict[str, Feed]], dict[str, Calendar]]:
        """Zeros say nothing of a measure's grain: some files have them on the rows of the other measure."""
        most = (
            self.inputs.frames["retail"].groupBy("country", "date").agg(*(F.max(name).alias(name) for name in MEASURES))
        )
        days, sources = most.toArrow().to_pandas(), {}
        for name in MEASURES:
            if not (days[name] > 0).any():
                raise InputError(f"{self.file}, column {name}: no value is above zero. Both measures are needed.")
            moving = set(days["date"][days[name] > 0])
            sources[name] = calendar_of(moving if len(moving) > 2 else set(days["date"][days[name].notna()]))
        feeds = {
            str(country): {name: Feed(sources[name], as_days(own["date"][own[name].notna()])) for name in MEASURES}
            for country, own in days.groupby("country")
        }
        return feeds, sources

    def _products(self) -> pd.DataFrame:
        """Each country's ASINs, with the `item` that they add up to and the `category` whose models they share."""
        own, pairs = self.settings.sell_in, self.inputs.frames["retail"].groupBy("country", "asin").count()
        if own.level == "product_group" and self.inputs.products.empty:
            raise InputError("sell_in.level=product_group adds up by program. Add a products table that gives them.")
        products = pairs.toArrow().to_pandas().merge(self.inputs.products, how="left").fillna(_UNLISTED)
        item = {"product": products["asin"], "product_group": products["program"], "retailer": _ALL}[own.level]
        products = products.assign(item=item, category=products[own.category])
        return products.assign(category=products.groupby(["country", "item"])["category"].transform("min"))

    def run(
        self, versions: Sequence[date], backtest: bool, first_steps: DataFrame | None = None
    ) -> tuple[Groups, DataFrame]:
        spark, keys = self.inputs.spark, ["country", "category"]
        sizes = self.products.groupby(keys, as_index=False).agg(cost=("count", lambda rows: np.log(rows.sum() + 1000)))
        members = sizes.merge(pd.DataFrame({"version": versions}), how="cross")
        groups = Groups(spark, members.assign(group=members.index), keys)
        codes = holiday_calendars(self.feeds, self.settings.features.holiday_calendars, self.found)
        last = self.calendar.floor(max(versions), self.horizon) + timedelta(500)
        job = CategoryJob(
            versions=dict(members["version"]),
            feeds=self.feeds,
            holidays={
                country: as_days(special_days(country, codes.get(country), self.inputs.events, self.span[0], last))
                for country in self.feeds
            },
            setup=Setup(self.calendars, self.horizon, self.first_step, self.settings),
            backtest=backtest,
        )
        rows = self.inputs.frames["retail"].selectExpr("*", "date(NULL) AS forecast_for", "double(NULL) AS units")
        if self.settings.sell_in.sell_out_from == "arca":
            rows = rows.unionByName(self._accessory_forecasts(versions, backtest), allowMissingColumns=True)
        products = local_frame(spark, self.products, "country string, asin string, item string, category string")
        rows = rows.join(F.broadcast(products), ["country", "asin"], "inner")
        return groups, groups.apply_to_tables(rows, job, SCHEMAS, first_steps)

    def _accessory_forecasts(self, versions: Sequence[date], backtest: bool) -> DataFrame:
        """For each version, the newest accessory forecast that is no later."""
        tables = ["backtest/forecasts", "forecasts"] if backtest else ["forecasts"]
        made = {day: table for table in tables for day in self.published.versions(table)}
        channel, parts = self.settings.sell_in.channel, []
        for version in versions:
            if (day := max((each for each in made if each <= version), default=None)) is None:
                command = "backtest --versions" if backtest else "forecast --version"
                raise InputError(
                    f"{self.published.root} has no accessory forecast of {version} or before, which "
                    f"sell_in.sell_out_from=arca needs. Run `arca {command} {version}`."
                )
            rows = self.published.read(made[day], [day]).where(F.lower("channel") == channel.lower())
            parts.append(
                rows.select(
                    "country", "asin", "date", F.lit(version).alias("forecast_for"), F.col("forecast").alias("units")
                )
            )
        forecasts = reduce(DataFrame.union, parts)
        if forecasts.where("date >= forecast_for").isEmpty():
            raise InputError(
                f"The accessory forecast has no day from {examples(versions)} on in the channel {channel!r}. "
                "Correct sell_in.channel, or run `arca forecast` again."
            )
        return forecasts

    def scoring(self) -> Scoring:
        scopes = {"retailer": ["country", "retailer"], "product": SERIES}
        return Scoring(SERIES, scopes, {name: name for name in STAGES}, [(0, self.horizon)])

    def score(self, stages: DataFrame) -> DataFrame:
        metrics = self.scoring().score(stages.withColumnRenamed("measure", "population")).where("rmse IS NOT NULL")
        named = F.when(F.col("stage") == "first_step", self.first_step).otherwise(F.col("stage"))
        kept: list[Column | str] = [
            "scope",
            "version",
            *SERIES,
            F.col("population").alias("measure"),
            named.alias("stage"),
        ]
        return metrics.select(*kept, "wape", "nrmse", "bias", "rmse", "units")

    def describe(self, tables: Mapping[str, DataFrame]) -> Description:
        sums = tables["sell_in_forecasts"].groupBy(*SERIES, "method", "sell_out_method").sum(*MEASURES)
        series = sums.toDF(*SERIES, "method", "sell_out_method", *MEASURES).toArrow().to_pandas()
        return describe.forecast(series, self.found)

    def describe_backtest(self, metrics: pd.DataFrame) -> Description:
        return describe.backtest(metrics)


def _first_step(wanted: str, found: Findings) -> str:
    """Looks for the extra without loading it."""
    if wanted == "light":
        return wanted
    if all(find_spec(name) for name in ("torch", "gluonts", "lightning")):
        return "deepar"
    cure = 'Install it with `pip install ".[deepar]"` in the checkout'
    if wanted == "deepar":
        raise InputError(f"sell_in.first_step=deepar needs the deepar extra. {cure}, or set it to light.")
    found.warn(f"The deepar extra is missing, so the first step is exponential smoothing with covariates. {cure}.")
    return "light"
