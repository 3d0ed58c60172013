"""The parts of the page beside the accessory forecast, in one form that the page can draw."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

import pandas as pd

from arca_spark.report.packing import rounded
from arca_spark.runtime.summary import Summary
from arca_spark.tables.publish.output import Output

MOST_SCENARIOS = 20
Style = Literal["actual", "forecast", "other", "mark", "low", "high", "bar"]


def trace(name: str, style: Style, dates: Iterable[Any], values: Any) -> dict[str, Any]:
    return {"name": name, "style": style, "x": [str(day)[:10] for day in dates], "y": rounded(values, 3)}


def chart(title: str, *traces: dict[str, Any], from_zero: bool = True) -> dict[str, Any]:
    drawn = [each for each in traces if any(value is not None for value in each["y"])]
    return {"title": title, "traces": drawn, "from_zero": from_zero}


@dataclass
class Section:
    title: str
    lead: str
    # What a reader can choose between: each has a `label` and `charts`, and may have `tables`.
    views: list[dict[str, Any]] = field(default_factory=list)
    tables: list[tuple[str, Summary]] = field(default_factory=list)
    # A `title`, and `cells` with the columns row, column, error, bias and units.
    heat_map: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)


def scenarios(output: Output, version: date, left_out: list[str]) -> Section | None:
    tables = [f"scenarios/{entry.name}" for entry in output.storage.children(f"{output.root}/scenarios")]
    manifests = {table: output.manifest(table, version) for table in tables if output.has(table, version)}
    if not manifests:
        return None
    if len(manifests) > MOST_SCENARIOS:
        left_out.append(f"Only the {MOST_SCENARIOS} newest of {len(manifests)} scenarios are shown.")
    section = Section("Scenarios", "What-ifs, scored with the models of this forecast. They leave it unchanged.")
    for table in sorted(manifests, key=lambda table: manifests[table]["created"], reverse=True)[:MOST_SCENARIOS]:
        manifest, rows = manifests[table], output.read(table, [version]).groupBy("date").sum("baseline", "forecast")
        days: pd.DataFrame = rows.toDF("date", "baseline", "forecast").toArrow().to_pandas().sort_values("date")
        lines = (
            trace("Baseline", "other", days["date"], days["baseline"]),
            trace("Scenario", "forecast", days["date"], days["forecast"]),
        )
        difference = trace("Scenario less baseline", "bar", days["date"], days["forecast"] - days["baseline"])
        section.views.append(
            {
                "label": manifest["scenario"]["name"],
                "warnings": manifest["warnings"],
                "charts": [chart("Units a day, all accessories", *lines), chart("The difference", difference)],
                "tables": [("", each) for each in manifest["summary"]],
            }
        )
    return section
