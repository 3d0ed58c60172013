"""ARCA for notebooks and catalog tables: Spark DataFrames in and out, with no files and no MLflow."""

import datetime
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame

from arca_spark.errors import Findings, InputError
from arca_spark.features.ccad import Features
from arca_spark.forecasters.accessories.featuring import accessory_needs, features_for
from arca_spark.forecasters.accessories.training import run_pools
from arca_spark.forecasters.accessories.worker import PoolJob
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
        self._cached.unpersist()


def build_features(
    tables: Mapping[str, DataFrame], *, version: datetime.date | str | None = None, settings: Settings | None = None
) -> DataFrame:
    """The CCAD table, computed and cached. `tables` maps names such as "sales" to DataFrames."""
    with _features(tables, version, settings or Settings()) as (features, _):
        frame = features.frame.persist()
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
    settings = settings or Settings()
    with _features(tables, version, settings) as (features, found):
        results = run_pools(features, PoolJob(settings), DataFrame.persist, Progress(), found, models)
    return Forecast(results.forecasts, results.totals, results.models if models is None else models, results.packed)


@contextmanager
def _features(
    tables: Mapping[str, DataFrame], version: datetime.date | str | None, settings: Settings
) -> Iterator[tuple[Features, Findings]]:
    if not isinstance(tables, Mapping):
        raise InputError('Pass the tables by name: {"sales": ..., "products": ..., "compatibility": ...}.')
    inputs = read_frames(tables, settings.input, accessory_needs(settings))
    found = Findings(warnings=list(inputs.warnings))
    try:
        day = parse_version(str(version)[:10], "version") if version else inputs.next_version
        yield features_for(inputs, [day], settings, found), found
    finally:
        inputs.release()
    for message in found.warnings:
        warnings.warn(message, stacklevel=4)
