"""The series of a run, and the way from the input to the tasks that build their days."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from datetime import date
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from arca_spark.errors import Findings
from arca_spark.features.calendar import holiday_calendars
from arca_spark.features.days import Market
from arca_spark.features.devices import device_sets
from arca_spark.features.edits import Edits
from arca_spark.features.facts import Facts, Kind
from arca_spark.features.generations import with_generations
from arca_spark.features.launches import with_launch_priors
from arca_spark.features.plans import plan_versions
from arca_spark.features.scope import series_in_scope
from arca_spark.features.sources import PLAN_TABLES, WHOLE_MARKET, Addresses, Source, input_facts, modelled_facts
from arca_spark.features.span import REMEMBERED_DAYS, Span
from arca_spark.features.summary import series_summary
from arca_spark.features.table import DEVICE_DAYS, Columns, typed
from arca_spark.features.tasks import Assignment, DeviceSums, product_rows
from arca_spark.runtime.calendars import calendar_days
from arca_spark.runtime.columns import MARKET, SERIES, VERSION_SERIES
from arca_spark.settings.features import FeatureSettings
from arca_spark.spark import notes
from arca_spark.spark.frames import ddl, local_frame, stacked
from arca_spark.spark.pieces import notes_about
from arca_spark.spark.portable import cores
from arca_spark.tables.inputs import Inputs

# So many series-days, over all versions, keep a task's arrays and its parcels at tens of megabytes.
DAYS_PER_TASK = 750_000

# Takes a task's assignment, the facts of its series and the sums that the devices' tasks sent it.
Work = Callable[[Assignment, Facts, list[DeviceSums]], Iterator[pa.RecordBatch]]


class Grid:
    """`series` has a row per version, market and product. `members` lists the devices of each `device_set`.

    The column `series` numbers the markets' products, alike in all versions, with those of a program together.
    """

    def __init__(
        self,
        inputs: Inputs,
        versions: Sequence[date],
        horizon: int,
        settings: FeatureSettings,
        edits: Edits,
        found: Findings,
    ) -> None:
        self.inputs = inputs
        self.settings = settings
        self.edits = edits
        self.span = Span(tuple(versions), settings.training_days + settings.warm_up_days, horizon)
        summary = series_summary(inputs, self.span, self.span.history_days + REMEMBERED_DAYS)
        countries = sorted(summary["country"].unique())
        codes = holiday_calendars(countries, settings.holiday_calendars, found)
        first, last = self.span.first, self.span.last
        dates = {each: calendar_days(each, codes.get(each), inputs.events, first, last) for each in countries}

        series = series_in_scope(summary, inputs, dates, self.span, found)
        sets, self.members = device_sets(inputs.compatibility, countries)
        series = with_launch_priors(series.merge(sets, how="left"), self.members, self.span)
        series = with_generations(series, inputs.products, self.members)
        self.series = series.assign(series=series.groupby([*MARKET, "program", "device_type", "asin"]).ngroup())
        self._markets = self._described(dates)
        self._sources = list(input_facts(inputs, self.span))

    def _described(self, dates: dict[str, pd.DataFrame]) -> dict[tuple[str, str], Market]:
        tables = {
            country: typed({name: days[name].to_numpy() for name in days.columns.drop("date")})
            for country, days in dates.items()
        }
        plans = {
            kind: plan_versions(self.inputs.plans[name].first_days)
            for kind, name in PLAN_TABLES.items()
            if name in self.inputs.plans
        }
        places = self.series[MARKET].drop_duplicates().itertuples(index=False, name=None)
        return {
            place: Market(
                series=-1 - number,
                plans={kind: versions[place] for kind, versions in plans.items() if place in versions},
                dates=tables[place[0]],
            )
            for number, place in enumerate(places)
        }

    def with_edits(self, edits: Edits) -> "Grid":
        """The same series, whose days get other edits."""
        edited = copy(self)
        edited.edits = edits
        return edited

    def tasks(self, series: pd.DataFrame, family: pd.Series) -> pd.Series:
        """Numbers each row's task. At each version, the rows with one `family` number share a task.

        Versions stay together too, so that their facts travel once, unless that makes the task too large.
        """
        first = np.maximum(series["start"], series["version"] - pd.Timedelta(days=self.span.history_days))
        days = (series["version"] - first).dt.days + self.span.horizon
        at_once = cores(self.inputs.spark)
        # As many tasks for each core, so that none waits for a last one.
        share = days.sum() / (at_once * max(ceil(days.sum() / DAYS_PER_TASK / at_once), 1))
        units = days.groupby([family, series["version"]])
        sizes = units.sum().to_numpy()
        task = (np.cumsum(sizes) - sizes / 2) // share
        return pd.Series(np.unique(task, return_inverse=True)[1][units.ngroup()], series.index)

    def run(
        self,
        series: pd.DataFrame,
        work: Work,
        schema: str,
        sources: Sequence[Source] = (),
        modelled: DataFrame | None = None,
        device_sums: DataFrame | None = None,
    ) -> DataFrame:
        """Shuffles the facts of each of `series` to its `task`, and returns what `work` yields there.

        `sources` and the device model's `modelled` forecasts come on top of the facts that all products have.
        `device_sums` are notes.
        """
        spark = self.inputs.spark
        if series.empty:
            return local_frame(spark, [], schema)
        addresses = self._addresses(series)
        assignments = [(task, self._assignment(own)) for task, own in series.groupby("task")]
        sent = [
            notes_about([(lines, partial(addresses.notes, kind)) for kind, lines in [*self._sources, *sources]]),
            notes.from_driver(spark, assignments),
        ]
        if modelled is not None:
            sent.append(notes.written(modelled.select(*VERSION_SERIES, "date", "units"), partial(_modelled, addresses)))
        if device_sums is not None:
            sent.append(device_sums)
        return notes.mapped(notes.delivered(stacked(sent), len(assignments)), partial(_started, work), schema)

    def _addresses(self, series: pd.DataFrame) -> Addresses:
        totals = series[[*MARKET, "task"]].drop_duplicates().assign(asin=WHOLE_MARKET)
        totals["series"] = [self._markets[place].series for place in zip(*(totals[key] for key in MARKET), strict=True)]
        both = pd.concat([series[[*SERIES, "series", "task"]].drop_duplicates(), totals], ignore_index=True)
        return Addresses(both.drop_duplicates("series").set_index(SERIES)["series"], both[["series", "task"]])

    def _assignment(self, series: pd.DataFrame) -> Assignment:
        places = series[MARKET].drop_duplicates().itertuples(index=False, name=None)
        return Assignment(series, {place: self._markets[place] for place in places}, self.span, self.edits)

    def days(self, series: pd.DataFrame, columns: Columns) -> DataFrame:
        """A row for each of `series` and day, with those of the columns that a product has by itself."""
        series = series.assign(task=self.tasks(series, series["series"]))
        return self.run(series, lambda own, facts, _: product_rows(own, facts, columns), ddl(columns))

    def device_days(self, devices: pd.DataFrame) -> DataFrame:
        """What the built-in device forecast reads, without the planners' forecasts."""
        return self.days(devices, DEVICE_DAYS)


def _modelled(addresses: Addresses, batches: notes.Batches) -> Iterator[notes.Note]:
    for facts in modelled_facts(batches):
        yield from addresses.notes(Kind.DEVICE_MODEL, facts)


def _started(work: Work, batches: notes.Batches) -> Iterator[pa.RecordBatch]:
    by_type: dict[type, list[Any]] = defaultdict(list)
    for _, content in notes.opened(batches):
        by_type[type(content)].append(content)
    (assignment,) = by_type[Assignment]
    return work(assignment, Facts(by_type.pop(tuple, [])), by_type[DeviceSums])
