"""Which tracking store a run uses, and whether it answers."""

import logging
import os
import shlex
import socket
import threading
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from urllib.parse import urlsplit

from arca_spark.errors import RunError
from arca_spark.runtime.redaction import redact
from arca_spark.settings.schema import TrackingSettings

ANSWER_WITHIN_SECONDS = 5
# Left to itself, MLflow retries a dead server for four minutes.
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_DATABASE_PORTS = {"postgresql": 5432, "mysql": 3306, "mssql": 1433}
_IMPORTING = threading.Lock()


def import_mlflow() -> ModuleType:
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    # Two threads that enter MLflow's circular imports at different points would each find half a module.
    with _IMPORTING:
        import mlflow.store.tracking.sqlalchemy_store

    # Its own log lines would repeat our warnings, with the URI's password in them.
    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return mlflow


@dataclass(frozen=True)
class Store:
    uri: str
    # Only the embedded store has a folder. A server decides for itself where artifacts go.
    folder: Path | None = None

    @property
    def how_to_open(self) -> str:
        if self.uri.startswith("http"):
            return redact(self.uri)
        return f"mlflow ui --backend-store-uri {shlex.quote(redact(self.uri))}"


def chosen_uri(settings: TrackingSettings) -> str | None:
    return settings.uri or os.environ.get("MLFLOW_TRACKING_URI") or None


def find_store(settings: TrackingSettings, local_folder: Path) -> Store:
    if uri := chosen_uri(settings):
        return Store(uri)
    folder = local_folder / "mlflow"
    return Store(_sqlite_uri(str(folder / "mlflow.db")), folder)


def _sqlite_uri(path: str) -> str:
    """SQLAlchemy 2.1 decodes the escapes in a path and 2.0 does not, so as few as possible are made."""
    plain = f"sqlite:///{path}"
    escaped = plain.replace("%", "%25").replace("?", "%3F")
    if plain == escaped:
        return plain
    from sqlalchemy.engine import make_url

    # With a question mark under 2.0, the database lies beside the output folder under the escaped name.
    return plain if make_url(plain).database == path else escaped


def check_reachable(settings: TrackingSettings) -> None:
    uri = chosen_uri(settings)
    if not (settings.enabled and uri):
        return
    try:
        parts = urlsplit(uri)
        if parts.scheme in ("http", "https"):
            _ask_health(uri)
        elif parts.hostname and (port := _DATABASE_PORTS.get(parts.scheme.partition("+")[0])):
            socket.create_connection((parts.hostname, parts.port or port), ANSWER_WITHIN_SECONDS).close()
    except (OSError, ValueError) as error:
        raise RunError(
            f"The tracking server {redact(uri)} does not answer ({type(error).__name__}). Start it, correct "
            "tracking.uri or MLFLOW_TRACKING_URI, or run with --set tracking.enabled=false."
        ) from None


def _ask_health(uri: str) -> None:
    import requests

    try:
        status = requests.get(f"{uri.rstrip('/')}/health", timeout=ANSWER_WITHIN_SECONDS).status_code
    except requests.exceptions.SSLError:
        # Something answers. Whether to trust it is for MLflow's own certificate settings to say.
        return
    if status >= 500:
        raise ConnectionError(status)
