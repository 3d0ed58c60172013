"""Finds the files that make up a Delta table today, and tells other table formats by their marks.

The folder of such a table also holds the files of its earlier states, so it is never read as plain Parquet.
"""

import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from arca_spark.errors import InputError, examples
from arca_spark.tables.storage import Entry, Storage, is_uri

LOG = "_delta_log"
_COMMIT = re.compile(r"(\d{20})\.json")
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet")
_NEWEST_READER = 3
# Features that leave the files readable as they are, or whose use is looked for in the log itself.
_KNOWN_FEATURES = {
    "timestampNtz",
    "vacuumProtocolCheck",
    "typeWidening",
    "variantType",
    "deletionVectors",
    "columnMapping",
}
_CURE = "Export it as Parquet or CSV, or pass it to arca_spark.forecast as a DataFrame."

Action = dict[str, Any]


@dataclass(frozen=True)
class DeltaTable:
    """A table's current state: each file, with the values of the partition columns in it."""

    version: int
    files: dict[Entry, dict[str, str | None]]


def refuse_other_formats(storage: Storage, folder: Entry, children: list[Entry]) -> None:
    names = {child.name for child in children}
    if LOG in names:
        raise InputError(f"{folder.path} is a Delta table inside a table's folder. Point the table's path at it alone.")
    marks = {
        "a Hudi table": ".hoodie" in names,
        "an Iceberg table": "metadata" in names
        and any(".metadata.json" in file.name for file in storage.children(f"{folder.path}/metadata")),
        "a transactional Hive table": any(re.fullmatch(r"(delete_)?delta_\d+_\d+(_\w+)?", name) for name in names),
    }
    for kind, is_marked in marks.items():
        if is_marked:
            raise InputError(f"{folder.path} is {kind}, whose files also hold rows that were replaced. {_CURE}")


def refuse_part_of_table(storage: Storage, path: str) -> None:
    """A partition's folder has no log of its own to say which of its files count."""
    above = re.sub(r"(/[^/]+=[^/]*)+$", "", path)
    if above != path and storage.stat(f"{above}/{LOG}"):
        raise InputError(f"{path} is one partition of a Delta table. Point the table's path at {above}.")


def read_delta(storage: Storage, folder: str) -> DeltaTable:
    checkpoint, commits = _log_files(storage, folder)
    state: dict[str, Action] = {}
    added: dict[tuple[str, str], Action] = {}
    try:
        for action in _actions(storage, checkpoint, commits):
            state |= {kind: action[kind] for kind in ("protocol", "metaData") if action.get(kind)}
            if action.get("add"):
                added[_identity(action["add"])] = action["add"]
            elif action.get("remove"):
                added.pop(_identity(action["remove"]), None)
        _refuse_unreadable(folder, state["protocol"], state["metaData"], list(added.values()))
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, pa.ArrowException):
        raise InputError(f"The log of the Delta table {folder} is damaged. Copy the table again, whole.") from None
    files = {
        Entry(path if is_uri(path) else f"{folder}/{path}", False, add["size"], add["modificationTime"] / 1000): {
            name: dict(add["partitionValues"]).get(name) or None for name in state["metaData"]["partitionColumns"]
        }
        for (path, _), add in sorted(added.items())
    }
    return DeltaTable(int((commits or checkpoint)[-1].name[:20]), files)


def _log_files(storage: Storage, folder: str) -> tuple[list[Entry], list[Entry]]:
    """The parts of the newest whole checkpoint, if there is one, and the commits after it."""
    entries = storage.children(f"{folder}/{LOG}")
    parts: dict[tuple[int, int], list[Entry]] = {}
    for entry in entries:
        if match := _CHECKPOINT.fullmatch(entry.name):
            parts.setdefault((int(match[1]), int(match[2] or 1)), []).append(entry)
    newest = max((key for key in parts if len(parts[key]) == key[1]), default=(-1, 0))
    commits = {int(entry.name[:20]): entry for entry in entries if _COMMIT.fullmatch(entry.name)}
    later = [version for version in commits if version > newest[0]]
    if later != list(range(newest[0] + 1, newest[0] + 1 + len(later))) or not (later or newest in parts):
        raise InputError(
            f"The log of the Delta table {folder} has gaps, or only V2 checkpoints, which cannot be read. {_CURE}"
        )
    return parts.get(newest, []), [commits[version] for version in later]


def _actions(storage: Storage, checkpoint: list[Entry], commits: list[Entry]) -> Iterator[Action]:
    for part in checkpoint:
        file = pq.ParquetFile(io.BytesIO(storage.read(part.path)))
        facts = ("path", "size", "modificationTime", "partitionValues", "deletionVector")
        yield from file.read(["protocol", "metaData", *(f"add.{name}" for name in facts)]).to_pylist()
    for commit in commits:
        actions = [json.loads(line) for line in storage.read(commit.path).splitlines() if line.strip()]
        # A commit's lines are in no order, and a file that it both removes and adds is there.
        yield from sorted(actions, key=lambda action: "add" in action)


def _identity(file: Action) -> tuple[str, str]:
    deleted = file.get("deletionVector") or {}
    return unquote(file["path"]), f"{deleted.get('pathOrInlineDv')}@{deleted.get('offset')}"


def _refuse_unreadable(folder: str, protocol: Action, about: Action, files: list[Action]) -> None:
    used = set(protocol.get("readerFeatures") or []) - _KNOWN_FEATURES
    if protocol["minReaderVersion"] > _NEWEST_READER:
        used.add(f"reader version {protocol['minReaderVersion']}")
    if dict(about.get("configuration") or {}).get("delta.columnMapping.mode", "none") != "none":
        used.add("column mapping")
    if any(file.get("deletionVector") for file in files):
        used.add("deletion vectors")
    if used:
        raise InputError(
            f"The Delta table {folder} uses {examples(used)}, which cannot be read from its files. {_CURE}"
        )
