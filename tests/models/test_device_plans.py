"""How far accessories follow a device plan. All sales are simulated, and the plan is the devices' true demand."""

import numpy as np
import pytest

from arca_spark.forecasters.accessories import archive
from arca_spark.runtime.columns import DEVICE_FORECAST_WEEKS
from tests import planted
from tests.models.market import NO_TREES, Market, over_truth


def with_bursts(followed):
    """Devices and accessories share a season. Only the devices have bursts, such as the one in the second week ahead.

    The accessories follow the bursts with the elasticity `followed`.
    """
    market = Market("2025-09-01", years=3, products=8, rate=40.0)
    weeks = market.random.random(len(market.ahead) // 7) < 0.12
    bursts = 1 + 1.5 * np.where(market.ahead < -14, np.repeat(weeks, 7), market.between(7, 13))
    season = 1 + 3 * market.yearly("12-10", width=10) + market.yearly("05-01", width=10)
    devices = 500 * bursts * season * (1 + market.yearly("11-20", width=20) * (not followed))
    market.rate *= season * bursts**followed
    past = market.ahead < 0
    market.columns |= {
        "device_units": np.where(past, market.random.poisson(devices), np.nan),
        "device_forecast": np.where(past, np.nan, devices),
        **dict.fromkeys(DEVICE_FORECAST_WEEKS, np.where(past, devices, np.nan)),
        "planners_share": 1.0,
    }
    features = market.features().assign(device_forecast_source="planners")
    tables = planted.run(features, **NO_TREES)
    rows = tables["forecasts"].merge(features[["asin", "date", "truth"]])
    burst = rows[(rows["date"] - market.version).dt.days.between(7, 13)].assign(ahead=0)
    return burst, archive.load(tables["models"]["model"].iloc[0]).anchors


@pytest.mark.parametrize("followed", [0, 1])
def test_a_planned_burst_is_followed_as_earlier_ones_were_and_a_shared_season_proves_nothing(followed):
    burst, anchors = with_bursts(followed)
    assert over_truth(burst, column="direct_forecast") == pytest.approx(1, abs=0.08)
    assert anchors.delays == {}
