"""The paper's recipe to the letter: its features, daily ratios, and no anchoring on recent levels."""

import numpy as np
import pandas as pd

from arca_spark.anchor.cases import Cases, Features, past_cases
from arca_spark.anchor.history import local_mean, noise
from arca_spark.anchor.panel import Panel
from arca_spark.forecasters.accessories.baselines import recent_attach_rates
from arca_spark.forecasters.accessories.stages.evidence import Evidence
from arca_spark.forecasters.accessories.stages.outliers import corrected, is_outlier
from arca_spark.runtime.columns import CALENDAR
from arca_spark.settings.models import OutlierSettings

_PRICES = ["price", "discount", "device_price", "device_discount"]
_PROMOTIONS = ["days_on_sale", "sibling_discount_mean", "sibling_discount_min", "sibling_discount_max"]


class Paper:
    anchors = None

    def __init__(self, panel: Panel, outliers: OutlierSettings) -> None:
        self.panel = panel
        self.average = recent_attach_rates(panel, outliers.average_days).mean(axis=1).fillna(0).to_numpy()
        self.median = recent_attach_rates(panel, outliers.median_days).median(axis=1).fillna(0).to_numpy()
        units = panel.filled("units") * panel.observed
        self.noise = noise(units, local_mean(units, 1.0 * panel.observed))
        self.launch_weight = np.zeros(panel.shape[0])

    def past_cases(self, training_days: int) -> Cases:
        """Each day once."""
        everywhere = np.ones((self.panel.shape[0], len(self.panel.origins)), bool)
        return past_cases(self.panel, self.panel.observed, training_days, everywhere, budget=0)

    def evidence(self, cases: Cases) -> Evidence:
        def columns(names: list[str]) -> Features:
            return {name: cases.on_day(self.panel.filled(name)) for name in names}

        ones = np.ones(len(cases))
        calendar = {name: cases.daily(name) for name in CALENDAR}
        seasons = _dummies("weekday", calendar.pop("weekday").astype(int)) | _dummies(
            "month", calendar.pop("month").astype(int)
        )
        shared = columns(_PRICES) | seasons | calendar | _dummies("asin", self.panel.asins.to_numpy()[cases.product])
        programs = _dummies("program", self.panel.trait("program").to_numpy()[cases.product])
        return Evidence(
            cases=cases,
            device_units=cases.on_day(self.panel.filled("device_units")),
            base_rate=ones,
            rate_weight=ones,
            rate_features=shared | columns(["cannot_ship"]),
            default_rate=self.median[cases.product],
            units=cases.units,
            weight=ones,
            features={"device_forecast": cases.device_forecast} | shared | columns(_PROMOTIONS) | programs,
            device_correction=ones,
            baseline=None,
        )

    def rate_steps(self, evidence: Evidence) -> Features:
        return {"level": evidence.default_rate}

    def correct(self, evidence: Evidence, rate: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        product = evidence.cases.product
        outlier = is_outlier(rate, self.average[product], threshold)
        return corrected(rate, outlier, self.median[product]), outlier


def _dummies(name: str, values: np.ndarray) -> Features:
    codes, distinct = pd.factorize(values, sort=True)
    return {f"{name}={value}": codes == code for code, value in enumerate(distinct)}
