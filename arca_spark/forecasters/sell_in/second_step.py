"""XGBoost predicts sell-in from lagged actuals, stock, plans, and the first step's forecasts around each period."""

from dataclasses import dataclass

import numpy as np

from arca_spark.forecasters.sell_in.course import lagged, running_mean
from arca_spark.runtime.periods import Months
from arca_spark.settings.neighbours import SellInSettings

Features = dict[str, np.ndarray]
FEWEST_ROWS = 30
# A power nearer to 2 has a little less error on lumpy orders, and gets it by forecasting low.
_OBJECTIVES: dict[str, dict[str, object]] = {
    "mean": {"objective": "reg:tweedie", "tweedie_variance_power": 1.25},
    "median": {"objective": "reg:absoluteerror"},
}


@dataclass(frozen=True)
class Facts:
    """By the periods of sell-in. Features made of them are arrays of origin, series and step."""

    sell_in: np.ndarray
    sell_out: np.ndarray
    stock: np.ndarray
    plans: Features
    season: Features
    categories: np.ndarray
    origins: np.ndarray
    steps: int
    year: int

    def last(self, values: np.ndarray) -> np.ndarray:
        """The column before each origin."""
        return np.asarray(values[:, self.origins - 1].T[..., None])

    def at_target(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[:, self.origins[:, None] + np.arange(self.steps)].transpose(1, 0, 2))

    @property
    def scale(self) -> np.ndarray:
        """What each series usually moves in a period. Amounts are shares of this, so that all series teach alike."""
        usual = [
            np.nan_to_num(self.last(running_mean(each, min(self.year, 26)))) for each in (self.sell_in, self.sell_out)
        ]
        return np.asarray(np.mean(usual, axis=0) + 1e-3)


def from_history(facts: Facts, settings: SellInSettings) -> Features:
    """Actuals are only ever lags."""
    own, scale, last = settings.second_step, facts.scale, facts.last
    amounts = {"sell_in": facts.sell_in, "sell_out": facts.sell_out}
    features = {"step": np.arange(facts.steps)}
    for name, values in amounts.items():
        features |= {f"{name} lag {lag + 1}": last(lagged(values, lag)) / scale for lag in range(own.lags)}
        features |= {f"{name} mean {span}": last(running_mean(values, span)) / scale for span in (3, 6, 12)}
    for span in (3, 6):
        features[f"surplus {span}"] = span * (features[f"sell_in mean {span}"] - features[f"sell_out mean {span}"])
    features |= _rhythm(facts)
    if np.isfinite(facts.stock).any():
        stock, recent = last(facts.stock), last(running_mean(facts.sell_out, 3))
        features["stock"] = stock / scale
        features["stock cover"] = (stock + 1) / (recent + 1)
        features["stock against usual"] = (stock - last(running_mean(facts.stock, 12))) / scale
        features["stock at target"] = (stock - recent * np.arange(1, facts.steps + 1)) / scale
    for name, values in facts.plans.items():
        usual = last(running_mean(values - values.min(), 12)) + values.min() if name == "price" else 0
        # The holidays of the months around a month only tell trees which month it is.
        reach = 0 if name == "holiday" and facts.year == Months.per_year else own.leads
        shifts = range(-reach, reach + 1)
        features |= {f"{name} {-shift:+}": facts.at_target(lagged(values, shift)) - usual for shift in shifts}
    features |= {name: facts.at_target(values) for name, values in facts.season.items()}
    if own.categories:
        features |= dict(zip(("retailer", "product"), facts.categories.T[..., None], strict=True))
    return features


def _rhythm(facts: Facts) -> Features:
    """How often a series is ordered, and what was a quarter and a year before the target."""
    ordered = np.where(np.isnan(facts.sell_in), np.nan, facts.sell_in > 0)
    columns = np.arange(ordered.shape[1])
    last_order = np.maximum.accumulate(np.where(ordered > 0, columns, -1), axis=1)
    features = {
        "order frequency": facts.last(running_mean(ordered, 12)),
        "periods since an order": facts.last(columns - last_order),
    }
    for name, lag in (("quarter", facts.year // 4), ("year", facts.year)):
        seen = np.where(np.arange(facts.steps) < lag, 1, np.nan)
        features[f"sell_in a {name} before"] = facts.at_target(lagged(facts.sell_in, lag)) / facts.scale * seen
    return features


def around_target(facts: Facts, name: str, forecast: np.ndarray, leads: int) -> Features:
    """A first step's forecast has the periods from the origin on. Before that, `from_history` has the actuals."""
    padded = np.pad(forecast, ((0, 0), (0, 0), (leads, leads)), constant_values=np.nan)
    return {f"{name} {shift:+}": padded[..., leads + shift :][..., : facts.steps] for shift in range(-leads, leads + 1)}


def second_step(
    facts: Facts, amounts: np.ndarray, features: Features, usable: np.ndarray, settings: SellInSettings, seed: int
) -> np.ndarray | None:
    """Learns at all origins from the targets that are known, and forecasts from the last. None if they are too few."""
    import xgboost

    own, scale = settings.second_step, facts.scale
    target = facts.at_target(amounts) / scale
    x = np.stack([np.broadcast_to(values, target.shape) for values in features.values()], axis=-1, dtype=np.float32)
    known = np.isfinite(target) & usable[..., None]
    if known.sum() < FEWEST_ROWS:
        return None
    # Large series count for more, without drowning the rest. Ordering habits change, so a year halves the weight.
    age = (facts.origins[-1] - facts.origins)[:, None, None] / facts.year
    weight = np.broadcast_to(np.sqrt(scale) * 0.5**age, target.shape)[known]
    parameters = {
        **_OBJECTIVES[settings.aim],
        "max_depth": own.depth,
        "eta": own.learning_rate,
        "subsample": own.subsample,
        "colsample_bytree": 0.6,
        "min_child_weight": 10,
        "max_bin": 64,
        "seed": seed,
        "nthread": 1,
    }
    data = xgboost.DMatrix(x[known], target[known], weight=weight / weight.mean(), nthread=1)
    booster = xgboost.train(parameters, data, own.rounds)
    return np.asarray(
        np.maximum(booster.inplace_predict(x[-1].reshape(-1, x.shape[-1])), 0).reshape(-1, facts.steps) * scale[-1]
    )
