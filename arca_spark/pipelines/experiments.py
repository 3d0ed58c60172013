"""Backtests of many model settings on features that are built once, and `arca compare-levels`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, get_args

import pandas as pd

from arca_spark.evaluation.metrics import Scoring
from arca_spark.evaluation.versions import scored_windows
from arca_spark.features.ccad import Features
from arca_spark.forecasters.accessories import scoring as accessories
from arca_spark.forecasters.accessories.explained import BASELINES
from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.pipelines.backtest import choose_versions
from arca_spark.pipelines.job import Job, Receipt, Request, checked_input, open_job
from arca_spark.settings.loading import changed
from arca_spark.settings.models import Level
from arca_spark.spark.frames import local_frame
from arca_spark.tables.inputs import Inputs
from arca_spark.tracking.run import key

LEVELS = list(get_args(Level))


@dataclass(frozen=True)
class Laboratory:
    job: Job
    inputs: Inputs
    features: Features
    scoring: Scoring

    def overall(self, overrides: Mapping[str, Any], versions: Sequence[date]) -> pd.DataFrame:
        """The metrics of each stage, on established accessories."""
        settings = changed(self.job.settings, overrides)
        chosen = self.features.of_versions(versions)
        results = self.job.pools(chosen, PoolJob(settings, keep_models=False))
        days = accessories.beside_actuals(
            results.with_baselines, self.inputs, dict.fromkeys(versions, settings.horizon)
        )
        metrics = replace(self.scoring, scopes={}).score(days).where("scope = 'overall' AND population = 'established'")
        return metrics.toArrow().to_pandas().set_index("stage").reindex(list(self.scoring.stages))


def accessory_scoring(job: Job) -> Scoring:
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
        laboratory, rows = Laboratory(job, inputs, job.features(inputs, versions), accessory_scoring(job)), []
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
