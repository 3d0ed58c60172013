"""`arca tune`: searches on earlier versions, lets later ones judge the winner, and writes a config file."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd
import yaml
from pyspark.sql import DataFrame

from arca_spark.errors import InputError
from arca_spark.evaluation import tuning
from arca_spark.forecasters.sell_in.forecaster import SellIn
from arca_spark.pipelines import neighbours
from arca_spark.pipelines.backtest import choose_versions
from arca_spark.pipelines.experiments import LEVELS, Laboratory, accessory_scoring
from arca_spark.pipelines.job import Job, Receipt, Request, checked_input, open_job
from arca_spark.runtime.redaction import redact_all
from arca_spark.settings.loading import changed
from arca_spark.spark.groups import unpack

ACCESSORY_SPACE: tuning.Space = {
    "model.attach_rate.level": LEVELS,
    "model.attach_rate.grain": ["day", "week"],
    "model.attach_rate.min_leaf": (10, 300),
    "model.outliers.threshold": (0.2, 5.0),
    "model.residual.level": LEVELS,
    "model.residual.min_leaf": (10, 300),
    "model.direct.level": LEVELS,
    "model.direct.depth": (2, 8),
    "model.direct.rounds": (20, 150),
    "model.direct.learning_rate": (0.02, 0.2),
}
FIRST_STEP_SPACE: tuning.Space = {
    "sell_in.deepar.layers": (1, 4),
    "sell_in.deepar.cells": (16, 100),
    "sell_in.deepar.context": (4, 24),
    "sell_in.deepar.batches": (300, 2000),
    "sell_in.deepar.batch_size": (32, 128),
    "sell_in.deepar.learning_rate": (0.002, 0.03),
}
SECOND_STEP_SPACE: tuning.Space = {
    "sell_in.second_step.lags": (1, 16),
    "sell_in.second_step.leads": (1, 8),
    "sell_in.second_step.categories": [False, True],
    "sell_in.second_step.rounds": (50, 400),
    "sell_in.second_step.depth": (2, 10),
    "sell_in.second_step.learning_rate": (0.01, 0.3),
    "sell_in.second_step.subsample": (0.5, 1.0),
}
# The networks' share of the time. Their trials are far slower than XGBoost's.
FIRST_STEP_TIME = 0.7

Overrides = dict[str, Any]


@dataclass(frozen=True)
class Goal:
    metric: str
    minutes: float
    most_trials: int | None = None

    def check(self, metrics: Collection[str]) -> None:
        if self.metric not in metrics:
            raise InputError(
                f"--metric {self.metric!r} is not a metric to minimise. Choose one of {', '.join(metrics)}."
            )


@dataclass(frozen=True)
class Tuned:
    trials: int
    # The loss of the starting settings and of the winner, on the versions that chose and on those that judged.
    choosing: tuple[float, float]
    judging: tuple[float, float]
    adopted: Overrides
    receipt: Receipt


@dataclass
class Search:
    job: Job
    goal: Goal
    choosing: list[date]
    judging: list[date]

    def loss(self, name: str, overrides: Overrides, metrics: Mapping[str, float]) -> float:
        """Records a trial."""
        if pd.isna(value := metrics[self.goal.metric]):
            raise InputError(f"{self.goal.metric} is undefined, as nothing sold. Choose other --versions.")
        self.job.tracker.trial(name, overrides, metrics)
        self.job.progress.console.print(f"  {name}: {self.goal.metric} {value:.4g}")
        return abs(value)

    def run(self, space: tuning.Space, loss: Callable[[Overrides], float], time_share: float = 1) -> list[tuning.Trial]:
        seconds = 60 * self.goal.minutes * time_share
        return tuning.search(space, loss, seconds, self.goal.most_trials, self.job.settings.model.seed)

    def conclude(
        self, trials: int, start: float, winner: tuning.Trial, judge: Callable[[Overrides], Mapping[str, float]]
    ) -> Tuned:
        job, (metric, choosing, judging) = self.job, (self.goal.metric, self.choosing, self.judging)
        after = before = self.loss("starting settings on later versions", {}, judge({}))
        if winner.overrides:
            after = self.loss("winner on later versions", winner.overrides, judge(winner.overrides))
        adopted = winner.overrides if after < before else {}
        # Tracking is left out: it may hold a password, and has no part in the result.
        config = changed(job.settings, adopted).model_dump(mode="json", exclude_defaults=True, exclude={"tracking"})
        text = f"# Tuned for {metric} on {choosing[0]} to {choosing[-1]}, judged on {judging[0]} to {judging[-1]}.\n"
        text += yaml.safe_dump(redact_all(config), allow_unicode=True, sort_keys=False)
        job.output.publish_file("tuned.yaml", text.encode())
        job.track_setup(metric=metric)
        job.tracker.metrics({"trials": trials, "judged_before": before, "judged_after": after})
        job.tracker.document("tuned.yaml", text)
        return Tuned(trials, (start, winner.loss), (before, after), adopted, job.receipt)


def tune_accessories(folder: str, request: Request, goal: Goal, named: Sequence[date] = ()) -> Tuned:
    with (
        checked_input(folder, request.settings, request.progress) as inputs,
        open_job("tune", request, inputs, goal.metric) as job,
    ):
        scoring, versions = accessory_scoring(job), choose_versions(inputs, named, job.settings)
        goal.check([name for name in scoring.metrics if name != "units" and not name.startswith(("below_", "above_"))])
        search = Search(job, goal, *tuning.split_versions(versions, job.settings.horizon))
        laboratory = Laboratory(job, inputs, job.features(inputs, [*search.choosing, *search.judging]), scoring)

        def metrics(overrides: Overrides, used: Sequence[date]) -> dict[str, float]:
            return dict(laboratory.overall(overrides, used).loc["blend", list(scoring.metrics)].astype(float))

        trials = search.run(ACCESSORY_SPACE, lambda each: search.loss("trial", each, metrics(each, search.choosing)))
        return search.conclude(len(trials), trials[0].loss, _best(trials), lambda each: metrics(each, search.judging))


def tune_sell_in(folder: str, request: Request, goal: Goal, named: Sequence[date] = ()) -> Tuned:
    """The paper's two stages: the networks first, then XGBoost on the forecasts of the best of them."""
    figures = ["wape", "nrmse", "rmse", "bias"]
    goal.check(figures)
    with neighbours.opened(SellIn.name, "tune sell-in", folder, request) as (job, forecast):
        assert isinstance(forecast, SellIn)
        versions = forecast.backtest_versions(named)
        days = min((forecast.calendar.floor(day, forecast.horizon) - day).days for day in versions)
        search = Search(job, goal, *tuning.split_versions(versions, days))
        first_steps: dict[str, DataFrame] = {}

        def overall(
            overrides: Overrides, used: Sequence[date], name: str, stored: DataFrame | None = None
        ) -> pd.DataFrame:
            forecast.settings = changed(job.settings, overrides)
            packed = neighbours.computed(job, *forecast.run(used, True, stored), name)
            first_steps[repr(overrides)] = unpack(packed, "first_steps").drop("task")
            metrics = forecast.score(neighbours.table_of(packed, "stages")).where("scope = 'overall'")
            return metrics.toArrow().to_pandas().set_index(["stage", "measure"])[figures].astype(float)

        def networks(overrides: Overrides) -> float:
            metrics = overall(overrides, search.choosing, f"first_step_{len(first_steps)}")
            return search.loss("first step", overrides, dict(metrics.loc[forecast.first_step].abs().mean()))

        first = search.run(FIRST_STEP_SPACE, networks, FIRST_STEP_TIME if forecast.first_step == "deepar" else 0)
        fixed = _best(first).overrides
        kept = {"fixed": first_steps[repr(fixed)], "start": first_steps[repr({})]}

        def ensemble(overrides: Overrides, used: Sequence[date], stored: DataFrame | None = None) -> dict[str, float]:
            return dict(overall(overrides, used, "trial", stored).loc[("ensemble", "sell_in")])

        def boosting(overrides: Overrides) -> float:
            return search.loss(
                "second step", fixed | overrides, ensemble(fixed | overrides, search.choosing, kept["fixed"])
            )

        second = search.run(SECOND_STEP_SPACE, boosting, 1 - FIRST_STEP_TIME * (forecast.first_step == "deepar"))
        start = abs(ensemble({}, search.choosing, kept["start"])[goal.metric]) if fixed else second[0].loss
        winner = tuning.Trial(fixed | _best(second).overrides, _best(second).loss)
        return search.conclude(len(first) + len(second), start, winner, lambda each: ensemble(each, search.judging))


def _best(trials: list[tuning.Trial]) -> tuning.Trial:
    return min(trials, key=lambda trial: trial.loss)
