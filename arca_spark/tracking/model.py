"""All of a run's models as one MLflow model, which turns the features table into the forecast."""

import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from arca_spark import __version__
from arca_spark.errors import InputError
from arca_spark.forecasters.accessories.without_spark import forecast_without_spark
from arca_spark.forecasters.accessories.worker import PoolJob
from arca_spark.runtime.redaction import redact
from arca_spark.tables.publish.model_files import read_model_folder
from arca_spark.tracking.store import Store, import_mlflow


def log_model(store: Store, run_id: str, experiment: str, folder: Path) -> None:
    """Adds the models in a local folder to a run, under the name `model`."""
    mlflow = import_mlflow()
    mlflow.set_tracking_uri(store.uri)
    # Named requirements spare MLflow the subprocess in which it would infer them.
    requirements = [
        f"arca-spark=={__version__}",
        *(f"{name}=={metadata.version(name)}" for name in ("numpy", "pandas")),
    ]
    with mlflow.start_run(run_id, experiment):
        mlflow.pyfunc.log_model(
            name="model", loader_module=__name__, data_path=str(folder), pip_requirements=requirements
        )


def download_models(store: Store, uri: str, target: Path) -> None:
    """Takes the model's data only. Whatever code its MLmodel file names is never run."""
    mlflow = import_mlflow()
    try:
        if uri.startswith(("runs:", "models:")):
            mlflow.set_tracking_uri(store.uri)
        downloaded = Path(mlflow.artifacts.download_artifacts(uri, dst_path=str(target.with_name("download"))))
    except Exception as error:
        raise InputError(
            redact(f"Cannot fetch --models-from {uri} ({str(error)[:200]}). ")
            + "Give a published version such as 2025-01-31, `latest`, or an MLflow model URI."
        ) from None
    if not (downloaded / "data" / "models").is_dir():
        raise InputError(redact(f"{uri} is not an ARCA model. Use the URI that `arca forecast` printed."))
    shutil.move(downloaded / "data" / "models", target)


class LoadedModel:
    """What MLflow wraps when it loads the model."""

    def __init__(self, folder: Path) -> None:
        self.models, self.settings, _ = read_model_folder(folder)

    def predict(self, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """The forecasts table for a features table. A column that is missing is an InputError."""
        return forecast_without_spark(PoolJob(self.settings), model_input, self.models)


def _load_pyfunc(path: str) -> LoadedModel:
    """MLflow looks for this name."""
    return LoadedModel(Path(path))
