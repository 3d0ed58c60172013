"""`arca check`: everything that a forecast would object to, without making one."""

from dataclasses import dataclass
from datetime import date

from arca_spark.errors import Findings
from arca_spark.forecasters.accessories.featuring import features_for
from arca_spark.forecasters.accessories.pools import refuse_huge_pools, training_pools
from arca_spark.pipelines.job import checked_input, started_spark
from arca_spark.runtime.columns import MARKET
from arca_spark.runtime.progress import Progress
from arca_spark.settings import Settings
from arca_spark.tables import schemas
from arca_spark.tables.inputs import Inputs, TableSummary
from arca_spark.tables.reading import input_files

_COMMANDS = {
    "forecast": schemas.ACCESSORIES,
    "devices": schemas.DEVICES,
    "sell-in": schemas.SELL_IN,
    "outlook": schemas.AGGREGATES,
}


@dataclass(frozen=True)
class Understanding:
    tables: dict[str, TableSummary]
    verdict: str
    warnings: list[str]


def run_check(folder: str, settings: Settings, progress: Progress, version: date | None = None) -> Understanding:
    """Reads every table that is there. The accessories' are required, unless the folder is for another forecast."""
    present = input_files(started_spark(settings, progress, runs_models=False), folder, settings.input).keys()
    ready = [name for name, needs in _COMMANDS.items() if present >= set(needs.required)]
    if "signals" in present and "compatibility" not in present and "devices" in ready:
        ready.remove("forecast")
    for_accessories = "compatibility" in present or not present & {"signals", "retail", "aggregates"} or not ready
    required = _COMMANDS["forecast" if for_accessories else ready[0]].required
    with checked_input(
        folder, settings, progress, schemas.Needs(required, tuple(schemas.TABLES), for_accessories)
    ) as inputs:
        found = Findings(warnings=list(inputs.warnings))
        verdict = f"The tables of {', '.join(f'arca {name}' for name in ready)} are there."
        if for_accessories:
            with progress.stage("Finding the accessories to forecast"):
                verdict = _scope(inputs, version or inputs.next_version, settings, found)
        return Understanding(inputs.summaries, verdict, found.warnings)


def _scope(inputs: Inputs, version: date, settings: Settings, found: Findings) -> str:
    series = features_for(inputs, [version], settings, found).accessories
    refuse_huge_pools(training_pools(series, settings.model), series, settings)
    series = series[~(series["end_date"] < series["version"])]
    markets = series.groupby(MARKET).ngroups
    return f"Version {version} would forecast {len(series):,} accessory series in {markets} market(s)."
