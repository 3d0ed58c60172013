"""ARCA for one group of accessories: the stages in order, for training and for forecasting."""

from dataclasses import dataclass, field

import numpy as np

from arca_spark.anchor.cases import Cases, Features, future_cases
from arca_spark.anchor.panel import Panel
from arca_spark.forecasters.accessories.baselines import recent_mean
from arca_spark.forecasters.accessories.recipes.anchored import Anchored, Anchors
from arca_spark.forecasters.accessories.recipes.paper import Paper
from arca_spark.forecasters.accessories.stages import blend
from arca_spark.forecasters.accessories.stages.attach_rate import fit_attach_rate, predict_attach_rate
from arca_spark.forecasters.accessories.stages.direct import Boosters, fit_direct, predict_direct
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.residual import Residual, arca_forecast, fit_residual
from arca_spark.forecasters.accessories.stages.stage import Stage
from arca_spark.learning.forest import Forest
from arca_spark.learning.quantiles import Spread, default_spread, fit_spread
from arca_spark.runtime.columns import ORIGIN_STEP, TRAINED_LEADS
from arca_spark.settings.models import ModelSettings
from arca_spark.settings.schema import Settings

Recipe = Anchored | Paper


@dataclass
class Arca:
    """Everything learned. Levels and correlations are not: they come from the data at hand."""

    settings: ModelSettings
    training_days: int
    anchors: Anchors | None
    attach_rate: Stage[Forest]
    residual: Residual
    direct: Stage[Boosters]
    weight_shifts: dict[str, float]
    daily_spread: Spread
    total_spread: Spread
    # Sums over the training cases' weekly totals, out of sample: units, error and absolute error.
    validation: dict[str, float]


@dataclass
class Prediction:
    """The explanation's columns, with a row per product and a column per day, and what quantiles need."""

    columns: dict[str, np.ndarray]
    noise: np.ndarray
    launch_weight: np.ndarray
    # The units that each driver adds to attach rate × device forecast, and to the residual.
    drivers: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)


def recipe_for(panel: Panel, settings: ModelSettings, anchors: Anchors | None = None) -> Recipe:
    return Paper(panel, settings.outliers) if settings.recipe == "paper" else Anchored(panel, anchors)


def untrained(settings: Settings) -> Arca:
    """Forecasts from recent levels alone."""
    return Arca(
        settings=settings.model,
        training_days=settings.features.training_days,
        anchors=None,
        attach_rate=Stage("market", {}, {}),
        residual=Residual(0.0, Stage("market", {}, {})),
        direct=Stage("market", {}, {}),
        weight_shifts={},
        daily_spread=default_spread(),
        total_spread=default_spread(),
        validation={},
    )


def fit(recipe: Recipe, settings: ModelSettings, training_days: int) -> Arca:
    cases = recipe.past_cases(training_days)
    past, panel = recipe.evidence(cases), recipe.panel

    rate_stage, rate = fit_attach_rate(past, settings.attach_rate, settings.seed)
    rate, _ = recipe.correct(past, rate, settings.outliers.threshold)
    residual_model, residual = fit_residual(past, rate, settings.residual, settings.seed)
    arca = arca_forecast(rate, cases.device_forecast, residual)
    direct_stage, direct = fit_direct(past, settings.direct, settings.seed)
    direct = _or_recent_mean(direct, cases)

    weight, shifts = blend.correlation_weight(_correlation(panel, training_days)), np.zeros(panel.shape[0])
    attached = cases.at_origin(devices_sell(panel))
    if isinstance(recipe, Anchored):
        shifts = blend.weight_shifts(
            cases, past.units, np.where(attached, arca, direct), direct, weight, recipe.order_size
        )
    forecast = blend.blend(arca, direct, np.clip(weight + shifts, 0, 1)[cases.product] * attached)
    miss = np.bincount(cases.week, forecast - cases.units)
    return Arca(
        settings=settings,
        training_days=training_days,
        anchors=recipe.anchors,
        attach_rate=rate_stage,
        residual=residual_model,
        direct=direct_stage,
        weight_shifts=dict(zip(panel.asins, shifts.tolist(), strict=True)),
        daily_spread=fit_spread(cases.units, forecast, recipe.noise[cases.product], cases.lead),
        total_spread=_fit_total_spread(cases, forecast, recipe.noise),
        validation={
            "units": float(cases.units.sum()),
            "error": float(miss.sum()),
            "absolute_error": float(np.abs(miss).sum()),
        },
    )


