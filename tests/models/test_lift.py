import numpy as np
import pytest

from arca_spark.anchor.demand import Demand
from arca_spark.anchor.level import fading_sums
from arca_spark.anchor.panel import Panel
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
    drivers = {
        "devices": np.log(panel.filled("device_units") + 0.5),
        "sibling_discount": panel.filled("sibling_discount_mean"),
    }
    effects = Demand(panel, drivers, np.full(12, np.nan)).lift.effects
    assert effects["price_cut"] == pytest.approx(planted.ELASTICITY, abs=0.15)
    assert effects["devices"] == pytest.approx(1, abs=0.1)
    assert effects["sibling_discount"] == pytest.approx(planted.CANNIBALISATION, abs=0.5)
    assert np.exp(effects["weekday=5"] - effects["weekday=2"]) == pytest.approx(1.5, abs=0.1)
