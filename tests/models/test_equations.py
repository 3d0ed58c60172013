"""Each equation of the paper against hand arithmetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arca_spark.anchor.constants import HistoryConstants
from arca_spark.anchor.panel import Panel
from arca_spark.forecasters.accessories.recipes.paper import Paper
from arca_spark.forecasters.accessories.stages.attach_rate import attach_rate
from arca_spark.forecasters.accessories.stages.blend import blend, correlation, correlation_weight
from arca_spark.forecasters.accessories.stages.outliers import corrected, is_outlier
from arca_spark.forecasters.accessories.stages.residual import arca_forecast, residual
from arca_spark.settings.models import OutlierSettings
from tests import planted

a = np.array


def test_equation_2_is_units_over_device_units_and_undefined_without_devices():
    assert_allclose(attach_rate(a([3.0, 0, 2]), a([12.0, 5, 0])), [0.25, 0, np.nan])


def test_equation_5_is_equation_9_without_a_residual():
    assert_allclose(arca_forecast(a([0.25]), a([40.0]), a([0.0])), [10])


def test_equation_6_flags_only_distances_beyond_the_threshold():
    predicted, average = a([0.75, 0.8, 0.25, 0.2, 0.1, 0]), a([0.5, 0.5, 0.5, 0.5, 0, 0])
    assert is_outlier(predicted, average, 0.5).tolist() == [False, True, False, True, True, False]


def test_equation_7_replaces_only_outliers():
    assert_allclose(corrected(a([0.9, 0.3]), a([True, False]), a([0.2, 0.2])), [0.2, 0.3])


def test_paper_recipe_judges_by_the_mean_and_replaces_by_the_median_of_the_last_120_days():
    frame = planted.features(products=1, days=200).assign(device_units=10.0)
    frame.loc[planted.days(frame, -200, -1), "units"] = [9.0] * 80 + [1.0] * 70 + [4.0] * 50
    recipe = Paper(Panel(frame), OutlierSettings(), HistoryConstants())
    assert recipe.average == pytest.approx([(0.9 * 80 + 0.1 * 70 + 0.4 * 50) / 200])
    assert recipe.median == pytest.approx([0.1])


def test_equation_8_uses_the_device_forecast():
    assert_allclose(residual(a([7.0]), a([50.0]), a([0.2])), [-3])


def test_equation_9_adds_the_residual_and_stops_at_zero():
    assert_allclose(arca_forecast(a([0.2, 0.2]), a([50.0, 50]), a([-3.0, -11])), [7, 0])


def test_equation_10_weights_by_the_normalised_correlation():
    weight = correlation_weight(a([0.6, -1, 0]))
    assert_allclose(weight, [0.8, 0, 0.5])
    assert_allclose(blend(a([10.0] * 3), a([20.0] * 3), weight), [12, 20, 15])


def test_correlation_skips_unobserved_days_and_is_zero_for_a_constant():
    units, devices = a([[1, 2, 3, 99], [0.1, 0.1, 0.1, 0]]), a([[1.0, 3, 2, -99]] * 2)
    assert_allclose(correlation(units, devices, a([[True, True, True, False]] * 2)), [0.5, 0])
