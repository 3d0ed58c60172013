"""Learns the life-cycle curves from earlier products, in the manner of the actuaries' chain-ladder method.

Each stretch of a product's life is compared with the one before it. A product's size then drops out, and one that
is still young simply has no say on later ages. Given the orders of two stretches, the later one's share is binomial,
so the curves are a logistic regression. Products scatter around the curve, which limits what any one can teach,
however much it sells.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import linalg, special

from arca_spark.anchor.life_cycle.curves import AGE_KNOTS, AGE_STEPS, SUCCESSOR_STEPS, Curves
from arca_spark.anchor.life_cycle.stretches import LAUNCH_PHASE, Comparisons
from arca_spark.anchor.panel import Grouping
from arca_spark.learning.partial_pooling import GroupedRows

NEWTON_STEPS = 6
# At these steps, the sizes of the priors are judged anew.
JUDGING_STEPS = (0, 3)
# The usual size of a step in log units: in the launch phase, later in life, and after a successor. The last is
# the usual swing of all products in a block of the calendar. The data may move the log of each by about SCALE_DOUBT.
USUAL_STEPS = np.array([0.1, 0.1, 0.1, 0.1])
SCALE_DOUBT = 1.0
# Neighbouring steps are alike, so a decline is expected to go on, damped, beyond the oldest product.
STEP_CORRELATION = 0.6
# A swing of the calendar is measured from the mean of about this many blocks on each side.
SWING_BLOCKS = 3
# A program's own steps are this share of the size of the shared ones.
PROGRAM_SHARE = 0.4
# The prior deviation of the elasticity to the devices' units, beyond what the exposure has.
ELASTICITY_DEVIATION = 0.5
# The variance of a product's log growth around the curve, and for how many comparisons that belief counts.
PRIOR_SCATTER = 0.1
PRIOR_COMPARISONS = 3
# The column of the devices among those of a comparison.
_ELASTICITY = AGE_STEPS + SUCCESSOR_STEPS


@dataclass(frozen=True)
class Learned:
    """The curves, and the further elasticity to the devices' units: for the pool, and what each program adds."""

    curves: Curves
    elasticity: float
    program_elasticities: dict[str, float]


def fit_curves(compared: Comparisons, programs: Grouping) -> Learned:
    if not len(compared):
        return Learned(Curves(), 0.0, {})
    x = compared.moves
    present, program = np.unique(programs.member[compared.series], return_inverse=True)
    offset = special.logit(compared.expected_share.clip(1e-6, 1 - 1e-6))
    phase = compared.in_launch_phase.astype(int)
    prior_of = partial(_prior, calendar_blocks=x.shape[1] - _ELASTICITY - 1)
    growth, scatter = np.zeros(len(x)), np.full(2, PRIOR_SCATTER)
    for step in range(NEWTON_STEPS):
        share = special.expit(offset + growth).clip(1e-3, 1 - 1e-3)
        miss = (compared.later_share - share) / (share * (1 - share))
        noise = 1 / (compared.orders * share * (1 - share))
        if step:
            scatter = _scatter(miss, noise, scatter, phase)
        rows = GroupedRows.of(x, growth + miss.clip(-3, 3), 1 / (noise + scatter[phase]), program)
        if step in JUDGING_STEPS:
            prior = prior_of(rows.likeliest_scales(prior_of, USUAL_STEPS, SCALE_DOUBT))
        shared, own = rows.solve(prior, prior * PROGRAM_SHARE**2 * (len(present) > 1))
        growth = (x * (shared + own[program])).sum(1)

    by_program = dict(zip([programs.names[number] for number in present], own.round(4), strict=True))
    shared = shared.round(4)
    curves = Curves()
    if x[:, :_ELASTICITY].any():
        steps = {name: each[:_ELASTICITY].tolist() for name, each in by_program.items() if each.any()}
        curves = Curves(shared[:_ELASTICITY].tolist(), steps, round(float(scatter[1]), 4))
    elasticities = {name: float(each[_ELASTICITY]) for name, each in by_program.items()}
    return Learned(curves, float(shared[_ELASTICITY]), elasticities)


def _prior(scales: np.ndarray, calendar_blocks: int) -> np.ndarray:
    """The covariance of the steps of both curves, of the elasticity and of the calendar's swings."""
    early, late, after_successor, swing = scales
    blocks = []
    for sizes in (np.where(AGE_KNOTS[1:] < LAUNCH_PHASE, early, late), np.full(SUCCESSOR_STEPS, after_successor)):
        blocks.append(np.outer(sizes, sizes) * _CORRELATION[: len(sizes), : len(sizes)])
    return np.asarray(linalg.block_diag(*blocks, ELASTICITY_DEVIATION**2, swing**2 * _passing_swings(calendar_blocks)))


@cache
def _passing_swings(blocks: int) -> np.ndarray:
    """The covariance of swings that cancel within months. A lasting one could not be told from the products' ageing."""
    near = np.exp(-0.5 * (np.subtract.outer(np.arange(blocks), np.arange(blocks)) / SWING_BLOCKS) ** 2)
    less_trend = np.eye(blocks) - near / near.sum(1, keepdims=True)
    return np.asarray(less_trend @ less_trend.T)


_CORRELATION = STEP_CORRELATION ** np.abs(np.subtract.outer(np.arange(AGE_STEPS), np.arange(AGE_STEPS)))


def _scatter(miss: np.ndarray, noise: np.ndarray, scatter: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The variance of the misses beyond their noise, outside and inside the launch phase."""
    weight = (scatter[phase] / (noise + scatter[phase])) ** 2
    excess = np.bincount(phase, weight * (miss.clip(-10, 10) ** 2 - noise), 2).clip(0)
    return np.asarray(
        (excess + PRIOR_COMPARISONS * PRIOR_SCATTER) / (np.bincount(phase, weight, 2) + PRIOR_COMPARISONS)
    )
