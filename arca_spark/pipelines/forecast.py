"""`arca forecast`, and its first stages alone: `arca features` and `arca train`."""

import re
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame

from arca_spark.errors import InputError
from arca_spark.features.ccad import Features, accessories_in
from arca_spark.models.pool_job import MODELS_SCHEMA, PoolJob
from arca_spark.pipelines import reports
from arca_spark.pipelines.job import Job, Receipt, Request, checked_input, open_job
from arca_spark.pipelines.stages import Results
from arca_spark.settings.loading import changed, parse_version
from arca_spark.tables.model_files import read_model_folder, write_model_folder
from arca_spark.tables.raw import local_frame
from arca_spark.tracking.model import download_models
from arca_spark.tracking.store import check_reachable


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
    with checked_input(folder, request.settings, request.progress) as inputs:
        version = version or inputs.next_version
        with open_job("forecast", request, inputs, version) as job:
            models = _stored_models(job, models_from, version) if models_from else None
            features = job.features(inputs, [version])
            inputs.release()
            results = job.pools(features, PoolJob(job.settings), models=models)
            tables = {"forecast_totals": results.totals, "forecasts": results.forecasts}
            tables = tables if models_from else {"models": results.models} | tables
            return _publish(job, version, results, ["features"], tables, models_from=models_from)


def run_features(folder: str, request: Request, version: date | None = None) -> Published:
    untracked = Request(request.output, changed(request.settings, {"tracking.enabled": False}), request.progress)
    with checked_input(folder, untracked.settings, request.progress) as inputs:
        version = version or inputs.next_version
        with open_job("features", untracked, inputs) as job:
            facts = {"rows": {"features": job.features(inputs, [version]).frame.count()}}
            job.output.publish("features", version, job.manifest(**facts))
            return Published(version, job.settings.horizon, ["features"], facts, job.receipt)


def run_train(folder: str | None, request: Request, version: date | None = None) -> Published:
    """Without an input folder, trains on features that were published before."""
    if folder:
        with checked_input(folder, request.settings, request.progress) as inputs:
            version = version or inputs.next_version
            with open_job("train", request, inputs, version) as job:
                return _train(job, job.features(inputs, [version]), version, ["features"])
    check_reachable(request.settings.tracking)
    with open_job("train", request, None, version or "") as job:
        version = version or _newest(job, "features", date.max, "Give --input, or run `arca features` first.")
        job.sources = job.output.manifest("features", version)["inputs"]
        frame = job.output.read("features", [version])
        return _train(job, Features(frame, accessories_in(frame)), version, [])


def _train(job: Job, features: Features, version: date, staged: list[str]) -> Published:
    results = job.pools(features, PoolJob(job.settings))
    return _publish(job, version, results, staged, {"models": results.models})


def _publish(
    job: Job, version: date, results: Results, staged: list[str], tables: dict[str, DataFrame], **origin: Any
) -> Published:
    facts = reports.facts(results.reports) | origin
    with job.progress.stage("Writing"):
        for name, frame in tables.items():
            job.output.stage(name, frame, [version])
    if job.tracker.store:
        with job.progress.stage("Logging to MLflow"):
            _track(job, version, results, with_models="models" in tables, **origin)
            job.tracker.document("manifest.json", job.manifest(**facts))
    # The forecast goes last: whoever finds it also finds what it was made from.
    names = [*staged, *tables]
    for name in names:
        job.output.publish(name, version, job.manifest(**facts))
    return Published(version, job.settings.horizon, names, facts, job.receipt)


def _track(job: Job, version: date, results: Results, with_models: bool, **origin: Any) -> None:
    job.track_setup(version=version, **origin)
    job.tracker.metrics(reports.tracked_metrics(results.reports))
    if with_models:
        job.tracker.document("feature_importances.json", reports.importances(results.reports))
        with tempfile.TemporaryDirectory() as scratch:
            write_model_folder(job.output, version, job.settings, Path(scratch, "models"))
            job.tracker.model(Path(scratch, "models"))


def _newest(job: Job, table: str, until: date, cure: str) -> date:
    versions = [version for version in job.output.versions(table) if version <= until]
    if not versions:
        raise InputError(f"{job.output.root}/{table} has no version to use. {cure}")
    return max(versions)


def _stored_models(job: Job, source: str, version: date) -> DataFrame:
    if source == "latest":
        source = str(_newest(job, "models", version, "Run `arca train` first."))
    if re.fullmatch(r"\d{4}-\d\d-\d\d", source):
        trained = parse_version(source, "--models-from")
        job.output.manifest("models", trained)
        models = job.output.read("models", [trained])
    else:
        job.tracker.require()
        with tempfile.TemporaryDirectory() as scratch:
            download_models(job.store, source, Path(scratch, "models"))
            table, _, trained = read_model_folder(Path(scratch, "models"))
        ddl = ", ".join(f"{name} {kind}" for name, kind in ({"model_id": "int"} | MODELS_SCHEMA).items())
        models = local_frame(job.output.spark, table, ddl)
    if trained > version:
        raise InputError(
            f"The models of {trained} have seen sales that version {version} must not know. "
            "Use earlier models, or train."
        )
    return models.drop("version")
