"""`arca accuracy`: how the published forecasts did, now that sales have caught up with them."""

from arca_spark.errors import InputError
from arca_spark.evaluation.versions import scored_windows
from arca_spark.forecasters.accessories import scoring as accessories
from arca_spark.pipelines.job import Request, checked_input, open_job
from arca_spark.pipelines.scoring import Scored, publish_metrics, score
from arca_spark.settings.models import QuantileSettings


def run_accuracy(folder: str, request: Request) -> Scored:
    with (
        checked_input(folder, request.settings, request.progress) as inputs,
        open_job("accuracy", request, inputs, f"to {inputs.last_sale}") as job,
    ):
        output = job.output
        versions = [version for version in output.versions("forecasts") if version <= inputs.last_sale]
        if not versions:
            raise InputError(
                f"{output.root}/forecasts has no version that sales, which end on {inputs.last_sale}, have reached. "
                "Wait for newer sales, or use `arca backtest`."
            )
        horizons = {version: output.manifest("forecasts", version)["settings"]["horizon"] for version in versions}
        windows = scored_windows(request.settings.backtest, max(horizons.values()), job.found)
        # These are the quantiles that every version has.
        scoring = accessories.scoring([], windows, QuantileSettings().columns)
        scored = score(
            job,
            inputs,
            scoring,
            (output.read("forecasts", versions), output.read("forecast_totals", versions)),
            horizons,
        )
        publish_metrics(job, scored)
        return scored
