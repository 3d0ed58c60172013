"""Everything that happens to one pool: training or loading, forecasting, and falling back if either fails."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from arca_spark.anchor.panel import Panel
from arca_spark.errors import InputError
from arca_spark.forecasters.accessories import archive, explained
from arca_spark.forecasters.accessories import model as arca
from arca_spark.forecasters.accessories.baselines import MEAN_DAYS
from arca_spark.forecasters.accessories.pools import POOL_KEYS, scoring_pools
from arca_spark.forecasters.accessories.stages.stage import Stage
from arca_spark.runtime.columns import MARKET
from arca_spark.settings.schema import Settings

MODELS_SCHEMA = {
    "country": "string",
    "channel": "string",
    "programs": "array<string>",
    "device_types": "array<string>",
    "model": "binary",
}


def schemas(settings: Settings) -> dict[str, dict[str, str]]:
    tables = {**explained.schemas(settings.quantiles), "models": MODELS_SCHEMA, "reports": {"report": "string"}}
    return {name: {"version": "date", **columns} for name, columns in tables.items()}


@dataclass(frozen=True)
class PoolJob:
    settings: Settings
    keep_models: bool = True
    # A scenario's last word on the prediction, before the quantiles are taken.
    amend: Callable[[Panel, arca.Arca, arca.Prediction], arca.Prediction] | None = None

    def train(self, features: pd.DataFrame) -> dict[str, pd.DataFrame]:
        return self._guarded(Panel(features), None)

    def score(self, features: pd.DataFrame, stored: bytes | None) -> dict[str, pd.DataFrame]:
        """A market that has no stored model is forecast from its levels, with nothing trained."""
        return self._guarded(Panel(features), archive.load(stored) if stored else arca.untrained(self.settings))

    def _guarded(self, panel: Panel, model: arca.Arca | None) -> dict[str, pd.DataFrame]:
        try:
            tables, facts = self._run(panel, model)
        except (InputError, ImportError):
            raise
        except Exception as error:
            tables, facts = (
                explained.fallback(panel, self.settings.quantiles),
                {"error": f"{type(error).__name__}: {error}"[:300]},
            )
        tables["reports"] = pd.DataFrame({"report": [json.dumps(_report(panel, tables["forecasts"]) | facts)]})
        return {name: table.assign(version=panel.dates[panel.now]) for name, table in tables.items()}

    def _run(self, panel: Panel, model: arca.Arca | None) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
        tables: dict[str, pd.DataFrame] = {}
        facts: dict[str, Any] = {}
        if model:
            recipe = arca.recipe_for(panel, model.settings, model.anchors)
        else:
            recipe = arca.recipe_for(panel, self.settings.model)
            model = arca.fit(recipe, self.settings.model, self.settings.features.training_days)
            stages: dict[str, Stage[Any]] = {
                "attach_rate": model.attach_rate,
                "residual": model.residual.stage,
                "direct": model.direct,
            }
            facts = {
                "validation": model.validation,
                "importances": {name: s.importances() for name, s in stages.items()},
            }
            if self.keep_models:
                tables["models"] = _model_row(panel, model)
        prediction = arca.predict(model, recipe)
        prediction = self.amend(panel, model, prediction) if self.amend else prediction
        return tables | explained.explained(panel, model, prediction, self.settings.quantiles), facts


def _model_row(panel: Panel, model: arca.Arca) -> pd.DataFrame:
    members = sorted(set(zip(panel.trait("program"), panel.trait("device_type"), strict=True)))
    programs, device_types = (list(names) for names in zip(*members, strict=True))
    market = {name: panel.trait(name).iloc[0] for name in MARKET}
    return pd.DataFrame([market | {"programs": programs, "device_types": device_types, "model": archive.dump(model)}])


def _report(panel: Panel, forecasts: pd.DataFrame) -> dict[str, Any]:
    recent = panel.filled("units")[:, max(panel.now - MEAN_DAYS, 0) : panel.now]
    return {
        **{name: panel.trait(name).iloc[0] for name in MARKET},
        "accessories": forecasts["asin"].nunique(),
        "feature_rows": len(panel.frame),
        "recent_units": float(recent.sum()),
        "forecast_units": float(forecasts["forecast"].sum()),
        "outliers_corrected": int(forecasts["outlier_corrected"].sum()),
        "methods": forecasts["method"].value_counts().to_dict(),
        "device_forecast_sources": forecasts["device_forecast_source"].value_counts().to_dict(),
    }


def forecast_without_spark(job: PoolJob, features: pd.DataFrame, models: pd.DataFrame) -> pd.DataFrame:
    """Scores a features table in this process. It may come without its `version`, as one partition does."""
    if "version" not in features:
        ahead = features["device_forecast"].notna()
        features = features.assign(version=features["date"][ahead].min())
    features = features.assign(version=pd.to_datetime(features["version"].astype(str)))
    pools = scoring_pools(features[[*POOL_KEYS, "asin"]].drop_duplicates(), models)
    stored = models.set_index("model_id")["model"]
    forecasts = [
        job.score(rows, stored.get(rows["model_id"].iloc[0]))["forecasts"]
        for _, rows in features.merge(pools, on=POOL_KEYS).groupby("group")
    ]
    table = pd.concat(forecasts, ignore_index=True).drop(columns=explained.BASELINES)
    return table.assign(version=table["version"].dt.date, date=table["date"].dt.date)
