"""The flags that commands share."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from arca_spark.pipelines.job import Request
    from arca_spark.progress import Progress
    from arca_spark.settings import Settings

Input = Annotated[str, Option("--input", metavar="DIR", help="The folder of input tables: a path or a URI.")]
Output = Annotated[str, Option("--output", metavar="DIR", help="The folder for results: a path or a URI.")]
Config = Annotated[str | None, Option("--config", metavar="FILE", help="A YAML file of settings.")]
Set = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Changes one setting. May be repeated.")]
Version = Annotated[
    str | None,
    Option("--version", metavar="DATE", help="The first forecast day. Default: the day after the last sale."),
]
Horizon = Annotated[int | None, Option("--horizon", metavar="N", help="Days to forecast. Default: 28.")]
Versions = Annotated[
    str | None,
    Option(
        "--versions", "--version", metavar="D1,D2,…|N", help="These versions, or the last N monthly ones. Default: 12."
    ),
]


def settings_from(
    config: str | None, assignments: list[str] | None, horizon: int | None, versions: str | None = None
) -> "Settings":
    """The settings of a command that needs Spark, which starts as soon as they are known to be sound."""
    from arca_spark.session import start_java_early
    from arca_spark.settings.loading import load_settings, parse_assignments

    flags: dict[str, Any] = {} if horizon is None else {"horizon": horizon}
    if _is_count(versions):
        flags["backtest.versions"] = versions
    settings = load_settings(config, parse_assignments(assignments or []) | flags)
    start_java_early()
    return settings


def version_from(text: str | None) -> date | None:
    from arca_spark.settings.loading import parse_version

    return None if text is None else parse_version(text, "--version")


def versions_from(text: str | None) -> list[date]:
    from arca_spark.settings.loading import parse_version

    if text is None or _is_count(text):
        return []
    return [parse_version(each, "--versions") for each in text.strip().rstrip(",").split(",")]


def _is_count(text: str | None) -> bool:
    return text is not None and text.isdigit() and len(text) < len("20250131")


def progress() -> "Progress":
    from rich.console import Console

    from arca_spark.progress import Progress

    return Progress(Console(stderr=True, markup=False, highlight=False, emoji=False))


def request(output: str, settings: "Settings") -> "Request":
    from arca_spark.pipelines.job import Request

    return Request(output, settings, progress())
