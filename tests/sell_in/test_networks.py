import subprocess
import sys

import numpy as np
import pandas as pd
import torch
from numpy.testing import assert_allclose
from scipy import stats

from arca_spark.forecasters.sell_in.distributions import HurdleGammaOutput, ZeroInflatedNegativeBinomialOutput
from arca_spark.forecasters.sell_in.worker import SELL_IN_STAGES
from arca_spark.simulation.retailers import simulate_retailers
from tests import neighbours

ZERO, MEAN, SHAPE, SCALE = 0.3, 2.0, 1.5, 4.0
VALUES = np.array([0.0, 1, 7, 40])


def distribution(output):
    parameters = [torch.tensor(each, dtype=torch.float64) for each in (np.log(ZERO / (1 - ZERO)), MEAN, SHAPE)]
    return output.distribution(parameters, scale=torch.tensor(SCALE, dtype=torch.float64))


def test_the_zero_inflated_negative_binomial_equals_scipys():
    counts = stats.nbinom(SHAPE, SHAPE / (SHAPE + MEAN * SCALE))
    ours = distribution(ZeroInflatedNegativeBinomialOutput())
    assert_allclose(ours.log_prob(torch.tensor(VALUES)).exp(), ZERO * (VALUES == 0) + (1 - ZERO) * counts.pmf(VALUES))
    torch.manual_seed(0)
    draws = ours.sample((40_000,)).numpy()
    assert_allclose([draws.mean(), (draws == 0).mean()], [0.7 * 8, ZERO + 0.7 * counts.pmf(0)], rtol=0.03)


def test_the_gamma_gives_zero_a_chance_of_its_own_and_a_finite_gradient():
    density = stats.gamma(SHAPE, scale=MEAN * SCALE / SHAPE).pdf(VALUES)
    ours = distribution(HurdleGammaOutput()).log_prob(torch.tensor(VALUES))
    assert_allclose(ours.exp(), np.where(VALUES == 0, ZERO, (1 - ZERO) * density))
    raw = torch.full((3, 4, 1), -1.0, requires_grad=True)
    HurdleGammaOutput().loss(torch.tensor(VALUES).float(), HurdleGammaOutput.domain_map(*raw)).sum().backward()
    assert raw.grad.isfinite().all()


def test_where_retailers_order_ahead_of_promotions_the_ensemble_beats_each_of_its_parts():
    retail = simulate_retailers(retailers=6, products=6, weeks=90, seed=0)
    small = {"deepar__batches": 600, "deepar__context": 4}
    stages = neighbours.sell_in(retail, retail["date"].unique()[78], 10, "deepar", **small)["stages"]
    errors = {
        measure: pd.Series({name: neighbours.wape(rows, name) for name in rows.columns.intersection(SELL_IN_STAGES)})
        for measure, rows in stages.groupby("measure")
    }
    assert errors["sell_in"].idxmin() == "ensemble"
    assert errors["sell_out"]["first_step"] < 0.7 * errors["sell_out"]["exponential_smoothing"]


def test_only_the_networks_load_torch():
    code = """import pkgutil, sys, arca_spark
for module in pkgutil.walk_packages(arca_spark.__path__, "arca_spark."):
    if not module.name.endswith(("__main__", ".deepar", ".distributions")):
        __import__(module.name)
print("arca_spark.forecasters.sell_in.category" in sys.modules, "torch" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "True False\n"
