"""ARCA for notebooks and catalog tables: Spark DataFrames in and out, with no files and no MLflow."""

import datetime
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame

from arca_spark.errors import Findings, InputError
from arca_spark.forecasters.accessories.featuring import accessory_needs, features_for
from arca_spark.forecasters.accessories.forecaster import Accessories
from arca_spark.forecasters.contract import Workbench
from arca_spark.runtime.progress import Progress
from arca_spark.settings import Settings
from arca_spark.settings.loading import parse_version
from arca_spark.tables.reading import read_frames


@dataclass(frozen=True)
class Forecast:
    """The tables of `arca forecast`, already computed and held in Spark's cache."""

    forecasts: DataFrame
    totals: DataFrame
    models: DataFrame
    _cached: DataFrame

    def unpersist(self) -> None:
        """Frees the cache. Save the tables first."""
        self._cached.unpersist()


def build_features(
    tables: Mapping[str, DataFrame], *, version: datetime.date | str | None = None, settings: Settings | None = None
) -> DataFrame:
    """The CCAD table, computed and cached. `tables` maps names such as "sales" to DataFrames."""
    with _forecaster(tables, settings or Settings()) as forecaster:
        versions = [forecaster.version(_as_date(version))]
        frame = features_for(forecaster.inputs, versions, forecaster.settings, forecaster.found).frame.persist()
        frame.count()
        return frame


def forecast(
    tables: Mapping[str, DataFrame],
    *,
    version: datetime.date | str | None = None,
    settings: Settings | None = None,
    models: DataFrame | None = None,
) -> Forecast:
    """Trains and forecasts. Given the `models` of an earlier Forecast, it trains nothing."""
    cached: list[DataFrame] = []

    def keep(_: str, frame: DataFrame) -> DataFrame:
        cached.append(frame.persist())
        return cached[-1]

    with _forecaster(tables, settings or Settings()) as forecaster:
        versions = [forecaster.version(_as_date(version))]
        made = forecaster.run(versions, Workbench(Progress(), keep), backtest=False, models=models).tables
    (pools,) = cached
    return Forecast(made["forecasts"], made["forecast_totals"], made["models"] if models is None else models, pools)


def _as_date(version: datetime.date | str | None) -> datetime.date | None:
    """A timestamp stands for its day."""
    return parse_version(str(version)[: len("YYYY-MM-DD")], "version") if version else None


@contextmanager
def _forecaster(tables: Mapping[str, DataFrame], settings: Settings) -> Iterator[Accessories]:
    """On the checked tables. What it found becomes Python warnings when the block ends."""
    if not isinstance(tables, Mapping):
        raise InputError('Pass the tables by name: {"sales": ..., "products": ..., "compatibility": ...}.')
    inputs = read_frames(tables, settings.input, accessory_needs(settings))
    found = Findings(warnings=list(inputs.warnings))
    try:
        yield Accessories(inputs, settings, found)
    finally:
        inputs.release()
    for message in found.warnings:
        warnings.warn(message, stacklevel=4)
