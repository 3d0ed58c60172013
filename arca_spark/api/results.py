"""What the Python calls return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import DataFrame

from arca_spark.settings import Settings
from arca_spark.spark.portable import release


class Tables(Mapping[str, DataFrame]):
    """The tables of a command, already computed, by the names of the folders in which it publishes them.

    `run_id` names the MLflow run, if the call was tracked.
    """

    def __init__(self, tables: Mapping[str, DataFrame], held: Sequence[DataFrame], run_id: str | None) -> None:
        self._tables = dict(tables)
        self._held = list(held)
        self.run_id = run_id

    def __getitem__(self, name: str) -> DataFrame:
        if name not in self._tables:
            raise KeyError(f"There is no table {name!r}. The tables are {', '.join(self._tables)}.")
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"Tables({', '.join(self._tables)})"

    def unpersist(self) -> None:
        """Frees Spark's cache. Save the tables first."""
        while self._held:
            release(self._held.pop())


@dataclass(frozen=True)
class Forecast:
    """The main tables of `arca forecast`, already computed. `tables` has all of them."""

    forecasts: DataFrame
    totals: DataFrame
    models: DataFrame
    tables: Tables = field(repr=False)
    # The summaries of the input tables and the settings that it was made from, so that orders can notice a change.
    _origin: tuple[Mapping[str, Any], Settings] | None = field(default=None, repr=False, compare=False)

    @property
    def run_id(self) -> str | None:
        """The MLflow run, if the call was tracked."""
        return self.tables.run_id

    def unpersist(self) -> None:
        """Frees Spark's cache. Save the tables first."""
        self.tables.unpersist()
