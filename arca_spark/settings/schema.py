"""Every setting with its default, its limits and its meaning. conf/default.yaml is made from this."""

import codecs
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from arca_spark.settings.neighbours import DeviceSettings, OutlookSettings, SellInSettings
from arca_spark.settings.section import Section

MAX_HORIZON = 730

Level = Literal["program", "device_type", "market"]
TableName = Literal[
    "sales",
    "products",
    "compatibility",
    "device_forecasts",
    "prices",
    "lead_times",
    "events",
    "signals",
    "retail",
    "aggregates",
]
Days = Annotated[int, Field(ge=1, le=MAX_HORIZON)]


class TableSource(Section):
    path: str | None = None
    """A file or folder: absolute, a URI, or relative to the input folder."""
    columns: dict[str, str] = {}
    """Our column name, then yours."""
    sheet: str | None = None
    """The sheet to read in a workbook."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Overrides input.date_order for this table."""
    decimal: Literal[".", ","] | None = None
    """Overrides input.decimal for this table."""
    encoding: str | None = None
    """Overrides input.encoding for this table."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        return known_encoding(name)


class InputSettings(Section):
    """How to read the input tables."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read 01/02/03 where the column does not settle it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in text files. Null settles it from each file."""
    encoding: str | None = None
    """The encoding of text files that are neither UTF-8 nor UTF-16, such as cp1252. Null detects it."""
    time_zone: str | None = None
    """The zone in which a Parquet instant becomes a day. Null is the zone that the file names, else UTC."""
    tables: dict[TableName, TableSource] = {}
    """Per table: path, columns, sheet, date_order, decimal, encoding."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        return known_encoding(name)

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else ZoneInfo(name).key
        except ZoneInfoNotFoundError:
            raise ValueError("use a time zone name such as Europe/Berlin") from None


def known_encoding(name: str | None) -> str | None:
    try:
        return None if name is None else codecs.lookup(name).name
    except LookupError:
        raise ValueError("use an encoding name such as cp1252") from None


class FeatureSettings(Section):
    """The country/channel/ASIN/day table."""

    training_days: int = Field(default=365, ge=28, le=3650)
    """Models learn from this many days before the version."""
    warm_up_days: int = Field(default=28, ge=0, le=365)
    """Earlier days that are read only to know each product's level when the training days begin."""
    on_sale_discount: float = Field(default=0.05, gt=0, lt=1)
    """A product is on sale when its discount is at least this."""
    holiday_calendars: dict[str, str] = {}
    """Your country name, then the ISO code of the holidays that apply there."""


class ForestSettings(Section):
    level: Level = "program"
    """One model per program, device_type or market (always within a market)."""
    trees: int = Field(default=6, ge=1, le=2000)
    """Trees in the Random Forest."""
    min_leaf: int = Field(default=40, ge=1)
    """The fewest training rows in a leaf."""
    max_features: float = Field(default=0.4, gt=0, le=1)
    """The share of features tried at each split."""
    max_samples: float = Field(default=0.5, gt=0, le=1)
    """The share of rows drawn for each tree."""


class AttachRateSettings(ForestSettings):
    """The attach-rate forest (equations 2 to 5)."""

    grain: Literal["day", "week"] = "day"
    """Train on daily or on weekly attach rates."""


class ResidualSettings(ForestSettings):
    """The residual forest (equations 8 and 9)."""


class OutlierSettings(Section):
    """The correction of erratic attach rates (equations 6 and 7)."""

    threshold: float = Field(default=1.0, gt=0)
    """The relative distance from the average attach rate that makes an outlier. 1 is 100%."""
    average_days: Days = 365
    """Days in that average, for the paper recipe."""
    median_days: Days = 120
    """Days in the median that replaces an outlier, for the paper recipe."""


