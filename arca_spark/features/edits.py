"""The places at which a scenario can change the features."""

from collections.abc import Sequence

from pyspark.sql import DataFrame


class Edits:
    """Changes nothing. Every frame has a row per version, country, channel, asin and date."""

    # What `days` and `device_forecasts` add, for the models to read.
    columns: Sequence[str] = ()
    device_columns: Sequence[str] = ()

    def days(self, days: DataFrame) -> DataFrame:
        """May change `price` and `cannot_ship`, before anything is derived from them."""
        return days

    def device_forecasts(self, days: DataFrame) -> DataFrame:
        """May change `device_forecast`, before it is summed for the accessories."""
        return days
