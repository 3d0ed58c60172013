"""Equations 1 to 4: year-on-year log growth = trend factors + a VAR cycle + level shocks, by Gibbs sampling.

A month's states are each series' log level, the factors, and each series' unnamed level shocks so far.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from arca_spark.forecasters.outlook.autoregression import Autoregression, Prior
from arca_spark.forecasters.outlook.smoother import Equation, Smoother
from arca_spark.settings.neighbours import OutlookSettings

YEAR = 12
# What the priors expect of a month's step in each part, as a share of the series' usual monthly surprise.
TREND_STEP, CYCLE_STEP, SHOCK_STEP = 0.4, 0.2, 0.7
# The prior on a factor's step counts as this many months.
TREND_PRIOR_MONTHS = 30
# Shocks may have little momentum, or they would take the place of the trend.
CYCLE_MEMORY, SHOCK_MEMORY = 0.4, 0.16
# Even in a series that looks like pure noise, this share of a surprise is expected to last.
LEAST_LASTING = 0.1
FIRST_GROWTH_SPREAD = 0.5
FIRST_LEVEL_SPREAD = 10.0


@dataclass(frozen=True)
class Problem:
    """`logs` has a row per month, to the end of the horizon, and NaN from `now` on and where one is missing."""

    logs: np.ndarray
    now: int
    # Series, factor.
    loadings: np.ndarray
    # Named shocks: month, series, shock; and what is believed of their sizes.
    shapes: np.ndarray
    size_means: np.ndarray
    size_spreads: np.ndarray


@dataclass(frozen=True)
class Observations:
    """Synthetic ones, each of the trend or the log level of a series in a month."""

    of_trend: np.ndarray
    month: np.ndarray
    series: np.ndarray
    value: np.ndarray
    spread: np.ndarray


@dataclass(frozen=True)
class Draws:
    """Draw, month, series. `shocks` are in levels, and `trend` is a growth rate."""

    logs: np.ndarray
    trend: np.ndarray
    shocks: np.ndarray


@dataclass(frozen=True)
class Parameters:
    factor_steps: np.ndarray
    cycle: Autoregression
    shocks: Autoregression


@dataclass(frozen=True)
class Sample:
    unconditional: Draws
    conditional: Draws
    parameters: list[Parameters]
    sizes: np.ndarray


def year_on_year(logs: np.ndarray) -> np.ndarray:
    """Months are the last axis but one. The first year has no growth."""
    return np.concatenate([logs[..., :YEAR, :] * np.nan, logs[..., YEAR:, :] - logs[..., :-YEAR, :]], axis=-2)


class Model:
    def __init__(self, problem: Problem, settings: OutlookSettings) -> None:
        self.problem, self.settings = problem, settings
        count, factors = problem.loadings.shape
        states = np.eye(count + factors + count * settings.unnamed_shocks)
        self._level, self._factor, self._shock = (
            states[:count],
            states[count : count + factors],
            states[count + factors :],
        )
        self._centre = np.nanmean(problem.logs, axis=0)
        self.surprise = _usual_surprise(problem.logs)
        rebound = _rebound(problem.logs)
        lasting = self.surprise * np.maximum(1 + 2 * rebound, LEAST_LASTING)
        # A factor may move as much as the calmest of its series allows.
        self._factor_prior = TREND_STEP * np.where(problem.loadings != 0, lasting[:, None], np.inf).min(0)
        cycle_step = CYCLE_STEP if settings.unnamed_shocks else 1
        self._cycle_prior = Prior(np.zeros((settings.lags, count)), CYCLE_MEMORY, cycle_step * self.surprise)
        self._shock_prior = Prior(_undoing(rebound, settings.lags), SHOCK_MEMORY, SHOCK_STEP * self.surprise)

        known = np.full((len(problem.logs), len(states)), np.nan)
        known[:, :count] = problem.logs - self._centre
        self._shapes = self._level.T @ problem.shapes
        self.smoother = Smoother(known, self._shapes, problem.size_means, problem.size_spreads, YEAR + settings.lags)

    def equations(self, parameters: Parameters) -> list[Equation]:
        end, lags, first = len(self.problem.logs), self.settings.lags, range(1)
        step = self._factor / parameters.factor_steps[:, None]
        net = self._level - self._shock if self.settings.unnamed_shocks else self._level
        cycle = {0: net - self.problem.loadings @ self._factor, YEAR: -net}
        equations = [
            Equation(parameters.cycle.whitened(cycle), range(YEAR + lags, end)),
            Equation({0: step, 1: -step}, range(1, end)),
            Equation(
                {lag: terms / (3 * self.surprise[:, None]) for lag, terms in cycle.items()}, range(YEAR, YEAR + lags)
            ),
            Equation({0: self._factor / FIRST_GROWTH_SPREAD}, first),
            Equation({0: self._level / FIRST_LEVEL_SPREAD}, range(YEAR)),
        ]
        if self.settings.unnamed_shocks:
            equations += [
                Equation(parameters.shocks.whitened({0: self._shock, 1: -self._shock}), range(1 + lags, end)),
                Equation({0: self._shock / self.surprise[:, None]}, range(1 + lags)),
            ]
        return equations

    def sample(self, observations: Observations, random: np.random.Generator) -> Sample:
        """Parameters are learned from the history alone. Both forecasts share every random number."""
        kept, steering = [], random.spawn(1)[0]
        parameters = Parameters(self._factor_prior, self._cycle_prior.centre, self._shock_prior.centre)
        weights, values = self._weights(observations)
        for sweep in range(-(self.settings.draws // 2), self.settings.draws):
            posterior = self.smoother.given(self.equations(parameters))
            steered = drawn = posterior.draw(random)
            parts = self._parts(*drawn)
            if sweep >= 0:
                if len(values):
                    noisy = values + observations.spread * steering.standard_normal(len(values))
                    steered = posterior.conditioned(*drawn, weights, noisy, observations.spread**2)
                kept.append((parts, self._parts(*steered), parameters, drawn[1]))
            parameters = self._redrawn(parameters, drawn[0], parts, random)
        free, held, history, sizes = zip(*kept, strict=True)
        return Sample(Draws(*np.stack(free, axis=1)), Draws(*np.stack(held, axis=1)), list(history), np.array(sizes))

    def _parts(self, states: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        shocks = self.problem.shapes @ sizes + (states @ self._shock.T if self.settings.unnamed_shocks else 0)
        return np.array(
            [states @ self._level.T + self._centre, states @ self._factor.T @ self.problem.loadings.T, shocks]
        )

    def _redrawn(
        self, old: Parameters, states: np.ndarray, parts: np.ndarray, random: np.random.Generator
    ) -> Parameters:
        states, (logs, trend, shocks) = states[: self.problem.now], parts[:, : self.problem.now]
        steps = np.diff(states @ self._factor.T, axis=0)
        squares = TREND_PRIOR_MONTHS * self._factor_prior**2 + (steps**2).sum(0)
        cycle, unnamed = (year_on_year(logs - shocks) - trend)[YEAR:], np.diff(states @ self._shock.T, axis=0)
        return Parameters(
            np.sqrt(squares / random.chisquare(TREND_PRIOR_MONTHS + len(steps), len(squares))),
            old.cycle.redrawn(cycle, self._cycle_prior, random),
            old.shocks.redrawn(unnamed, self._shock_prior, random) if unnamed.size else old.shocks,
        )

    def _weights(self, seen: Observations) -> tuple[np.ndarray, np.ndarray]:
        weights = np.zeros((len(seen.month), *self.smoother.unknown.shape))
        trend = self.problem.loadings @ self._factor
        weights[np.arange(len(weights)), seen.month] = np.where(
            seen.of_trend[:, None], trend[seen.series], self._level[seen.series]
        )
        return weights, seen.value - np.where(seen.of_trend, 0, self._centre[seen.series])


def _usual_surprise(logs: np.ndarray) -> np.ndarray:
    """From the changes of year-on-year growth, each of which holds the surprises of two months."""
    changes = [np.abs(np.diff(growth[np.isfinite(growth)])).mean() for growth in year_on_year(logs).T]
    return np.maximum(np.array(changes) * np.sqrt(np.pi) / 2, 1e-4)


def _rebound(logs: np.ndarray) -> np.ndarray:
    """How those changes correlate from month to month: 0 where surprises last, and −0.5 where they are noise."""
    changes = np.nan_to_num(np.diff(year_on_year(logs), axis=0))
    return np.clip((changes[1:] * changes[:-1]).sum(0) / ((changes**2).sum(0) + 1e-12), -0.5, 0)


def _undoing(rebound: np.ndarray, lags: int) -> np.ndarray:
    """The autoregression that best gives that correlation at one month and none beyond, by Yule and Walker."""
    correlations = (np.r_[1, each, np.zeros(lags - 1)] for each in rebound)
    return np.column_stack([linalg.solve_toeplitz(each[:-1], each[1:]) for each in correlations])
