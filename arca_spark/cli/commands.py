"""The commands. Each imports its pipeline when it runs, so that --help needs no Spark."""

from enum import StrEnum
from typing import Annotated

from typer import Exit, Option, Typer

from arca_spark import __version__
from arca_spark.cli import options, show
from arca_spark.cli.options import Config, Horizon, Input, Output, Set, Version, Versions, settings_from

app = Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")


class Forecast(StrEnum):
    accessories = "accessories"


def _print_release(asked: bool) -> None:
    if asked:
        print(f"arca-spark {__version__}")
        raise Exit


@app.callback()
def arca(
    _: Annotated[bool, Option("--version", callback=_print_release, help="Show the release and exit.")] = False,
) -> None:
    """Daily demand forecasts for accessories, from the devices that they attach to."""


@app.command()
def demo(
    output: Output = "demo", version: Version = None, horizon: Horizon = None, config: Config = None, set_: Set = None
) -> None:
    """Simulate a business of 17 countries and two channels, forecast it and backtest it."""
    from arca_spark.pipelines.backtest import run_backtest
    from arca_spark.pipelines.demo import DEMO_VERSIONS, write_simulated_input
    from arca_spark.pipelines.forecast import run_forecast

    settings, day = settings_from(config, set_, horizon), options.version_from(version)
    if "versions" not in settings.backtest.model_fields_set:
        settings = settings_from(config, set_, horizon, str(DEMO_VERSIONS))
    request = options.request(output, settings)
    with request.progress.stage("Simulating"):
        folder = write_simulated_input(f"{output}/input", settings.demo)
    show.published(run_forecast(folder, request, day))
    show.scored(run_backtest(folder, options.request(output, settings)), "backtest")
    show.say(f"\nAll of this is simulated. The tables in {folder} are templates for your own.")


@app.command()
def check(
    input_: Input,
    version: Version = None,
    horizon: Horizon = None,
    config: Config = None,
    set_: Set = None,
    output: Annotated[str | None, Option(hidden=True)] = None,
) -> None:
    """Validate the input and say what was understood."""
    settings, day = settings_from(config, set_, horizon), options.version_from(version)
    from arca_spark.pipelines.check import run_check

    show.understanding(run_check(input_, settings, options.progress(), day))


@app.command()
def forecast(
    input_: Input,
    output: Output,
    version: Version = None,
    horizon: Horizon = None,
    models_from: Annotated[
        str | None,
        Option(metavar="VERSION|latest|URI", help="Use published models, or an MLflow model, and train nothing."),
    ] = None,
    config: Config = None,
    set_: Set = None,
) -> None:
    """Build features, train, and publish the forecast."""
    settings, day = settings_from(config, set_, horizon), options.version_from(version)
    from arca_spark.pipelines.forecast import run_forecast

    show.published(run_forecast(input_, options.request(output, settings), day, models_from))


@app.command()
def features(
    input_: Input,
    output: Output,
    version: Version = None,
    horizon: Horizon = None,
    config: Config = None,
    set_: Set = None,
) -> None:
    """Publish the features table alone."""
    settings, day = settings_from(config, set_, horizon), options.version_from(version)
    from arca_spark.pipelines.forecast import run_features

    show.published(run_features(input_, options.request(output, settings), day))


@app.command()
def train(
    output: Output,
    input_: Annotated[
        str | None, Option("--input", metavar="DIR", help="The input tables. Default: the features that are published.")
    ] = None,
    version: Version = None,
    horizon: Horizon = None,
    config: Config = None,
    set_: Set = None,
) -> None:
    """Train and publish models, for `arca forecast --models-from`."""
    settings, day = settings_from(config, set_, horizon), options.version_from(version)
    from arca_spark.pipelines.forecast import run_train

    show.published(run_train(input_, options.request(output, settings), day))


@app.command()
def backtest(
    input_: Input,
    output: Output,
    versions: Versions = None,
    job: Annotated[Forecast, Option(help="The forecast to test.")] = Forecast.accessories,
    horizon: Horizon = None,
    config: Config = None,
    set_: Set = None,
) -> None:
    """Forecast past versions, and score every stage against what then sold."""
    settings, named = settings_from(config, set_, horizon, versions), options.versions_from(versions)
    from arca_spark.pipelines.backtest import run_backtest

    show.scored(run_backtest(input_, options.request(output, settings), named), "backtest")


@app.command()
def accuracy(input_: Input, output: Output, config: Config = None, set_: Set = None) -> None:
    """Score the published forecasts against the sales that have arrived since."""
    settings = settings_from(config, set_, None)
    from arca_spark.pipelines.accuracy import run_accuracy

    show.scored(run_accuracy(input_, options.request(output, settings)), "accuracy")


@app.command()
def compare_levels(
    input_: Input,
    output: Output,
    versions: Versions = None,
    horizon: Horizon = None,
    config: Config = None,
    set_: Set = None,
) -> None:
    """Backtest the attach-rate model at each level, by day and by week: the paper's Table 1."""
    settings, named = settings_from(config, set_, horizon, versions), options.versions_from(versions)
    from arca_spark.pipelines import experiments

    show.comparison(experiments.compare_levels(input_, options.request(output, settings), named))


@app.command()
def tune(
    input_: Input,
    output: Output,
    metric: Annotated[str, Option(help="The backtest metric to bring towards zero.")] = "wmape",
    minutes: Annotated[float, Option(min=0, help="The time budget of the search.")] = 10,
    trials: Annotated[int | None, Option(min=1, help="Stop after this many trials, even with time left.")] = None,
    versions: Versions = None,
    horizon: Horizon = None,
    config: Config = None,
    set_: Set = None,
) -> None:
    """Search model settings by backtest, and write the result as OUTPUT/tuned.yaml."""
    settings, named = settings_from(config, set_, horizon, versions), options.versions_from(versions)
    from arca_spark.pipelines.experiments import Goal, run_tune

    show.tuned(run_tune(input_, options.request(output, settings), Goal(metric, minutes, trials), named), metric)


@app.command("settings")
def print_settings(config: Config = None, set_: Set = None) -> None:
    """Print every setting with its value and meaning, as a config file."""
    from arca_spark.settings.loading import load_settings, parse_assignments
    from arca_spark.settings.template import commented_yaml

    print(commented_yaml(load_settings(config, parse_assignments(set_ or []))), end="")
