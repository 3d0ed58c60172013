"""Applies a scenario's changes, in their order, to the features and the events."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import reduce

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from arca_spark.errors import Findings, InputError, examples
from arca_spark.features.edits import Edits
from arca_spark.runtime.columns import SERIES
from arca_spark.scenario.file import Amount
from arca_spark.scenario.selection import Selected

# A price this close to the range that was seen is rounding.
PRICE_TOLERANCE = 0.01
_DAY = timedelta(1)


class ScenarioEdits(Edits):
    columns = ("price_set", "rate_set", "rate_times")
    device_columns = ("device_change",)

    def __init__(self, selected: list[Selected]) -> None:
        self.selected = selected
        self._priced: list[DataFrame] = []

    def _with(self, effect: str) -> list[Selected]:
        return [each for each in self.selected if each.change.effect == effect]

    def days(self, days: DataFrame) -> DataFrame:
        days = days.withColumns(
            {"price_set": F.lit(False), "rate_set": F.lit(None).cast("double"), "rate_times": F.lit(1.0)}
        )
        for each in self.selected:
            change, new = each.change, {}
            if change.price:
                new = {"price": _changed("price", change.price), "price_set": F.lit(True)}
            elif change.vlt_days is not None:
                new = {"cannot_ship": F.lit(change.vlt_days > 0)}
            elif change.attach_rate and change.attach_rate.relative:
                new = {"rate_times": _changed("rate_times", change.attach_rate)}
            elif change.attach_rate:
                new = {"rate_set": F.lit(change.attach_rate.value), "rate_times": F.lit(1.0)}
            days = _where(days, each, new)
        self._priced.append(days.select(*SERIES, "price", "price_set", F.expr("date < version AS past")))
        return days

    def device_forecasts(self, days: DataFrame) -> DataFrame:
        days = days.withColumn("unchanged", F.col("device_forecast"))
        for each in self.selected:
            if amount := each.change.device_forecast:
                days = _where(days, each, {"device_forecast": _changed("device_forecast", amount)})
        return days.withColumn("device_change", F.col("device_forecast") - F.col("unchanged"))

    def events(self, events: pd.DataFrame, countries: list[str]) -> pd.DataFrame:
        rows = list(events[["name", "start_date", "end_date", "country"]].itertuples(index=False, name=None))
        for each in self.selected:
            if name := each.change.event:
                rows += [(name, each.first, each.last, country) for country in each.values["country"]]
            elif each.change.cancel_event:
                rows = _cancelled(rows, each, countries)
        return pd.DataFrame(rows, columns=["name", "start_date", "end_date", "country"])

    def labelled(self, forecasts: DataFrame) -> DataFrame:
        """Gives the rows that a change selects its reason, and marks those whose attach rate was overridden."""
        overridden = reduce(Column.__or__, (each.rows for each in self._with("attach_rate")), F.lit(False))
        reasons = (F.when(each.rows, each.change.reason) for each in self.selected)
        active = ~F.col("method").isin("not_launched", "ended")
        return forecasts.withColumns(
            {
                "method": F.when(overridden & active, "override").otherwise(F.col("method")),
                "reason": F.nullif(F.concat_ws("; ", *reasons), F.lit("")),
            }
        )

    def check_prices(self, found: Findings) -> None:
        """Call it once the features are planned."""
        if not self._with("price"):
            return
        bounds = (
            F.expr(f"{side}(if({rows}, price, NULL)) AS {side}_{rows}")
            for side in ("min", "max")
            for rows in ("past", "price_set")
        )
        ranges = reduce(DataFrame.union, self._priced).groupBy(SERIES).agg(F.max("price_set").alias("set"), *bounds)
        ranges = ranges.where("set").toArrow().to_pandas().sort_values(SERIES)
        if len(unpriced := ranges[ranges["min_past"].isna()]):
            found.warn(
                f"No past price is known for {examples(unpriced['asin'])}, so the effect of a new one is a guess."
            )
        low = ranges["min_price_set"] < ranges["min_past"] * (1 - PRICE_TOLERANCE)
        high = ranges["max_price_set"] > ranges["max_past"] * (1 + PRICE_TOLERANCE)
        if len(outside := ranges.assign(new=ranges["min_price_set"].where(low, ranges["max_price_set"]))[low | high]):
            row = outside.iloc[0]
            found.warn(
                f"The price is outside what the model has seen for {len(outside):,} series, such as {row['new']:.2f} "
                f"for {row['asin']!r} in {row['country']} {row['channel']} (seen: {row['min_past']:.2f} to "
                f"{row['max_past']:.2f}). Its effect is extrapolated."
            )


def _changed(column: str, amount: Amount) -> Column:
    return F.col(column) * amount.value if amount.relative else F.lit(amount.value)


def _where(days: DataFrame, selected: Selected, new: dict[str, Column]) -> DataFrame:
    return days.withColumns({name: F.when(selected.rows, value).otherwise(F.col(name)) for name, value in new.items()})


Event = tuple[str, date, date, str | None]


def _cancelled(events: list[Event], selected: Selected, everywhere: list[str]) -> list[Event]:
    def remains(name: str, start: date, end: date, place: str | None) -> Iterator[Event]:
        for country in [place] if place else everywhere:
            if country not in selected.values["country"]:
                yield name, start, end, country
                continue
            sides = [(start, min(end, selected.first - _DAY)), (max(start, selected.last + _DAY), end)]
            yield from ((name, first, last, country) for first, last in sides if first <= last)

    ahead = [
        event
        for event in events
        if event[1] <= selected.last and event[2] >= selected.first and event[3] in (None, *selected.values["country"])
    ]
    hit = [event for event in ahead if event[0] == selected.change.cancel_event]
    if not hit:
        raise InputError(
            f"{selected.label}, cancel_event: {selected.change.cancel_event!r} matches no event on those days. "
            f"There are {examples(event[0] for event in ahead) or 'none'}."
        )
    return [event for event in events if event not in hit] + [rest for event in hit for rest in remains(*event)]
