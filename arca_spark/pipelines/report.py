"""`arca report` and `arca export`: the published tables, for people."""

from dataclasses import asdict
from datetime import UTC, date, datetime

import pandas as pd

from arca_spark import __version__
from arca_spark.errors import InputError, examples
from arca_spark.pipelines.demo import SIMULATED_MARK
from arca_spark.pipelines.job import Outcome, Request, open_job, started_spark
from arca_spark.report import page
from arca_spark.report.accessories import Budget, accessories
from arca_spark.report.accuracy import accuracy
from arca_spark.report.export import by_period
from arca_spark.report.neighbours import TABLES, Neighbours
from arca_spark.report.sections import scenarios
from arca_spark.scenario.file import checked_name
from arca_spark.settings import Settings
from arca_spark.spark.frames import local_frame
from arca_spark.tables.publish import spreadsheets
from arca_spark.tables.publish.output import Output, published_in
from arca_spark.tables.reading import read_folder
from arca_spark.tables.schemas import PRODUCTS_ALONE
from arca_spark.tables.storage import locate

PAGE = "report.html"


def run_report(request: Request, folder: str | None, version: date | None) -> Outcome:
    published = published_in(started_spark(request.settings, request.progress, runs_models=False), request.output)
    versions = {day for table in ["forecasts", *TABLES] for day in published.versions(table)}
    backtests = ["backtest/metrics", *(f"backtest/{prefix}_metrics" for prefix in TABLES.values())]
    if not versions and not any(published.has(table) for table in backtests):
        raise InputError(f"{published.root} has nothing to report. Run `arca forecast` first, or check --output.")
    if version and version not in versions:
        raise InputError(
            f"{published.root} has no version {version}. Its newest are {examples(sorted(versions)[-5:])}."
        )
    with open_job("report", request, None, version or "") as job:
        job.tracker.start()
        output = job.output
        left_out: list[str] = []
        others = Neighbours(output, version or date.max, left_out)
        version = max((day for day in output.versions("forecasts") if day <= (version or date.max)), default=None)
        with job.progress.stage("Gathering"):
            names = _names(output, version, folder, job.settings)
            sections = [
                version and scenarios(output, version, left_out),
                others.devices(),
                others.sell_in(),
                others.outlook(version),
            ]
            data = {
                "title": f"Demand forecast, {version}" if version else "Demand forecast",
                "made": f"Made on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC by arca-spark {__version__}.",
                "simulated": output.storage.stat(f"{output.root}/input/{SIMULATED_MARK}") is not None,
                "accessories": version and accessories(output, version, names, Budget(), left_out),
                "accuracy": accuracy(output, left_out),
                "sections": [asdict(section) for section in sections if section],
                "left_out": left_out,
            }
        content = page.render(data).encode()
        job.tracker.require()
        job.tracker.parameters({"version": version})
        job.tracker.file(PAGE, content)
        output.publish_file(PAGE, content)
        title = " ".join([f"The report has {len(content) / 1e6:.1f} MB and opens offline in any browser.", *left_out])
        return Outcome(title, [], PAGE, job.receipt)


def run_export(
    request: Request, folder: str | None, version: date | None, grain: str, file: str, scenario: str | None
) -> str:
    """Returns what was written."""
    spark = started_spark(request.settings, request.progress, runs_models=False)
    output, table = published_in(spark, request.output), "forecasts"
    if scenario:
        table = f"scenarios/{checked_name(scenario, '--scenario')}"
    version = version or output.newest(table, date.max, f"Run `arca {'scenario' if scenario else 'forecast'}` first.")
    output.manifest(table, version)
    names = _names(output, version, folder, request.settings).rename_axis("asin").rename("name").reset_index()
    with request.progress.stage("Adding up"):
        named = local_frame(spark, names, "asin string, name string")
        periods = by_period(output.read(table, [version]), named, grain).toArrow()
    as_csv = file.lower().endswith(".csv")
    if not as_csv and len(periods) > spreadsheets.WORKBOOK_ROWS:
        raise InputError(
            f"--to {file}: {len(periods):,} rows, and a workbook holds {spreadsheets.WORKBOOK_ROWS:,}. "
            "Use a longer --grain, or a .csv file."
        )
    rows = (row for batch in periods.to_batches(10_000) for row in zip(*batch.to_pydict().values(), strict=True))
    storage, path = locate(spark, file)
    with request.progress.stage("Writing"):
        content = (spreadsheets.csv_bytes if as_csv else spreadsheets.workbook_bytes)(periods.column_names, rows)
        try:
            storage.write(path, content)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Close it if it is open, or change --to."
            ) from None
    return f"Wrote {len(periods):,} rows of version {version}, by {grain}, to {path}"


def _names(output: Output, version: date | None, folder: str | None, settings: Settings) -> pd.Series:
    """Each ASIN's name: from the input if there is one, else as it was published with the features."""
    if folder:
        products = read_folder(output.spark, folder, settings.input, PRODUCTS_ALONE).products
    elif version and output.has("products", version):
        products = output.read("products", [version]).select("asin", "name").toArrow().to_pandas()
    else:
        products = pd.DataFrame(columns=["asin", "name"])
    return products.set_index("asin")["name"]
