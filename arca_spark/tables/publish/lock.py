"""Lets one run at a time write to an output folder. A killed run does not keep the lock."""

import fcntl
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from py4j.protocol import Py4JJavaError

from arca_spark.errors import RunError
from arca_spark.tables.storage import LocalStorage, Storage

HEARTBEAT_SECONDS = 15.0
# A lease that has not changed for this many heartbeats belongs to a dead run.
MISSED_HEARTBEATS = 4


@contextmanager
def locked(storage: Storage, folder: str, on_wait: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Waits for the lock. Yields a check that raises if the lock has since been lost."""
    if not isinstance(storage, LocalStorage):
        with leased(storage, f"{folder}/_lease", on_wait) as check:
            yield check
        return
    Path(folder).mkdir(parents=True, exist_ok=True)
    with Path(folder, "_lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(file, fcntl.LOCK_EX)
        yield lambda: None


@contextmanager
def leased(storage: Storage, path: str, on_wait: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """A lock for file systems that have none: a file that its owner keeps rewriting."""
    owner, released, turn = uuid.uuid4().hex.encode(), threading.Event(), threading.Lock()
    if not storage.create(path, owner):
        on_wait()
        _take_over(storage, path, owner)

    def held() -> bool:
        return _content(storage, path).startswith(owner)

    def check() -> None:
        with turn:
            if not held():
                raise RunError(f"Another run took over {path} while this one was stalled. Run it again.")

    def beat() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with turn:
                if held():
                    storage.write(path, owner + str(time.time()).encode())

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield check
    finally:
        released.set()
        heart.join()
        if held():
            storage.delete(path)


def _take_over(storage: Storage, path: str, owner: bytes) -> None:
    """Watches the content and not its time stamp, so the clocks of two machines need not agree."""
    seen, since = b"", time.monotonic()
    while not storage.create(path, owner):
        if (content := _content(storage, path)) != seen:
            seen, since = content, time.monotonic()
        elif time.monotonic() - since > MISSED_HEARTBEATS * HEARTBEAT_SECONDS:
            storage.delete(path)
        time.sleep(HEARTBEAT_SECONDS / 10)


def _content(storage: Storage, path: str) -> bytes:
    try:
        return storage.read(path)
    except (OSError, Py4JJavaError):
        # Its owner is rewriting or removing it at this moment.
        return b""
