"""What each command prints when it ends. Users' text is never read as markup."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

from arca_spark.runtime.redaction import redact
from arca_spark.runtime.summary import MOST_ROWS, STAGES, number

if TYPE_CHECKING:
    from arca_spark.pipelines.check import Understanding
    from arca_spark.pipelines.experiments import Comparison
    from arca_spark.pipelines.forecast import Published
    from arca_spark.pipelines.job import Outcome, Receipt
    from arca_spark.pipelines.scoring import Scored
    from arca_spark.pipelines.tuning import Tuned

LOG_WIDTH = 120
_METRICS = {
    "wmape": ("wMAPE %", ".1f"),
    "wbias": ("wBIAS %", "+.1f"),
    "wape": ("WAPE", ".3f"),
    "mase": ("MASE", ".3f"),
    "rmse": ("RMSE", ".2f"),
}


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=None if Console().is_terminal else LOG_WIDTH)


def say(text: str, style: str | None = None) -> None:
    _console().print(redact(text), style=style, soft_wrap=True)


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    _console().print("", table)


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {rows:,}" for name, rows in counts.items())


def _close(receipt: Receipt, results: str) -> None:
    say("")
    for warning in receipt.warnings:
        say(f"Warning: {warning}", "yellow")
    say(f"Results  {receipt.folder}/{results}")
    if receipt.store:
        say(f"MLflow   run {receipt.run_id}; open it with: {receipt.store.how_to_open}")


def outcome(done: Outcome) -> None:
    say(f"\n{done.title}", "bold")
    for table in done.tables:
        _table(table["headers"], table["rows"], table["text_columns"])
    _close(done.receipt, done.results)


def understanding(seen: Understanding) -> None:
    say("")
    for name, table in seen.tables.items():
        say(f"{name}: {table.rows:,} rows from {table.source} ({table.layout})", "bold")
        for detail in table.details:
            say(f"  {detail}")
    say("")
    for warning in seen.warnings:
        say(f"Warning: {warning}", "yellow")
    say(f"No problems. {seen.verdict}")


def published(done: Published) -> None:
    facts, main = done.facts, done.tables[-1]
    if main == "forecasts":
        last = done.version + timedelta(done.horizon - 1)
        scope = f"{facts['accessories']:,} accessory series in {facts['markets']} market(s)"
        say(f"\nForecast for {done.version} to {last}: {scope}", "bold")
        say(f"  Units             {facts['forecast_units']:,.0f} (the 28 days before: {facts['recent_units']:,.0f})")
        say(f"  Rows by method    {_counts(facts['methods'])}")
        say(f"  Device forecast   {_counts(facts['device_forecast_sources'])}")
        say(f"  Outliers          {facts['outliers_corrected']:,} attach rates corrected")
    elif main == "models":
        say(
            f"\nTrained {facts['pools']} pool(s) in {facts['markets']} market(s) on sales before {done.version}", "bold"
        )
    else:
        say(f"\nBuilt {facts['rows']['features']:,} feature rows for version {done.version}", "bold")
    _close(done.receipt, f"{main}/version={done.version}")
    if done.receipt.store and "models" in done.tables:
        say(f"Model    runs:/{done.receipt.run_id}/model")


def scored(done: Scored, folder: str) -> None:
    say(f"\nAccuracy of {len(done.versions)} version(s), {done.versions[0]} to {done.versions[-1]}", "bold")
    rows = done.metrics.to_dict("records")

    def pick(scope: str, population: str = "established") -> list[dict[str, Any]]:
        kept = [row for row in rows if (row["scope"], row["population"]) == (scope, population)]
        return (
            kept
            if (scope, population) == ("overall", "established")
            else [row for row in kept if row["stage"] == "blend"]
        )

    def metric_table(title: str, named: Iterable[tuple[str, dict[str, Any]]]) -> None:
        cells = [[name, *(number(row[metric], spec) for metric, (_, spec) in _METRICS.items())] for name, row in named]
        _table([title, *(header for header, _ in _METRICS.values())], cells)

    launches = [("Launches, scored apart", row) for row in pick("overall", "launch")]
    metric_table("Stage", [(STAGES[row["stage"]], row) for row in pick("overall")] + launches)
    metric_table("Version", [(str(row["version"]), row) for row in pick("version")[-MOST_ROWS:]])
    if len(markets := sorted(pick("market"), key=lambda row: -row["units"])) > 1:
        title = "Market" if len(markets) <= MOST_ROWS else f"Market (largest {MOST_ROWS})"
        metric_table(title, [(f"{row['country']} {row['channel']}", row) for row in markets[:MOST_ROWS]])
    for final in pick("overall")[-1:]:
        _windows_and_quantiles(final)
    totals = [
        [f"{row.days} days, {row.sellers} sellers", f"{row.totals:,}", f"{row.within_p10_p90:.0%}"]
        for row in done.totals.itertuples()
    ]
    _table(["Window totals", "Count", "Within P10-P90"], totals)
    _close(done.receipt, f"{folder}/metrics")


def _windows_and_quantiles(row: dict[str, Any]) -> None:
    windows = [name.removeprefix("wmape_") for name in row if name.startswith("wmape_")]
    cells = [
        [
            name.replace("lead", "Lead ").replace("_horizon", ", horizon "),
            number(row[f"wmape_{name}"], ".1f"),
            number(row[f"wbias_{name}"], "+.1f"),
        ]
        for name in windows
    ]
    _table(["Window in days", "wMAPE %", "wBIAS %"], cells)
    levels = [name.removeprefix("wql_") for name in row if name.startswith("wql_")]
    cells = [
        [
            name.upper(),
            number(row[f"wql_{name}"], ".3f"),
            number(row[f"below_{name}"], ".1%"),
            number(row[f"above_{name}"], ".1%"),
        ]
        for name in levels
    ]
    _table(
        ["Daily quantile", "wQL", "Days below", "Days above"], [*cells, ["Average", number(row["average_wql"], ".3f")]]
    )


def comparison(done: Comparison) -> None:
    cells = [
        [STAGES[row.model], row.level, row.grain, number(row.wmape, ".1f"), number(row.wbias, "+.1f")]
        for row in done.table.itertuples()
    ]
    _table(["Model", "Level", "Grain", "wMAPE %", "wBIAS %"], cells, text_columns=3)
    _close(done.receipt, "backtest/levels")


def tuned(done: Tuned, metric: str) -> None:
    rows = [("Versions that chose", done.choosing), ("Later versions", done.judging)]
    _table(
        [f"{metric}, {done.trials} trial(s)", "Starting settings", "Winner"],
        [[name, *(f"{loss:.4g}" for loss in losses)] for name, losses in rows],
    )
    say("")
    for name, value in done.adopted.items():
        say(f"  {name} = {value}")
    if not done.adopted:
        say("Nothing beat the starting settings on later versions, so the file keeps them.")
    _close(done.receipt, "tuned.yaml")
