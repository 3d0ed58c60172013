"""`arca accuracy`: how the published forecasts did, now that sales have caught up with them."""

from datetime import date

from arca_spark.errors import InputError
from arca_spark.evaluation.renumbered import under_newest_numbers
from arca_spark.evaluation.versions import check_whole_periods, scored_windows
from arca_spark.forecasters.accessories.forecaster import Accessories
from arca_spark.forecasters.accessories.scoring import scoring
from arca_spark.pipelines.backtest import staged_scores, versions_in_words
from arca_spark.pipelines.job import Outcome, Request, open_forecaster_job, ready_forecaster
from arca_spark.runtime.columns import VERSION_SERIES
from arca_spark.settings.models import QuantileSettings
from arca_spark.tables.publish.output import Output


def run_accuracy(folder: str, request: Request) -> Outcome:
    """Scores every published version that sales have reached, and publishes accuracy/."""
    with (
        ready_forecaster(Accessories, folder, request) as forecaster,
        open_forecaster_job("accuracy", request, forecaster, f"to {forecaster.inputs.last_sale}") as job,
    ):
        horizons = _reached_versions(job.output, forecaster.inputs.last_sale)
        versions = sorted(horizons)
        calendars = forecaster.inputs.calendars
        check_whole_periods(horizons, calendars, forecaster.inputs.last_sale, job.found)
        windows = scored_windows(job.settings.backtest, max(horizons.values()), job.found, calendars.values())
        # Published forecasts have no baselines, and only the default quantiles are in every version.
        how = scoring([], windows, QuantileSettings().columns)
        renumbering = forecaster.inputs.renumbering
        forecasts = under_newest_numbers(job.output.read("forecasts", versions), [*VERSION_SERIES, "date"], renumbering)
        totals = job.output.read("forecast_totals", versions)
        totals = under_newest_numbers(totals, [*VERSION_SERIES, "days"], renumbering)
        with job.progress.stage("Scoring"):
            scores = forecaster.score_forecasts(forecasts, totals, horizons, how, job.bench)
            described = forecaster.describe_backtest(staged_scores(job, "accuracy", scores))
        job.track(described, versions=",".join(map(str, versions)))
        for table in scores:
            job.output.publish(f"accuracy/{table}", None, job.manifest(versions=versions))
        return Outcome(f"Accuracy of {versions_in_words(versions)}", described.tables, "accuracy/metrics", job.receipt)


def _reached_versions(output: Output, last_sale: date) -> dict[date, int]:
    """Each published version that has a day of sales, with its horizon in days."""
    versions = [version for version in output.versions("forecasts") if version <= last_sale]
    if not versions:
        raise InputError(
            f"{output.root}/forecasts has no version that sales, which end on {last_sale}, have reached. "
            "Wait for newer sales, or use `arca backtest`."
        )
    return {version: output.manifest("forecasts", version)["settings"]["horizon"] for version in versions}
