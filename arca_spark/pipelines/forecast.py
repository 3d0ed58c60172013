"""`arca forecast`, and its first stages alone: `arca features` and `arca train`."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame

from arca_spark.errors import RunError
from arca_spark.features.ccad import Features
from arca_spark.forecasters.accessories.training import Results
from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.pipelines import pool_reports
from arca_spark.pipelines.job import Job, Receipt, Request, checked_input, open_job, started_spark
from arca_spark.pipelines.reuse import features_basis, reusable_version
from arca_spark.pipelines.stored_models import stored_models
from arca_spark.settings.loading import changed
from arca_spark.tables.publish.model_files import write_model_folder
from arca_spark.tables.publish.output import published_in

FEATURE_TABLES = ["products", "features"]
_PRODUCT_COLUMNS = ["asin", "name", "kind", "program", "device_type"]


@dataclass(frozen=True)
class Published:
    version: date
    horizon: int
    tables: list[str]
    facts: dict[str, Any]
    receipt: Receipt


def run_forecast(
    folder: str, request: Request, version: date | None = None, models_from: str | None = None
) -> Published:
    with _featured("forecast", folder, request, version, reuse=bool(models_from)) as (job, version, build):
        models = stored_models(job, models_from, version) if models_from else None
        results = job.pools(build(), PoolJob(job.settings), models=models)
        tables = {"drivers": results.drivers, "forecast_totals": results.totals, "forecasts": results.forecasts}
        tables = tables if models_from else {"models": results.models} | tables
        return _publish(job, version, results, tables, models_from=models_from)


def run_features(folder: str, request: Request, version: date | None = None) -> Published:
    untracked = Request(request.output, changed(request.settings, {"tracking.enabled": False}), request.progress)
    with _featured("features", folder, untracked, version) as (job, version, build):
        facts = {"rows": {"features": build().frame.count()}}
        for name in FEATURE_TABLES:
            job.output.publish(name, version, job.manifest(**facts))
        return Published(version, job.settings.horizon, ["features"], facts, job.receipt)


def run_train(folder: str | None, request: Request, version: date | None = None) -> Published:
    """Without an input folder, trains on features that were published before."""
    with _featured("train", folder, request, version) as (job, version, build):
        results = job.pools(build(), PoolJob(job.settings))
        return _publish(job, version, results, {"models": results.models})


@contextmanager
def _featured(
    name: str, folder: str | None, request: Request, version: date | None, reuse: bool = False
) -> Iterator[tuple[Job, date, Callable[[], Features]]]:
    """The open job, its version, and the way to its features: built from the input, or as they were published."""
    spark = started_spark(request.settings, request.progress)
    basis = features_basis(folder, request.settings) if folder else ""
    reusable = reusable_version(published_in(spark, request.output), basis, version) if reuse else None
    if reusable or not folder:
        with open_job(name, request, None, reusable or version or "") as job:
            cure = "Give --input, or run `arca features` first."
            day = reusable or version or job.output.newest("features", date.max, cure)
            if reusable and not reusable_version(job.output, basis, day):
                raise RunError(f"Another run has just replaced the features of {day}. Run this again.")
            yield job, day, lambda: _published_features(job, day)
        return
    with checked_input(folder, request.settings, request.progress) as inputs:
        day = version or inputs.next_version
        with open_job(name, request, inputs, day) as job:

            def build() -> Features:
                known = len(job.found.warnings)
                features = job.features(inputs, [day])
                job.output.stage_small("products", inputs.products[_PRODUCT_COLUMNS].astype("string"), day)
                inputs.release()
                job.origin["features"] = {
                    "basis": basis,
                    "default_version": day == inputs.next_version,
                    "warnings": [*inputs.warnings, *job.found.warnings[known:]],
                }
                return features

            yield job, day, build


def _published_features(job: Job, version: date) -> Features:
    with job.progress.stage("Opening the published features"):
        manifest = job.output.manifest("features", version)
        job.sources = manifest["inputs"]
        for warning in manifest.get("features", {}).get("warnings", []):
            job.found.warn(warning)
        return Features.of_table(job.output.read("features", [version]))


def _publish(job: Job, version: date, results: Results, tables: dict[str, DataFrame], **origin: Any) -> Published:
    facts = pool_reports.facts(results.reports) | origin
    with job.progress.stage("Writing"):
        for name, frame in tables.items():
            job.output.stage(name, frame, [version])
    if job.tracker.store:
        with job.progress.stage("Logging to MLflow"):
            _track(job, version, results, with_models="models" in tables, **origin)
            job.tracker.document("manifest.json", job.manifest(**facts))
    # The forecast goes last: whoever finds it also finds what it was made from.
    names = [*FEATURE_TABLES, *tables] if "features" in job.origin else list(tables)
    manifest = job.manifest(**facts)
    for name in names:
        job.output.publish(name, version, manifest)
    return Published(version, job.settings.horizon, names, facts, job.receipt)


def _track(job: Job, version: date, results: Results, with_models: bool, **origin: Any) -> None:
    job.track_setup(version=version, **origin)
    job.tracker.metrics(pool_reports.tracked_metrics(results.reports))
    if with_models:
        job.tracker.document("feature_importances.json", pool_reports.importances(results.reports))
        with tempfile.TemporaryDirectory() as scratch:
            write_model_folder(job.output, version, job.settings, Path(scratch, "models"))
            job.tracker.model(Path(scratch, "models"))
