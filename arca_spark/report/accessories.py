"""Gathers what the page shows of one accessory forecast, within a budget of numbers."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from arca_spark.report.accuracy import product_accuracy
from arca_spark.report.attention import attention
from arca_spark.report.curves import HISTORY_DAYS, RATE_WEEKS, Curves
from arca_spark.report.packing import columns
from arca_spark.report.series import CHANGES, Window, series_changes, series_totals, shared_days, window
from arca_spark.runtime.columns import MARKET, SERIES
from arca_spark.tables.publish.output import Output

OTHER_PROGRAMS = "(smaller programs)"
_GROUP = [*MARKET, "program"]
_SUMS = ["forecast", "recent", *CHANGES]
_LISTED = [*SERIES, "program", "forecast", "recent", "before", "after", "method"]
_EXPLAINED = ["devices", "attached", "arca", "direct", "from_arca", "weight", "correlation", "source", *CHANGES[2:]]


@dataclass(frozen=True)
class Budget:
    """A number takes about four bytes, and a listed series about fifty."""

    group_numbers: int = 450_000
    product_numbers: int = 1_100_000
    listed: int = 40_000
    attention: int = 2_000


def accessories(output: Output, version: date, names: pd.Series, budget: Budget, left_out: list[str]) -> dict[str, Any]:
    now, manifest = window(output, version), output.manifest("forecasts", version)
    recent_days, compared = min(now.days, HISTORY_DAYS), shared_days(output, now)
    series = _with_changes(series_totals(output, now, recent_days), output, compared)
    series = series.iloc[(-series[["forecast", "recent"]].max(axis=1)).argsort(kind="stable")].reset_index(drop=True)
    curves = Curves(output, now)

    items = attention(series, product_accuracy(output))
    _note(left_out, "The list of what needs attention has the {} largest of {} items.", budget.attention, len(items))
    items = items.head(budget.attention)
    count = budget.product_numbers // (HISTORY_DAYS + 3 * now.days + RATE_WEEKS + 3 * len(_EXPLAINED))
    forecast = series.index[series["method"].notna()]
    detailed = pd.Index(items["row"][: count // 4]).append(forecast).unique()[:count]
    listed = detailed.append([pd.Index(items["row"]), series.index]).unique()[: budget.listed]
    _note(
        left_out,
        "Charts and explanations cover {} of {} series: the largest, and those that most need attention.",
        count,
        len(forecast),
    )
    _note(
        left_out,
        "The product list has the {} largest of {} series. Totals include them all.",
        budget.listed,
        len(series),
    )
    if not output.has("features", version):
        left_out.append("Past sales are missing, because the features of this version are no longer published.")
    shown = series.loc[listed, _LISTED]
    return {
        "version": str(version),
        "last": str(now.last),
        "recent_days": recent_days,
        "series_count": len(forecast),
        "previous": compared and {"version": str(compared[0]), "days": compared[1].days, "last": str(compared[1].last)},
        "warnings": manifest["warnings"],
        "axes": curves.axes,
        "occasions": columns(curves.occasions()),
        **_groups(series, curves, budget.group_numbers // (HISTORY_DAYS + now.days), left_out),
        # The first series are those with details, in the same order.
        "series": columns(shown.assign(name=shown["asin"].map(names))),
        "explained": columns(series.loc[detailed, _EXPLAINED].assign(weight=lambda rows: 100 * rows["weight"])),
        "curves": curves.of_series(series.loc[detailed, SERIES].assign(slot=range(len(detailed)))),
        "attention": columns(items.assign(row=listed.get_indexer(items["row"])).query("row >= 0")),
    }


def _with_changes(series: pd.DataFrame, output: Output, compared: tuple[date, Window] | None) -> pd.DataFrame:
    """A series that only the previous version had gets a row too, with no method."""
    if compared is None or not compared[1].days:
        return series.assign(**dict.fromkeys(CHANGES, 0.0)).sort_values(SERIES)
    series = series.merge(series_changes(output, *compared), on=SERIES, how="outer")
    return series.assign(program=series["program"].fillna(series["former_program"])).fillna(dict.fromkeys(_SUMS, 0.0))


def _groups(series: pd.DataFrame, curves: Curves, most: int, left_out: list[str]) -> dict[str, Any]:
    members = series.groupby(_GROUP, as_index=False)[_SUMS].sum()
    programs = members.groupby("program")["forecast"].agg(["sum", "size"]).sort_values("sum", ascending=False)
    kept = programs.index[programs["size"].cumsum() <= most]
    _note(left_out, "The totals name the {} largest of {} programs, and add up the others.", len(kept), len(programs))
    members["shown"] = members["program"].where(members["program"].isin(kept), OTHER_PROGRAMS)
    grouped = members.groupby([*MARKET, "shown"], as_index=False)
    return {
        "groups": columns(grouped[_SUMS].sum().rename(columns={"shown": "program"})),
        "group_curves": curves.of_groups(members.assign(slot=grouped.ngroup())),
    }


def _note(left_out: list[str], text: str, shown: int, all_: int) -> None:
    if all_ > shown:
        left_out.append(text.format(f"{shown:,}", f"{all_:,}"))