def predict(model: Arca, recipe: Recipe) -> Prediction:
    panel, settings = recipe.panel, model.settings
    cases = future_cases(panel)
    ahead = recipe.evidence(cases)

    learned = predict_attach_rate(model.attach_rate, ahead, settings.attach_rate)
    rate, outlier = recipe.correct(ahead, learned, settings.outliers.threshold)
    residual = model.residual.predict(ahead, rate)
    arca = arca_forecast(rate, cases.device_forecast, residual)
    direct = _or_recent_mean(predict_direct(model.direct, ahead), cases)

    correlation = _correlation(panel, model.training_days)
    shifts = np.array([model.weight_shifts.get(asin, 0.0) for asin in panel.asins])
    weight = np.clip(blend.correlation_weight(correlation) + shifts, 0, 1)
    # Before its first sales a product has no correlation, and its devices are all there is to go by.
    weight += recipe.launch_weight * (1 - weight)
    weight = weight[cases.product] * cases.at_origin(devices_sell(panel))
    columns = {
        "forecast": blend.blend(arca, direct, weight),
        "device_forecast": cases.device_forecast,
        "attach_rate": rate,
        "outlier_corrected": outlier,
        "residual": residual,
        "arca_forecast": arca,
        "direct_forecast": direct,
        "correlation": correlation[cases.product],
        "arca_weight": weight,
    }
    shaped = {name: values.reshape(panel.shape[0], -1) for name, values in columns.items()}
    steps = recipe.rate_steps(ahead) | {"learned_pattern": learned, "outlier_correction": rate}
    return Prediction(shaped, recipe.noise, recipe.launch_weight, _drivers(ahead, steps, rate, residual))


def _drivers(
    ahead: Evidence, steps: Features, rate: np.ndarray, residual: np.ndarray
) -> dict[tuple[str, str], np.ndarray]:
    devices = ahead.cases.device_forecast
    added = np.diff(list(steps.values()), axis=0, prepend=0) * devices
    bias = rate * devices * (ahead.device_correction - 1)
    drivers = {("attach_rate", name): units for name, units in zip(steps, added, strict=True)}
    drivers |= {("residual", "planners_bias"): bias, ("residual", "own_sales"): residual - bias}
    return {name: units.reshape(ahead.cases.panel.shape[0], -1) for name, units in drivers.items()}


def _correlation(panel: Panel, training_days: int) -> np.ndarray:
    in_training = np.arange(panel.shape[1]) >= panel.now - training_days
    return blend.correlation(panel["units"], panel["device_units"], panel.observed & in_training)


def devices_sell(panel: Panel) -> np.ndarray:
    """For each product and origin: whether an attach rate can be taken, or borrowed for a launch."""
    sold = np.cumsum(panel.filled("device_units") * panel.observed, axis=1)[:, panel.origins - 1] > 0
    borrowed = panel.trait("launch_attach_rate").notna().to_numpy()
    sold[:, -1] |= borrowed & (panel.filled("device_forecast") > 0).any(1)
    return sold


def _or_recent_mean(direct: np.ndarray, cases: Cases) -> np.ndarray:
    return np.where(np.isnan(direct), recent_mean(cases.panel)[cases.product], direct)


def _fit_total_spread(cases: Cases, forecast: np.ndarray, noise: np.ndarray) -> Spread:
    """On the totals of the first one, two, three and four weeks from each origin."""
    windows, window = np.unique(cases.product * len(cases.panel.origins) + cases.origin, return_inverse=True)
    lengths = range(ORIGIN_STEP, TRAINED_LEADS + 1, ORIGIN_STEP)
    units, mean = (
        np.concatenate([np.bincount(window, values * (cases.lead < days)) for days in lengths])
        for values in (cases.units, forecast)
    )
    product, origin = np.divmod(np.tile(windows, len(lengths)), len(cases.panel.origins))
    days = np.minimum(np.repeat(lengths, len(windows)), cases.panel.now - cases.panel.origins[origin])
    return fit_spread(units, mean, noise[product], days)
