"""Models that a release stored must keep loading. Add a file for each new format, and never replace one."""

from pathlib import Path

import pytest

from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.settings import Settings
from tests import planted


@pytest.mark.parametrize("name", ["format_1_anchored.bin", "format_1_paper.bin"])
def test_a_released_model_still_corrects_the_bias_that_it_was_trained_on(name):
    frame = planted.features(products=3, days=120, planners_bias=1.2, promotions=False)
    rows = PoolJob(Settings()).score(frame, Path(__file__).with_name(name).read_bytes())["forecasts"]
    assert set(rows["method"]) == {"arca"}
    assert rows["forecast"].mean() == pytest.approx(0.2 * 200, rel=0.05)
