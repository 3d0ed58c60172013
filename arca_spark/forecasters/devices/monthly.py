"""The monthly model: many small regressions on random features, and the median of the best tenth.

Each regression predicts how far the log of sales moves from the last known month, net of the season.
"""

from collections import defaultdict

import numpy as np

from arca_spark.forecasters.devices.series import DeviceSeries, Estimate, earlier, trailing_mean
from arca_spark.settings.neighbours import DeviceSettings

RANKING_MONTHS = 6
BEST_SHARE = 0.1
# Half a year to learn from, and half a year to rank on.
FEWEST_MONTHS = 2 * RANKING_MONTHS
# On features of unit size, this counts as so many months that saw no effect.
RIDGE = 1.0
NEGLIGIBLE = 1e-3
_YEAR = 12


def forecast_months(series: DeviceSeries, settings: DeviceSettings, seed: int) -> Estimate:
    """One set of regressions for each month ahead."""
    floor = 0.02 * series.rates.mean() + 1e-9
    logs, months, known = np.log(series.rates + floor), series.numbers % _YEAR, len(series.rates)
    season = seasonal_index(logs, months[:known])[months]
    level = logs - season[:known]
    signals = {
        name: values - seasonal_index(values, months[:known])[months[:known]] for name, values in series.signals.items()
    }
    planned = {
        "season": season,
        "holiday season": 1.0 * np.isin(months + 1, settings.holiday_months),
        "launch": series.launches,
        "SKU count": series.skus,
    }
    moves, importances = np.zeros(series.steps), defaultdict[str, float](float)
    for step in range(1, series.steps + 1):
        names, x = _features(level, signals, planned, step)
        # Further ahead than the history can teach, the last move that it could teach is held.
        if known - step <= RANKING_MONTHS + 1:
            moves[step - 1] = moves[step - 2]
            continue
        target = level[step:] - level[:-step]
        moves[step - 1], used = ensemble(
            x[: known - step], target, x[-1], settings, np.random.default_rng([seed, step])
        )
        for name in dict.fromkeys(names):
            importances[name] += float(used[:, np.array(names) == name].any(1).mean()) / series.steps
    return Estimate(np.maximum(np.exp(level[-1] + moves + season[known:]) - floor, 0), dict(importances))


def seasonal_index(values: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Each calendar month's usual distance from the year around it, trusted as far as the years agree."""
    if len(values) < _YEAR + RANKING_MONTHS:
        return np.zeros(_YEAR)
    around = np.convolve(values, np.r_[0.5, np.ones(_YEAR - 1), 0.5] / _YEAR, "valid")
    distance = values - np.pad(around, _YEAR // 2, "edge")
    years = np.bincount(months)
    index = np.bincount(months, distance) / years
    noise = ((distance - index[months]) ** 2).sum() / (len(values) - _YEAR)
    spread = max(index.var() - (noise / years).mean(), 0)
    return np.asarray((index - index.mean()) * spread / (spread + noise / years + 1e-12))


def _features(
    level: np.ndarray, signals: dict[str, np.ndarray], planned: dict[str, np.ndarray], step: int
) -> tuple[list[str], np.ndarray]:
    """A row for each known month as the origin. Only what is planned looks beyond it."""
    known = len(level)
    columns = [("trend", np.ones(known))]
    columns += [("lagged sales", level - trailing_mean(level, months)) for months in (2, 3, 6, _YEAR)]
    columns += [("lagged sales", level - earlier(level, months)) for months in (1, 2)]
    if step <= _YEAR < known:
        columns.append(("last year", earlier(level, _YEAR - step) - earlier(level, _YEAR)))
    columns += [(name, values[step : known + step] - values[:known]) for name, values in planned.items()]
    for name, values in signals.items():
        # A signal that leads sales by some months has made, by the origin, this much of the move that sales will make.
        moves = (earlier(values, max(lead - step, 0)) - earlier(values, lead) for lead in (1, 2, 3, 4))
        columns += [(f"signal {name}", move) for move in moves]
    return [name for name, _ in columns], np.column_stack([values for _, values in columns])


def ensemble(
    x: np.ndarray, target: np.ndarray, now: np.ndarray, settings: DeviceSettings, random: np.random.Generator
) -> tuple[float, np.ndarray]:
    """The median prediction for `now`, and which features each of the chosen regressions uses."""
    size = np.sqrt((x**2).mean(0))
    scale = np.where(size > 1e-9, 1 / np.maximum(size, 1e-9), 0)
    x, now = x * scale, np.clip(now * scale, -4, 4)
    width = min(settings.most_features, x.shape[1])
    subsets = random.random((settings.regressions, x.shape[1])).argsort(1)[:, :width]
    present = np.arange(width) < random.integers(1, width + 1, (settings.regressions, 1))

    earlier_fit = solve_all(x[:-RANKING_MONTHS], target[:-RANKING_MONTHS], subsets, present)
    errors = np.einsum("trk,rk->tr", x[-RANKING_MONTHS:, subsets], earlier_fit) - target[-RANKING_MONTHS:, None]
    best = np.argsort((errors**2).mean(0), kind="stable")[: max(1, round(BEST_SHARE * settings.regressions))]
    weights = solve_all(x, target, subsets[best], present[best])
    used = np.zeros((len(best), x.shape[1]), bool)
    np.put_along_axis(used, subsets[best], np.abs(weights) > NEGLIGIBLE, axis=1)
    return float(np.median((now[subsets[best]] * weights).sum(1))), used


def solve_all(x: np.ndarray, target: np.ndarray, subsets: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Every subset's ridge regression in one call, from one Gram matrix. An absent feature gets zero."""
    gram = (x.T @ x)[subsets[:, :, None], subsets[:, None, :]] * present[:, :, None] * present[:, None, :]
    moments = (x.T @ target)[subsets] * present
    return np.asarray(np.linalg.solve(gram + RIDGE * np.eye(subsets.shape[1]), moments[:, :, None])[:, :, 0])
