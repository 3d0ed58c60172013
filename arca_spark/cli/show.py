"""What each command prints when it ends. Users' text is never read as markup."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from arca_spark.errors import counted
from arca_spark.runtime.redaction import redact

if TYPE_CHECKING:
    from arca_spark.pipelines.check import CheckResult
    from arca_spark.pipelines.forecast import PublishedVersion
    from arca_spark.pipelines.job import Outcome, Receipt
    from arca_spark.pipelines.tuning import Tuned

# The width of tables where there is no terminal to ask.
LOG_WIDTH = 120
# How the summary of a forecast words each value of the columns method and device_forecast_source.
_METHODS = {
    "arca": "from device sales and the product's own",
    "direct_only": "from the product's own sales alone",
    "launch": "from a reference product, for a launch",
    "short_history": "from recent sales levels alone",
    "no_history": "zero, for lack of any history",
    "not_launched": "zero, before the launch date",
    "ended": "zero, after the end date",
    "fallback_mean": "the 28-day mean, because the model failed",
}
_DEVICE_FORECAST_SOURCES = {
    "planners": "the planners' device forecast",
    "built_in": "the built-in device forecast",
    "device_model": "the device forecast of `arca devices`",
    "mixed": "device forecasts from several sources",
    "none": "no device forecast",
}


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=None if Console().is_terminal else LOG_WIDTH)


def say(text: str, style: str | None = None) -> None:
    """Prints a line, with any password hidden."""
    _console().print(redact(text), style=style, soft_wrap=True)


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    _console().print("", table)


def _row_counts(heading: str, counts: Mapping[str, int], wording: Mapping[str, str]) -> None:
    """Prints a line for each count of forecast rows, the largest first, with the heading beside the first."""
    for name, rows in sorted(counts.items(), key=lambda each: -each[1]):
        say(f"  {heading:<18}{counted(rows, 'row')}: {wording.get(name, name)}")
        heading = ""


def _close(receipt: Receipt, results: str) -> None:
    say("")
    for warning in receipt.warnings:
        say(f"Warning: {warning}", "yellow")
    if receipt.alerts:
        say("Alerts, which alerts/ lists in full:", "bold")
    for alert in receipt.alerts:
        say(f"  {alert}")
    say(f"Results  {receipt.folder}/{results}")
    if receipt.store:
        say(f"MLflow   run {receipt.run_id}; open it with: {receipt.store.how_to_open}")


def outcome(done: Outcome) -> None:
    """Prints a command's title, tables and warnings, and where its results are."""
    say(f"\n{done.title}", "bold")
    for table in done.tables:
        _table(table["headers"], table["rows"], table["text_columns"])
    _close(done.receipt, done.results)


def check_result(seen: CheckResult) -> None:
    """Prints how `arca check` read each table, and its verdict."""
    say("")
    for name, table in seen.tables.items():
        say(f"{name}: {counted(table.rows, 'row')} from {table.source} ({table.layout})", "bold")
        for detail in table.details:
            say(f"  {detail}")
    say("")
    for warning in seen.warnings:
        say(f"Warning: {warning}", "yellow")
    say(f"No problems. {seen.verdict}")


def published(done: PublishedVersion) -> None:
    """Prints the summary of `arca forecast`, `arca train` or `arca features`."""
    entries = done.manifest_entries
    main = done.tables[-1]
    if main == "forecasts":
        last = done.version + timedelta(done.horizon - 1)
        scope = f"{entries['accessories']:,} accessory series in {counted(entries['markets'], 'market')}"
        say(f"\nForecast for {done.version} to {last}: {scope}", "bold")
        say(
            f"  Units             {entries['forecast_units']:,.0f} (the 28 days before: {entries['recent_units']:,.0f})"
        )
        if "final_units" in entries:
            say(f"  With overrides    {entries['final_units']:,.0f}")
        _row_counts("Method", entries["methods"], _METHODS)
        _row_counts("Devices", entries["device_forecast_sources"], _DEVICE_FORECAST_SOURCES)
        if "arca" in entries["methods"] or entries["outliers_corrected"]:
            say(f"  Outliers          {counted(entries['outliers_corrected'], 'attach rate')} corrected")
    elif main == "models":
        scope = f"{counted(entries['pools'], 'pool')} of accessories in {counted(entries['markets'], 'market')}"
        say(f"\nTrained models for {scope}, on sales before {done.version}", "bold")
    else:
        say(f"\nBuilt {counted(entries['rows']['features'], 'feature row')} for version {done.version}", "bold")
    _close(done.receipt, f"{main}/version={done.version}")
    if done.receipt.store and "models" in done.tables:
        registered = f", registered as {done.receipt.registered}" if done.receipt.registered else ""
        say(f"Model    runs:/{done.receipt.run_id}/model{registered}")


def tuned(done: Tuned, metric: str) -> None:
    """Prints the losses of the starting settings and of the winner of `arca tune`, and what was adopted."""
    rows = [("Earlier versions (search)", done.choosing), ("Later versions (validation)", done.judging)]
    _table(
        [f"{metric}, {counted(done.trials, 'trial')}", "Starting settings", "Winner"],
        [[name, *(f"{loss:.4g}" for loss in losses)] for name, losses in rows],
    )
    say("")
    for name, value in done.adopted.items():
        say(f"  {name} = {value}")
    if not done.adopted:
        say("Nothing beat the starting settings on later versions, so the file keeps them.")
    _close(done.receipt, "tuned.yaml")