class DirectSettings(Section):
    """The XGBoost model that forecasts accessory units without an attach rate."""

    level: Level = "market"
    """One model per program, device_type or market (always within a market)."""
    rounds: int = Field(default=20, ge=1, le=5000)
    """Boosting rounds."""
    depth: int = Field(default=4, ge=1, le=16)
    """The depth of each tree."""
    learning_rate: float = Field(default=0.19, gt=0, le=1)
    """The step of each round."""


class ModelSettings(Section):
    """The accessory models."""

    recipe: Literal["anchored", "paper"] = "anchored"
    """anchored learns lifts over each product's recent level. paper follows the publication to the letter."""
    attach_rate: AttachRateSettings = AttachRateSettings()
    outliers: OutlierSettings = OutlierSettings()
    residual: ResidualSettings = ResidualSettings()
    direct: DirectSettings = DirectSettings()
    pool_size: int = Field(default=200, ge=1)
    """A market with more accessories is trained as several pools of whole programs, in parallel."""
    max_fallback_share: float = Field(default=0.2, ge=0, le=1)
    """The job fails if groups whose model failed hold more than this share of recent units."""
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seeds every model."""


class QuantileSettings(Section):
    """Service levels."""

    levels: list[Annotated[float, Field(ge=0.001, le=0.999)]] = Field(default=[0.1, 0.5, 0.9], max_length=99)
    """Each becomes a column: 0.95 is p95 and 0.975 is p97_5. p10, p50 and p90 are always written."""
    windows: list[Days] = Field(default=[7, 15, 28], min_length=1)
    """forecast_totals gets the total of the first N days for each N, cut to the horizon."""

    @field_validator("levels")
    @classmethod
    def _with_standard_levels(cls, levels: list[float]) -> list[float]:
        return sorted({0.1, 0.5, 0.9, *(round(level, 5) for level in levels)})

    @property
    def columns(self) -> dict[str, float]:
        return {f"p{level * 100:g}".replace(".", "_"): level for level in self.levels}


class BacktestSettings(Section):
    """Backtests and accuracy metrics."""

    versions: int = Field(default=12, ge=1, le=500)
    """How many monthly versions to make when none are named, as far as the history allows."""
    lead_times: list[Annotated[int, Field(ge=0, le=MAX_HORIZON)]] = Field(default=[0, 5, 10], min_length=1)
    """wMAPE and wBIAS score windows that start this many days after the version..."""
    horizons: list[Days] = Field(default=[5, 15], min_length=1)
    """...and last this many days."""


class TrackingSettings(Section):
    """MLflow."""

    enabled: bool = True
    """Whether to record runs."""
    uri: str | None = None
    """The tracking server. Null is MLFLOW_TRACKING_URI if set, else SQLite under the output folder."""
    experiment: str = Field(default="arca", min_length=1)
    """The experiment that holds the runs."""


class DemoSettings(Section):
    """The size of the simulated business. Every country has two channels."""

    countries: int = Field(default=17, ge=1, le=17)
    """Countries."""
    programs: int = Field(default=3, ge=1, le=1000)
    """Accessory programs, each with its own devices."""
    accessories: int = Field(default=5, ge=1, le=1000)
    """Accessories in each program."""
    days: int = Field(default=400, ge=90, le=3650)
    """Days of sales history."""
    seed: int = Field(default=0, ge=0)
    """Seeds the simulation."""


class Settings(Section):
    """All settings. Build them with `load_settings`."""

    horizon: Days = 28
    """Days of the accessory forecast, from the version on."""
    input: InputSettings = InputSettings()
    features: FeatureSettings = FeatureSettings()
    model: ModelSettings = ModelSettings()
    quantiles: QuantileSettings = QuantileSettings()
    backtest: BacktestSettings = BacktestSettings()
    devices: DeviceSettings = DeviceSettings()
    sell_in: SellInSettings = SellInSettings()
    outlook: OutlookSettings = OutlookSettings()
    tracking: TrackingSettings = TrackingSettings()
    demo: DemoSettings = DemoSettings()
