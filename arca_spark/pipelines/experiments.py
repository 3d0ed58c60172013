"""`arca compare-levels` and `arca tune`: backtests of many model settings on features that are built once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, get_args

import pandas as pd
import yaml
from pyspark.sql import functions as F

from arca_spark.errors import InputError
from arca_spark.evaluation import accessories, tuning
from arca_spark.evaluation.metrics import Scoring
from arca_spark.evaluation.versions import scored_windows
from arca_spark.features.ccad import Features
from arca_spark.models.explained import BASELINES
from arca_spark.models.pool_job import PoolJob
from arca_spark.pipelines.backtest import choose_versions
from arca_spark.pipelines.job import Job, Receipt, Request, checked_input, open_job
from arca_spark.redaction import redact_all
from arca_spark.settings.loading import changed
from arca_spark.settings.schema import Level
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.raw import local_frame
from arca_spark.tracking.run import key

LEVELS = list(get_args(Level))
SPACE: tuning.Space = {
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


@dataclass(frozen=True)
class Laboratory:
    job: Job
    inputs: Inputs
    features: Features
    scoring: Scoring

    def overall(self, overrides: Mapping[str, Any], versions: Sequence[date]) -> pd.DataFrame:
        """The metrics of each stage, on established accessories."""
        settings, series = changed(self.job.settings, overrides), self.features.accessories
        chosen = Features(
            self.features.frame.where(F.col("version").isin(list(versions))),
            series[series["version"].dt.date.isin(versions)],
        )
        results = self.job.pools(chosen, PoolJob(settings, keep_models=False))
        days = accessories.beside_actuals(
            results.with_baselines, self.inputs, dict.fromkeys(versions, settings.horizon)
        )
        metrics = replace(self.scoring, scopes={}).score(days).where("scope = 'overall' AND population = 'established'")
        return metrics.toArrow().to_pandas().set_index("stage").reindex(list(self.scoring.stages))


def _scoring(job: Job) -> Scoring:
    settings = job.settings
    return accessories.scoring(
        BASELINES, scored_windows(settings.backtest, settings.horizon, job.found), settings.quantiles.columns
    )


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame
    receipt: Receipt


def compare_levels(folder: str, request: Request, named: Sequence[date] = ()) -> Comparison:
    """The paper's Table 1: the attach-rate model alone, at each level and grain."""
    with (
        checked_input(folder, request.settings, request.progress) as inputs,
        open_job("compare-levels", request, inputs) as job,
    ):
        versions = choose_versions(inputs, named, job.settings)
        laboratory, rows = Laboratory(job, inputs, job.features(inputs, versions), _scoring(job)), []
        # The later stages do not touch the attach rate, so they are made as small as they can be.
        token = {"model.residual.trees": 1, "model.residual.level": "program", "model.direct.rounds": 1}
        for level in ("market", "program", "device_type"):
            for grain in ("week", "day"):
                stages = laboratory.overall(
                    token | {"model.attach_rate.level": level, "model.attach_rate.grain": grain}, versions
                )
                rows.append(("attach_rate", level, grain, *stages.loc["attach_rate", ["wmape", "wbias"]]))
        rows.insert(0, ("median_attach_rate", "product", "day", *stages.loc["median_attach_rate", ["wmape", "wbias"]]))
        table = pd.DataFrame(rows, columns=["model", "level", "grain", "wmape", "wbias"])
        frame = local_frame(inputs.spark, table, "model string, level string, grain string, wmape double, wbias double")
        job.output.stage("backtest/levels", frame.coalesce(1))
        job.track_setup(versions=",".join(map(str, versions)))
        job.tracker.metrics(
            {
                key(row["model"], row["level"], row["grain"], name): row[name]
                for row in table.to_dict("records")
                for name in ("wmape", "wbias")
            }
        )
        job.output.publish("backtest/levels", None, job.manifest(versions=versions))
        return Comparison(table, job.receipt)


@dataclass(frozen=True)
class Goal:
    metric: str
    minutes: float
    most_trials: int | None = None


@dataclass(frozen=True)
class Tuned:
    trials: int
    # The loss of the starting settings and of the winner, on the versions that chose and on those that judged.
    choosing: tuple[float, float]
    judging: tuple[float, float]
    adopted: dict[str, Any]
    path: str
    receipt: Receipt


def run_tune(folder: str, request: Request, goal: Goal, named: Sequence[date] = ()) -> Tuned:
    with (
        checked_input(folder, request.settings, request.progress) as inputs,
        open_job("tune", request, inputs, goal.metric) as job,
    ):
        scoring, versions = _scoring(job), choose_versions(inputs, named, job.settings)
        goals = [name for name in scoring.metrics if name != "units" and not name.startswith(("below_", "above_"))]
        if goal.metric not in goals:
            raise InputError(f"--metric {goal.metric!r} is not a metric to minimise. Choose one of {', '.join(goals)}.")
        choosing, judging = tuning.split_versions(versions, job.settings.horizon)
        laboratory = Laboratory(job, inputs, job.features(inputs, [*choosing, *judging]), scoring)

        def loss(overrides: dict[str, Any], used: Sequence[date] = tuple(choosing), name: str = "trial") -> float:
            metrics = laboratory.overall(overrides, used).loc["blend", list(scoring.metrics)].astype(float)
            if pd.isna(metrics[goal.metric]):
                raise InputError(
                    f"{goal.metric} is undefined from {used[0]} on, as nothing sold. Choose other --versions."
                )
            job.tracker.trial(name, overrides, metrics.to_dict())
            job.progress.console.print(f"  {name}: {goal.metric} {metrics[goal.metric]:.4g}")
            return abs(metrics[goal.metric])

        trials = tuning.search(SPACE, loss, 60 * goal.minutes, goal.most_trials, job.settings.model.seed)
        winner = min(trials, key=lambda trial: trial.loss)
        before = loss({}, judging, "starting settings on later versions")
        after = loss(winner.overrides, judging, "winner on later versions") if winner.overrides else before
        adopted = winner.overrides if after < before else {}
        # Tracking is left out: it may hold a password, and has no part in the result.
        config = changed(job.settings, adopted).model_dump(mode="json", exclude_defaults=True, exclude={"tracking"})
        text = (
            f"# Tuned for {goal.metric} on {choosing[0]} to {choosing[-1]}, judged on {judging[0]} to {judging[-1]}.\n"
        )
        text += yaml.safe_dump(redact_all(config), allow_unicode=True, sort_keys=False)
        job.output.storage.write(path := f"{job.output.root}/tuned.yaml", text.encode())
        job.track_setup(metric=goal.metric)
        job.tracker.metrics({"trials": len(trials), "judged_before": before, "judged_after": after})
        job.tracker.document("tuned.yaml", text)
        return Tuned(len(trials), (trials[0].loss, winner.loss), (before, after), adopted, path, job.receipt)
