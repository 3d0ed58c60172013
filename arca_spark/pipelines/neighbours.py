"""`arca devices`, `arca sell-in` and `arca outlook`, and their backtests."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date

from pyspark.sql import DataFrame

from arca_spark.forecasters.contract import Description, Neighbour
from arca_spark.forecasters.devices.forecaster import Devices
from arca_spark.forecasters.outlook.forecaster import Outlook
from arca_spark.forecasters.sell_in.forecaster import SellIn
from arca_spark.pipelines.job import Job, Outcome, Request, checked_input, open_job, started_spark
from arca_spark.spark.groups import Groups, input_errors_from_workers, table_of
from arca_spark.tables import schemas
from arca_spark.tables.publish.output import published_in
from arca_spark.tables.reading import input_files
from arca_spark.tracking.run import key


def run_neighbour(name: str, folder: str, request: Request, version: date | None) -> Outcome:
    with opened(name, name, folder, request) as (job, forecast):
        version = forecast.version(version)
        packed = computed(job, *forecast.run([version], backtest=False))
        with job.progress.stage("Writing"):
            tables = {table: job.output.stage(table, table_of(packed, table), [version]) for table in forecast.tables}
            described = forecast.describe(tables)
        _track(job, described, version=version)
        manifest = job.manifest(summary=described.tables, grain=forecast.calendar.grain, horizon=forecast.horizon)
        job.tracker.document("manifest.json", manifest)
        for table in tables:
            job.output.publish(table, version, manifest)
        title = f"{forecast.title} from {version}, {forecast.horizon} {forecast.calendar.grain}(s)"
        return Outcome(title, described.tables, f"{forecast.tables[-1]}/version={version}", job.receipt)


def backtest_neighbour(name: str, folder: str, request: Request, named: Sequence[date]) -> Outcome:
    with opened(name, f"backtest {name}", folder, request) as (job, forecast):
        versions = forecast.backtest_versions(named)
        packed = computed(job, *forecast.run(versions, backtest=True))
        tables = {
            f"backtest/{forecast.prefix}_stages": "stages",
            f"backtest/{forecast.tables[-1]}": forecast.tables[-1],
        }
        scores = f"backtest/{forecast.prefix}_metrics"
        with job.progress.stage("Scoring"):
            for target, table in tables.items():
                job.output.stage(target, table_of(packed, table), versions)
            metrics = job.output.stage(scores, forecast.score(table_of(packed, "stages")))
            described = forecast.describe_backtest(metrics.where("scope != 'product'").toArrow().to_pandas())
        _track(job, described, versions=",".join(map(str, versions)))
        manifest = job.manifest(versions=versions, summary=described.tables, grain=forecast.calendar.grain)
        for version in versions:
            for target in tables:
                job.output.publish(target, version, manifest)
        job.output.publish(scores, None, manifest)
        title = f"{forecast.title}: accuracy of {len(versions)} version(s), {versions[0]} to {versions[-1]}"
        return Outcome(title, described.tables, scores, job.receipt)


@contextmanager
def opened(name: str, job_name: str, folder: str, request: Request) -> Iterator[tuple[Job, Neighbour]]:
    settings, spark = request.settings, started_spark(request.settings, request.progress)
    needs = {Devices.name: schemas.DEVICES, SellIn.name: schemas.SELL_IN, Outlook.name: schemas.AGGREGATES}[name]
    present = input_files(spark, folder, settings.input)
    if name == Outlook.name and "aggregates" not in present and "sales" in present:
        needs = schemas.SALES_TOTALS
    with checked_input(folder, settings, request.progress, needs) as inputs, open_job(job_name, request, inputs) as job:
        job.tracker.start()
        if name == SellIn.name:
            yield job, SellIn(inputs, settings, job.found, published_in(spark, request.output))
        else:
            yield job, (Devices if name == Devices.name else Outlook)(inputs, settings, job.found)


def computed(job: Job, groups: Groups, packed: DataFrame, name: str = "groups") -> DataFrame:
    job.tracker.require()
    with job.progress.stage("Training and forecasting", groups.count, groups.finished), input_errors_from_workers():
        return job.output.stage(name, packed)


def _track(job: Job, described: Description, **setup: object) -> None:
    job.track_setup(**setup)
    job.tracker.metrics({key(*words): value for words, value in described.metrics.items()})
    job.tracker.document("summary.json", {"tables": described.tables})
