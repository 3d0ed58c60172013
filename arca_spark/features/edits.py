"""The places at which a scenario can change the features."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from arca_spark.features.days import MarketDays
from arca_spark.features.promotions import Promotions


class Edits:
    """Changes nothing. It runs in the workers."""

    # What `days` and `device_forecasts` add for the models to read, with their Spark types.
    columns: Mapping[str, str] = MappingProxyType({})
    device_columns: Mapping[str, str] = MappingProxyType({})

    def days(self, days: MarketDays, promotions: Promotions) -> Promotions:
        """May change `price`, `cannot_ship` and the promotions, before anything is derived from them."""
        return promotions

    def device_forecasts(self, days: MarketDays, forecast: np.ndarray) -> np.ndarray:
        """May change the devices' forecast, before it is summed for the accessories."""
        return forecast
