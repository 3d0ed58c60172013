"""`arca check`: everything that a forecast would object to, without making one."""

from dataclasses import dataclass
from datetime import date

from arca_spark.columns import MARKET
from arca_spark.errors import Findings
from arca_spark.models.pools import training_pools
from arca_spark.pipelines.job import checked_input
from arca_spark.pipelines.stages import features_for, refuse_huge_pools
from arca_spark.progress import Progress
from arca_spark.settings import Settings
from arca_spark.tables.inputs import TableSummary


@dataclass(frozen=True)
class Understanding:
    tables: dict[str, TableSummary]
    version: date
    markets: int
    series: int
    warnings: list[str]


def run_check(folder: str, settings: Settings, progress: Progress, version: date | None = None) -> Understanding:
    with checked_input(folder, settings, progress) as inputs:
        version, found = version or inputs.next_version, Findings(warnings=list(inputs.warnings))
        with progress.stage("Finding the accessories to forecast"):
            series = features_for(inputs, [version], settings, found).accessories
        refuse_huge_pools(training_pools(series, settings.model), settings)
        series = series[~(series["end_date"] < series["version"])]
        return Understanding(inputs.summaries, version, series.groupby(MARKET).ngroups, len(series), found.warnings)
