"""What every command that writes has in common: Spark, checked input, the locked output and a tracked run."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from arca_spark import __version__
from arca_spark.errors import Findings
from arca_spark.features.ccad import Features
from arca_spark.forecasters.accessories.featuring import accessory_needs, features_for
from arca_spark.forecasters.accessories.training import Results, run_pools
from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.pipelines.head_start import start_spark_and_libraries
from arca_spark.runtime.progress import Progress
from arca_spark.runtime.summary import Summary
from arca_spark.settings import Settings
from arca_spark.settings.loading import flatten
from arca_spark.spark.session import start_spark
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.publish.output import Output, open_output
from arca_spark.tables.reading import read_folder
from arca_spark.tables.schemas import Needs
from arca_spark.tables.storage import LocalStorage
from arca_spark.tracking.run import Tracker
from arca_spark.tracking.store import Store, check_reachable, find_store

STARTING = "Starting Spark"


@dataclass(frozen=True)
class Request:
    output: str
    settings: Settings
    progress: Progress


@dataclass(frozen=True)
class Receipt:
    """Where a finished job left its results."""

    folder: str
    warnings: list[str]
    run_id: str | None
    store: Store | None


@dataclass(frozen=True)
class Outcome:
    """What a command has to say when it ends. `results` is a path under the output folder."""

    title: str
    tables: list[Summary]
    results: str
    receipt: Receipt


@dataclass
class Job:
    name: str
    settings: Settings
    progress: Progress
    output: Output
    store: Store
    tracker: Tracker
    found: Findings
    # What was read: for each table its source, rows and fingerprint.
    sources: dict[str, Any]
    # Further entries for every manifest.
    origin: dict[str, Any] = field(default_factory=dict)

    def features(self, inputs: Inputs, versions: Sequence[date]) -> Features:
        with self.progress.stage("Building features"):
            features = features_for(inputs, versions, self.settings, self.found)
            self.tracker.start()
            features = features.kept(lambda parcels: self.output.stage("parcels", parcels))
            if len(versions) > 1:
                return features
            return replace(features, frame=self.output.stage("features", features.frame, versions))

    def pools(self, features: Features, job: PoolJob, **models: Any) -> Results:
        self.tracker.require()
        return run_pools(
            features,
            job,
            lambda packed: self.output.stage("pools", packed),
            self.progress,
            self.found,
            **models,
        )

    def manifest(self, **facts: Any) -> dict[str, Any]:
        return {
            "job": self.name,
            "release": __version__,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "mlflow_run_id": self.tracker.run_id,
            **facts,
            **self.origin,
            "warnings": self.found.warnings,
            "inputs": self.sources,
            "settings": self.settings.model_dump(mode="json"),
            "seconds": self.progress.seconds,
        }

    @property
    def receipt(self) -> Receipt:
        return Receipt(self.output.root, self.found.warnings, self.tracker.run_id, self.tracker.store)

    @property
    def other_jobs(self) -> set[str]:
        """The groups of settings that have no part in this job."""
        used = {self.name.removeprefix("backtest ").removeprefix("tune ").replace("-", "_")}
        return (
            {"devices", "sell_in", "outlook"}
            - used
            - ({"devices"} if self.settings.devices.use_for_accessories else set())
        )

    def track_setup(self, **extra: Any) -> None:
        used = self.settings.model_dump(mode="json", exclude={"demo", *self.other_jobs})
        data = {
            name: {"rows": table["rows"], "fingerprint": table["fingerprint"]} for name, table in self.sources.items()
        }
        self.tracker.parameters(dict(flatten(used | {"data": data} | extra)))


def started_spark(settings: Settings, progress: Progress, runs_models: bool = True) -> SparkSession:
    if STARTING not in progress.seconds:
        check_reachable(settings.tracking)
        if SparkSession.getActiveSession() is None:
            with progress.stage(STARTING):
                if runs_models:
                    start_spark_and_libraries(settings.tracking.enabled)
                else:
                    start_spark()
    return start_spark()


@contextmanager
def checked_input(folder: str, settings: Settings, progress: Progress, needs: Needs | None = None) -> Iterator[Inputs]:
    spark = started_spark(settings, progress)
    with progress.stage("Reading and checking input"):
        inputs = read_folder(spark, folder, settings.input, needs or accessory_needs(settings))
    try:
        yield inputs
    finally:
        inputs.release()


@contextmanager
def open_job(name: str, request: Request, inputs: Inputs | None, label: object = "") -> Iterator[Job]:
    settings, console = request.settings, request.progress.console
    found = Findings(warnings=list(inputs.warnings) if inputs else [])
    sources = {table: asdict(summary) for table, summary in inputs.summaries.items()} if inputs else {}
    with ExitStack() as stack:
        output = stack.enter_context(
            open_output(start_spark(), request.output, lambda: console.print("Waiting for another run on this output"))
        )
        local = isinstance(output.storage, LocalStorage)
        store = find_store(settings.tracking, Path(output.root) if local else Path.cwd())
        if settings.tracking.enabled and store.folder and not local:
            found.warn(
                f"SQLite needs a local disk, so runs are tracked in {store.folder}. Set tracking.uri to share them."
            )
        tracker = Tracker(
            store if settings.tracking.enabled else None,
            settings.tracking.experiment,
            name,
            f"{name} {label}".strip(),
            found,
        )
        try:
            yield Job(name, settings, request.progress, output, store, tracker, found, sources)
        except BaseException:
            tracker.finish("FAILED")
            raise
        tracker.finish("FINISHED")
