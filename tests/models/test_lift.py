import numpy as np
import pytest

from arca_spark.anchor.panel import Panel
from arca_spark.anchor.windows import fading_sums
from arca_spark.forecasters.accessories.recipes.anchored import fit_anchored
from arca_spark.settings.models import ModelSettings
from tests import planted


def test_fading_sums_equal_a_plain_loop_over_earlier_days():
    panel = Panel(planted.features(products=2, days=30))
    units = panel.filled("units")
    expected = [
        [sum(row[day] * 0.5 ** ((origin - 1 - day) / 5) for day in range(origin)) for origin in (2, 9, 16, 23, 30)]
        for row in units
    ]
    np.testing.assert_allclose(fading_sums(units, panel, 5), expected)


def test_planted_effects_are_recovered_under_a_steep_life_cycle():
    frame = planted.features(products=12, days=300)
    age = (frame["date"] - planted.VERSION).dt.days + 300
    frame["units"] = (frame["units"] * 4 * np.exp(-age / 150) * np.where(frame["weekday"] == 5, 1.5, 1)).round()
    panel = Panel(frame)
    names = ["price_cut", "devices_by_week", "devices_within_week", "sibling_discount", "weekday=5", "weekday=2"]
    slopes = fit_anchored(panel, ModelSettings(), 365).anchors.lift.slopes(names, panel)
    effects = dict(zip(names, slopes.mean(0), strict=True))
    assert effects["price_cut"] == pytest.approx(planted.ELASTICITY, abs=0.15)
    assert effects["devices_within_week"] == pytest.approx(1, abs=0.1)
    assert effects["devices_by_week"] == pytest.approx(1, abs=0.1)
    assert effects["sibling_discount"] == pytest.approx(planted.CANNIBALISATION, abs=0.5)
    assert np.exp(effects["weekday=5"] - effects["weekday=2"]) == pytest.approx(1.5, abs=0.1)
