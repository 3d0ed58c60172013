"""The outlook on Spark: a group for each family of series and version."""

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.errors import Findings, InputError
from arca_spark.evaluation.metrics import Scoring
from arca_spark.forecasters.contract import Description, Neighbour
from arca_spark.forecasters.outlook import describe, problems
from arca_spark.forecasters.outlook.model import YEAR
from arca_spark.forecasters.outlook.totals import check_history, monthly_totals, with_parents
from arca_spark.forecasters.outlook.worker import QUANTILES, SCHEMAS, STAGES, FamilyJob
from arca_spark.runtime.periods import Months
from arca_spark.settings import Settings
from arca_spark.spark.frames import local_frame
from arca_spark.spark.groups import Groups
from arca_spark.tables.inputs import Inputs


class Outlook(Neighbour):
    name, title, prefix = "outlook", "Outlook", "outlook"
    tables = ("outlook_factors", "outlook_diagnostics", "outlook_history", "outlook")

    def __init__(self, inputs: Inputs, settings: Settings, found: Findings) -> None:
        super().__init__(inputs, settings, found)
        self.from_sales = "aggregates" not in inputs.frames
        self.file = inputs.summaries["sales" if self.from_sales else "aggregates"].source
        self.values = with_parents(monthly_totals(inputs), settings.outlook, self.file, found)
        if (months := self.values.dropna(how="all").index).empty:
            raise InputError(f"{self.file} has no whole month, and the outlook needs two years. Give a longer history.")
        self.calendar, self.horizon, self.wanted_history = Months(), settings.outlook.horizon, 2 * YEAR
        self.span = Months().start(months.min()).item(), Months().start(months.max() + 1).item()

    def run(self, versions: Sequence[date], backtest: bool) -> tuple[Groups, DataFrame]:
        own = self.settings.outlook
        if backtest and (own.assumptions or own.paths or own.shocks):
            self.found.warn(
                "Assumptions, paths, and shocks after the first version are left out: they were written with hindsight."
            )
            shocks = [shock for shock in own.shocks if max(shock.months) < min(versions)]
            own = own.model_copy(update={"assumptions": [], "paths": [], "shocks": shocks})
        check_history(self.values, versions, own, self.file, self.found)

        children = {name for names in own.children.values() for name in names}
        blocks = problems.together([name for name in self.values if name not in children], own.factors)
        if len(blocks) > 1:
            self.found.warn(
                f"More than {problems.MOST_TOGETHER} top-level series are estimated in {len(blocks)} separate sets. "
                "Give those that move together a factor in outlook.factors, or a parent in outlook.children."
            )
        family = pd.DataFrame(
            [
                (name, block)
                for block, names in enumerate(blocks)
                for top in names
                for name in self._with_descendants(top)
            ],
            columns=["series", "block"],
        )
        rows = (
            self.values.rename_axis(index="month", columns="series").stack(future_stack=True).reset_index(name="value")
        )
        rows = rows.merge(family)
        members = (
            family.groupby("block")
            .size()
            .rename("cost")
            .reset_index()
            .merge(pd.DataFrame({"version": versions}), how="cross")
        )
        groups = Groups(self.inputs.spark, members.assign(group=members.index), ["block"])
        job = FamilyJob(
            groups={row.Index: (row.version, blocks[row.block]) for row in members.itertuples()},
            settings=own,
            leap_day=problems.LEAP_DAY if self.from_sales else 0.0,
            seed=self.settings.model.seed,
        )
        frame = local_frame(self.inputs.spark, rows, "block int, series string, month int, value double")
        return groups, groups.apply_to_tables(frame, job, SCHEMAS)

    def _with_descendants(self, name: str) -> list[str]:
        return [
            name,
            *(each for child in self.settings.outlook.children.get(name, []) for each in self._with_descendants(child)),
        ]

    def scoring(self) -> Scoring:
        return Scoring(
            ["series"], {"series": ["series"]}, {name: name for name in STAGES}, [(0, self.horizon)], QUANTILES
        )

    def score(self, stages: DataFrame) -> DataFrame:
        return super().score(stages).selectExpr("*", "1 - below_p10 - above_p90 AS within_p10_p90")

    def describe(self, tables: Mapping[str, DataFrame]) -> Description:
        outlook, history, diagnostics = (
            tables[name].toArrow().to_pandas() for name in ("outlook", "outlook_history", "outlook_diagnostics")
        )
        own = self.settings.outlook
        return describe.forecast(outlook, history, diagnostics, bool(own.assumptions or own.paths), self.found)

    def describe_backtest(self, metrics: pd.DataFrame) -> Description:
        return describe.backtest(metrics)
