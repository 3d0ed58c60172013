"""Which files of a published folder are its table, and whether they still hold all its rows.

On an object store a new version's files arrive one by one beside the old ones. Their names tell them apart, and the
manifest, which is written after the last of them, lists them.
"""

import json
import re
import uuid
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from arca_spark.errors import RunError, examples
from arca_spark.tables.storage import Entry, Storage, in_parallel, parquet_footer

MANIFEST = "_manifest.json"
# For other programs: it is there only while the folder holds one whole version and nothing else.
SUCCESS = "_SUCCESS"
# The manifest's entry for the number of rows in its own folder.
ROW_COUNT = "row_count"
_ARRIVED = re.compile(r"arca-[0-9a-f]{12}-")


class DamagedTableError(RunError):
    """A published table is no longer as it was written. `damage` is a sentence that says what is wrong with it."""

    def __init__(self, damage: str) -> None:
        super().__init__(damage)
        self.damage = damage

    def __str__(self) -> str:
        return f"{self.damage} If another run is replacing it, try again. Otherwise publish it again."


def arrival_prefix() -> str:
    """A start for the names of one version's files that no other version's have."""
    return f"arca-{uuid.uuid4().hex[:12]}-"


def visible(children: Sequence[Entry]) -> list[Entry]:
    """Those that Spark and pandas take for a part of the table."""
    return [child for child in children if not child.name.startswith(("_", "."))]


def _manifest_among(storage: Storage, children: Sequence[Entry]) -> dict[str, Any]:
    """The manifest among a folder's `children`. It is empty if there is none of ours."""
    manifest = next((child for child in children if child.name == MANIFEST), None)
    content = storage.read(manifest.path) if manifest else b""
    return json.loads(content) if b'"format_version"' in content else {}


def listed_files(storage: Storage, children: Sequence[Entry]) -> list[str] | None:
    """The names in the manifest among a folder's `children`. None if there is none of ours, or it lists nothing."""
    return _manifest_among(storage, children).get("files")


def is_published(file: Entry, listed: Sequence[str] | None) -> bool:
    """Without a list, the table is what was there before files began to arrive."""
    return not _ARRIVED.match(file.name) if listed is None else file.name in listed


def published_files(storage: Storage, folder: str, children: Sequence[Entry]) -> list[Entry]:
    """Of a folder's `children`, one whole version's. In a folder that is not ours, all that are visible.

    Raises DamagedTableError if a file or a row that the manifest counts is not there.
    """
    manifest = _manifest_among(storage, children)
    listed = manifest.get("files")
    files = [child for child in visible(children) if is_published(child, listed)]
    if missing := set(listed or []) - {file.name for file in files}:
        raise DamagedTableError(f"{folder} lacks {examples(missing)}, which its {MANIFEST} lists.")
    if (expected := _published_rows(manifest)) is not None:
        parts = [file for file in files if file.name.endswith(".parquet")]
        if (there := sum(in_parallel(partial(_rows_in, storage), parts))) != expected:
            raise DamagedTableError(
                f"{folder} has {there:,} row(s), and its {MANIFEST} says that {expected:,} were published."
            )
    return files


def _published_rows(manifest: Mapping[str, Any]) -> int | None:
    """Up to release 0.4, only the manifests of forecasts, features and orders had a count, under other names."""
    if ROW_COUNT in manifest:
        return int(manifest[ROW_COUNT])
    table = manifest.get("table")
    return manifest.get("products") if table == "orders" else manifest.get("rows", {}).get(table)


def _rows_in(storage: Storage, file: Entry) -> int:
    try:
        return int(parquet_footer(storage, file).num_rows)
    except (pa.ArrowException, OSError):
        raise DamagedTableError(f"{file.path} is not a whole Parquet file.") from None
