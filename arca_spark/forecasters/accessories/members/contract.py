"""What every member of the direct forecast offers."""

from typing import Protocol, Self

from arca_spark.anchor.axes import ByCase
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.settings.models import ModelSettings


class Member(Protocol):
    """A dataclass whose fields are all that was learned, as plain data. It is stored as they are."""

    @classmethod
    def fit(cls, past: Evidence, settings: ModelSettings) -> Self | None:
        """Learns from a pool's past. None means that the member is switched off, or has too little to learn from."""

    def predict(self, evidence: Evidence, fold: ByCase | None = None) -> ByCase:
        """Units a day for each case, or NaN where the member has no opinion.

        Past cases come with their `fold`, and are predicted by what was learned without that fold.
        """
