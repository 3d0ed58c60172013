"""Makes sure that orders rest on a forecast that is whole, long enough, and made from today's input."""

from dataclasses import replace
from datetime import date
from typing import Any

from arca_spark.errors import Findings, InputError
from arca_spark.orders.buying import SUPPLY_TABLES, order_reaches
from arca_spark.orders.freshness import changed_tables
from arca_spark.pipelines.forecast import forecast_checked_input
from arca_spark.pipelines.job import Request
from arca_spark.settings import Settings
from arca_spark.settings.loading import changed
from arca_spark.tables.inputs import Inputs
from arca_spark.tables.manifests import DamagedTableError
from arca_spark.tables.publish.output import Output

FORECAST_TABLES = ("forecasts", "forecast_totals")
# A forecast that is made again keeps these, unless the command gives its own.
_KEPT_SETTINGS = ("input", "features", "model", "quantiles", "devices")
# These say where a table lay on that day, and not what it means.
_PLACES = ("path", "table")


def with_published_settings(settings: Settings, published: Output, version: date) -> Settings:
    """The command's settings, with those of the version's published forecast where the command gives none."""
    if not published.has("forecasts", version):
        return settings
    stored = published.manifest("forecasts", version)["settings"]
    kept = {name: stored[name] for name in _KEPT_SETTINGS if name in stored and name not in settings.model_fields_set}
    for table in kept.get("input", {}).get("tables", {}).values():
        table.update(dict.fromkeys(_PLACES))
    return changed(settings, kept)


def ensure_fresh_forecast(
    folder: str, request: Request, inputs: Inputs, version: date, published: Output, found: Findings
) -> None:
    """Makes and publishes the version's forecast, unless the published one serves."""
    needed = max(order_reaches(inputs))
    horizon = max(request.settings.horizon, needed)
    models_from = None
    if published.has("forecasts", version):
        manifest = published.manifest("forecasts", version)
        if not (why := _why_again(manifest, request.settings, inputs, version, published)):
            return
        found.warn(why)
        if manifest["settings"]["horizon"] >= needed:
            horizon = max(horizon, manifest["settings"]["horizon"])
            models_from = manifest.get("models_version") or manifest.get("models_from")
    settings = changed(request.settings, {"horizon": horizon})
    # The forecast frees the input that it is given, and its manifest names only what it read.
    read = {name: table for name, table in inputs.summaries.items() if name not in SUPPLY_TABLES}
    lent = replace(inputs, summaries=read, cached=[])
    made = forecast_checked_input(folder, replace(request, settings=settings), lent, version, models_from)
    for warning in made.receipt.warnings:
        found.warn(warning)


def require_published_forecast(
    settings: Settings, inputs: Inputs, version: date, published: Output, found: Findings
) -> None:
    """For `--use-published`. It refuses a forecast that cannot serve, and warns of one that is out of date."""
    needed = max(order_reaches(inputs))
    cure = f"Run `arca forecast` with --horizon {needed} or more, or leave out --use-published."
    if not published.has("forecasts", version):
        raise InputError(f"{published.root} has no forecast of {version}. {cure}")
    manifest = published.manifest("forecasts", version)
    if (horizon := manifest["settings"]["horizon"]) < needed:
        raise InputError(f"The published forecast of {version} has {horizon} days, and orders need {needed}. {cure}")
    for table in FORECAST_TABLES:
        published.require_whole(table, version)
    if tables := _changed_since(manifest, settings, inputs):
        found.warn(
            f"The orders rest on the forecast of {version} that was published at {manifest['created']}, although "
            f"{tables} changed since. To order from a fresh one, leave out --use-published."
        )


def _why_again(
    manifest: dict[str, Any], settings: Settings, inputs: Inputs, version: date, published: Output
) -> str | None:
    """The warning that says why the published forecast is made again. None if it serves."""
    try:
        for table in FORECAST_TABLES:
            published.require_whole(table, version)
    except DamagedTableError as error:
        return f"The published forecast of {version} was not whole, so it was made again: {error.damage}"
    if (horizon := manifest["settings"]["horizon"]) < (needed := max(order_reaches(inputs))):
        return (
            f"The published forecast of {version} had {horizon} days, and orders need {needed}, so it was made again. "
            f"Give `arca forecast` --horizon {needed} to spare that."
        )
    if tables := _changed_since(manifest, settings, inputs):
        return (
            f"{tables} changed since the forecast of {version} was published at {manifest['created']}, so it was made "
            "again. To order from a published forecast as it is, give --use-published."
        )
    return None


def _changed_since(manifest: dict[str, Any], settings: Settings, inputs: Inputs) -> str:
    """The names of the tables that have changed, as a list in words. It is empty if none has."""
    stored = {name: section for name, section in manifest["settings"].items() if name in ("input", "devices")}
    return ", ".join(changed_tables(manifest["inputs"], changed(Settings(), stored), inputs.sources, settings))
