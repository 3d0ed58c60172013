"""Top-level series that are estimated together, and all their descendants: equations 5 and 6."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from arca_spark.forecasters.outlook import problems
from arca_spark.forecasters.outlook.diagnostics import effective_draws, r_hat
from arca_spark.forecasters.outlook.model import Draws, Model, Sample, year_on_year
from arca_spark.runtime.periods import Periods
from arca_spark.settings.neighbours import OutlookSettings


@dataclass(frozen=True)
class Paths:
    """One series. Draw, month."""

    logs: np.ndarray
    growth: np.ndarray
    trend: np.ndarray
    shocks: np.ndarray

    @property
    def cycle(self) -> np.ndarray:
        return self.growth - self.trend - self.shocks


class Family:
    """`logs` has a column per series and a row per month, and is NaN from the row `now` on."""

    def __init__(
        self, logs: pd.DataFrame, months: Periods, now: int, settings: OutlookSettings, leap_day: float, seed: int
    ) -> None:
        self.logs, self.months, self.now, self.settings, self.leap_day, self.seed = (
            logs,
            months,
            now,
            settings,
            leap_day,
            seed,
        )
        # Each series with and without the planner's assumptions and paths.
        self.conditional: dict[str, Paths] = {}
        self.unconditional: dict[str, Paths] = {}
        self.diagnostics: list[dict[str, Any]] = []
        self.loadings: list[tuple[str, str, float]] = []

    def add(self, names: list[str]) -> None:
        sample = self._sample(self.logs[names], on_top=True)
        for paths, draws in ((self.conditional, sample.conditional), (self.unconditional, sample.unconditional)):
            parts = (draws.logs, year_on_year(draws.logs), draws.trend, year_on_year(draws.shocks))
            paths |= {name: Paths(*(part[..., index] for part in parts)) for index, name in enumerate(names)}
        for name in names:
            self._split(name)

    def _split(self, parent: str) -> None:
        """Children are modelled relative to their parent, which never hears of them."""
        if not (children := self.settings.children.get(parent)):
            return
        blocks = problems.together(children, self.settings.factors)
        relative = [
            self._sample(self.logs[names].sub(self.logs[parent], axis=0), on_top=False).unconditional
            for names in blocks
        ]
        own = Draws(
            *(
                np.concatenate([getattr(draws, part) for draws in relative], axis=2)
                for part in ("logs", "trend", "shocks")
            )
        )
        log_shares = own.logs - logsumexp(own.logs, axis=2, keepdims=True)
        # What all siblings have in common cannot move their shares.
        trend, shocks = (
            part - (np.exp(log_shares) * part).sum(2, keepdims=True) for part in (own.trend, year_on_year(own.shocks))
        )
        parts = (log_shares, year_on_year(log_shares), trend, shocks)
        for paths in (self.conditional, self.unconditional):
            above = (paths[parent].logs, paths[parent].growth, paths[parent].trend, paths[parent].shocks)
            for index, name in enumerate(name for names in blocks for name in names):
                paths[name] = Paths(*(whole + part[..., index] for whole, part in zip(above, parts, strict=True)))
        for name in children:
            self._split(name)

    def _sample(self, logs: pd.DataFrame, on_top: bool) -> Sample:
        names, settings = list(logs), self.settings
        factors = problems.loadings(logs, settings.factors, shared=on_top)
        problem = problems.problem(logs, self.months, self.now, factors, settings, self.leap_day * on_top, on_top)
        random = np.random.default_rng([self.seed, zlib.crc32("\n".join(names).encode())])
        sample = Model(problem, settings).sample(problems.observations(names, self.months, settings), random)
        self.loadings += [(name, factor, loading) for (name, factor), loading in factors.stack().items() if loading]
        for index, name in enumerate(names):
            chains = {
                "trend": sample.unconditional.trend[:, self.now - 1, index],
                "forecast": sample.unconditional.logs[:, self.now + settings.horizon - 1, index],
                "cycle_variance": np.log([each.cycle.covariance[index, index] for each in sample.parameters]),
            }
            self.diagnostics += [
                {"series": name, "quantity": quantity, "r_hat": r_hat(chain), "effective_draws": effective_draws(chain)}
                for quantity, chain in chains.items()
            ]
        return sample
