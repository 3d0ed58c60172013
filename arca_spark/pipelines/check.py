"""`arca check`: reports every problem that a forecast or the orders would meet, without making them."""

from dataclasses import dataclass
from datetime import date

from arca_spark.errors import Findings, counted
from arca_spark.features.forms import BuiltFeatures
from arca_spark.features.series import IS_CURRENT
from arca_spark.forecasters.accessories.featuring import features_for
from arca_spark.forecasters.accessories.pools import refuse_huge_pools, training_pools
from arca_spark.forecasters.contract import Workbench
from arca_spark.forecasters.registry import ACCESSORIES, FORECASTS
from arca_spark.money.pricing import EXCHANGE_RATES, checked_rates
from arca_spark.orders.buying import Buying, order_needs
from arca_spark.orders.remarks import Subject
from arca_spark.orders.suppliers import days_for_orders
from arca_spark.overrides.selecting import warn_of_empty_selections
from arca_spark.overrides.table import overrides_at
from arca_spark.pipelines.job import checked_input, started_spark
from arca_spark.runtime.columns import MARKET
from arca_spark.runtime.progress import Progress
from arca_spark.settings import Settings
from arca_spark.settings.loading import changed
from arca_spark.tables import schemas
from arca_spark.tables.inputs import Inputs, TableSummary
from arca_spark.tables.reading import input_files


@dataclass(frozen=True)
class CheckResult:
    """What `arca check` found: a summary of each table, what a run would cover, and the warnings."""

    tables: dict[str, TableSummary]
    verdict: str
    warnings: list[str]


def run_check(folder: str, settings: Settings, progress: Progress, version: date | None = None) -> CheckResult:
    """Checks every table that is present. The accessories' are required, unless the folder is for another forecast."""
    present = input_files(started_spark(settings, progress, runs_models=False), folder, settings.input).keys()
    ready = [name for name, each in FORECASTS.items() if present >= set(each.required)]
    if "signals" in present and "compatibility" not in present and "devices" in ready:
        ready.remove(ACCESSORIES)
    is_for_another = present - {*order_needs(Settings()).tables}
    for_accessories = "compatibility" in present or not is_for_another or not ready
    required = FORECASTS[ACCESSORIES if for_accessories else ready[0]].required
    attributes = tuple(settings.features.attributes) if for_accessories else ()
    needs = schemas.Needs(required, tuple(schemas.TABLES), for_accessories, attributes=attributes)
    with checked_input(folder, settings, progress, needs) as inputs:
        found = Findings(warnings=list(inputs.warnings))
        commands = (f"arca {'forecast' if name == ACCESSORIES else name}" for name in ready)
        verdict = f"The tables of {', '.join(commands)} are there."
        if for_accessories:
            with progress.stage("Finding the accessories to forecast"):
                verdict = _scope(inputs, version or inputs.next_version, settings, found)
        return CheckResult(inputs.summaries, verdict, found.warnings)


def _scope(inputs: Inputs, version: date, settings: Settings, found: Findings) -> str:
    """Runs the checks of the accessory forecast and the orders, and says in words what they would cover."""
    can_order = "stock" in inputs.histories and inputs.supply is not None
    features = features_for(inputs, [version], settings, found)
    refuse_huge_pools(training_pools(features.parts, settings.model), settings)
    checked_rates(inputs.small_tables.get(EXCHANGE_RATES))
    rules = [rule for rule in overrides_at(inputs, version, found) if rule.end_date >= version]
    warn_of_empty_selections(rules, features.series.where(IS_CURRENT), found)
    current = features.parts[features.parts["current"] > 0]
    count, markets = current["current"].sum(), current.groupby(MARKET).ngroups
    verdict = f"Version {version} would forecast {count:,} accessory series in {counted(markets, 'market')}."
    if missing := _missing_for_orders(inputs):
        found.warn(f"There is no {missing} table, which `arca orders` needs too.")
    return f"{verdict}\n{_order_scope(inputs, features, version, settings, found)}" if can_order else verdict


def _missing_for_orders(inputs: Inputs) -> str:
    """Names the tables that orders lack, if orders seem intended. Stock alone is no sign: the forecast uses it too."""
    missing = [name for name in ("stock", "supply") if name not in inputs.summaries]
    return " or ".join(missing) if inputs.summaries.keys() & set(schemas.tables_for("orders")) else ""


def _order_scope(inputs: Inputs, features: BuiltFeatures, version: date, settings: Settings, found: Findings) -> str:
    """Says what `arca orders` would start from. Its horizon may be longer, and so may include more launches."""
    if (needed := days_for_orders(inputs, version)) > settings.horizon:
        features = features_for(inputs, [version], changed(settings, {"horizon": needed}), Findings())
    bench = Workbench(Progress(), keep=lambda _, rows: rows)
    remarks = Buying(inputs, bench, found).stock_taking(features.series.where(IS_CURRENT), version)
    in_stock, on_order = remarks.units(Subject.ORDERABLE), remarks.units(Subject.ON_ORDER)
    return (
        f"Orders would be planned for {counted(remarks.count(Subject.ORDERABLE), 'product')}, with "
        f"{counted(in_stock, 'unit')} counted in stock and {on_order:,.10g} on order. "
        f"{counted(remarks.count(Subject.LEFT_OUT), 'product')} would be left out."
    )
