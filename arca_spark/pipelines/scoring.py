"""Scores forecasts against actuals, then publishes and tracks the metrics."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd
from pyspark.sql import DataFrame

from arca_spark.evaluation.metrics import Scoring
from arca_spark.forecasters.accessories.scoring import beside_actuals, total_coverage
from arca_spark.pipelines.job import Job, Receipt
from arca_spark.tables.inputs import Inputs
from arca_spark.tracking.run import key

_HEADLINE = ["wmape", "wbias", "wape", "average_wql"]


@dataclass(frozen=True)
class Scored:
    """The metrics above product level, which are few."""

    versions: list[date]
    metrics: pd.DataFrame
    totals: pd.DataFrame
    receipt: Receipt


def score(
    job: Job, inputs: Inputs, scoring: Scoring, tables: tuple[DataFrame, DataFrame], horizons: Mapping[date, int]
) -> Scored:
    """Stages JOB/metrics and JOB/total_metrics from the daily forecasts and their window totals."""
    forecasts, totals = tables
    with job.progress.stage("Scoring"):
        days = job.output.stage("scored_days", beside_actuals(forecasts, inputs, horizons))
        metrics = job.output.stage(f"{job.name}/metrics", scoring.score(days))
        coverage = job.output.stage(f"{job.name}/total_metrics", total_coverage(totals, days, scoring.quantiles))
        few = metrics.where("scope NOT IN ('product', 'market_program')").toArrow().to_pandas()
        order = {stage: index for index, stage in enumerate(scoring.stages)}
        few = (
            few.assign(order=few["stage"].map(order))
            .sort_values(["version", *scoring.dimensions, "order"])
            .drop(columns="order")
        )
        scored = Scored(
            sorted(horizons), few, coverage.toArrow().to_pandas().sort_values(["sellers", "days"]), job.receipt
        )
    _track(job, scored, list(scoring.metrics))
    return scored


def publish_metrics(job: Job, scored: Scored) -> None:
    for table in ("total_metrics", "metrics"):
        job.output.publish(f"{job.name}/{table}", None, job.manifest(versions=scored.versions))


def _track(job: Job, scored: Scored, names: list[str]) -> None:
    job.track_setup(versions=",".join(map(str, scored.versions)))
    values = {
        key(f"totals_{row['days']}_days", row["sellers"], "within_p10_p90"): row["within_p10_p90"]
        for row in scored.totals.to_dict("records")
    }
    for row in scored.metrics.to_dict("records"):
        final, established = row["stage"] == "blend", row["population"] == "established"
        if row["scope"] == "overall" and final and established:
            values |= {name: row[name] for name in names}
        elif row["scope"] == "version" and final and established:
            # With the date as the step, MLflow draws accuracy over time.
            by_version = {key("by_version", name): row[name] for name in _HEADLINE}
            job.tracker.metrics(by_version, step=(row["version"] - scored.versions[0]).days)
        elif row["scope"] == "overall" and (final or established):
            values |= {
                key(*(["stage", row["stage"]] if established else ["launches"]), name): row[name] for name in _HEADLINE
            }
        elif final and established:
            place = [row[name] for name in ("country", "channel", "program") if row[name] is not None]
            values |= {key(row["scope"], *place, name): row[name] for name in _HEADLINE}
    job.tracker.metrics(values)
    job.tracker.document(
        "metrics.json",
        {
            "rows": scored.metrics.astype(object)
            .where(scored.metrics.notna(), None)
            .assign(version=lambda rows: rows["version"].map(str, na_action="ignore"))
            .to_dict("records")
        },
    )
