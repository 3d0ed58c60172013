"""`arca backtest`: past versions through the stages of `arca forecast`, all in one pass."""

from collections.abc import Sequence
from datetime import date

from arca_spark.evaluation.versions import checked_versions, monthly_versions, scored_windows
from arca_spark.forecasters.accessories import scoring as accessories
from arca_spark.forecasters.accessories.explained import BASELINES
from arca_spark.forecasters.accessories.featuring import features_for
from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.pipelines import pool_reports
from arca_spark.pipelines.job import Request, checked_input, open_job
from arca_spark.pipelines.scoring import Scored, publish_metrics, score
from arca_spark.runtime.columns import SERIES
from arca_spark.settings import Settings
from arca_spark.tables.inputs import Inputs


def choose_versions(inputs: Inputs, named: Sequence[date], settings: Settings) -> list[date]:
    if named:
        return checked_versions(named, inputs.first_sale, inputs.last_sale)
    return monthly_versions(inputs.first_sale, inputs.last_sale, settings.horizon, settings.backtest.versions)


def run_backtest(folder: str, request: Request, named: Sequence[date] = ()) -> Scored:
    settings = request.settings
    with checked_input(folder, settings, request.progress) as inputs:
        versions = choose_versions(inputs, named, settings)
        with open_job("backtest", request, inputs, f"{versions[0]} to {versions[-1]}") as job:
            with job.progress.stage("Finding the accessories to forecast"):
                features = features_for(inputs, versions, settings, job.found)
            # These features are read once and not published, so they go straight to the pools.
            results = job.pools(features, PoolJob(settings, keep_models=False))
            scoring = accessories.scoring(
                BASELINES, scored_windows(settings.backtest, settings.horizon, job.found), settings.quantiles.columns
            )
            stages = results.with_baselines.selectExpr(
                "version", "date", *SERIES, "program", *(f"{sql} AS {name}" for name, sql in scoring.stages.items())
            )
            tables = {"stages": stages, "forecast_totals": results.totals, "forecasts": results.forecasts}
            with job.progress.stage("Writing"):
                for name, frame in tables.items():
                    job.output.stage(f"backtest/{name}", frame, versions)
            scored = score(
                job,
                inputs,
                scoring,
                (results.with_baselines, results.totals),
                dict.fromkeys(versions, settings.horizon),
            )
            for version in versions:
                facts = pool_reports.facts([report for report in results.reports if report["version"] == version])
                for name in tables:
                    job.output.publish(f"backtest/{name}", version, job.manifest(**facts))
            publish_metrics(job, scored)
            return scored
