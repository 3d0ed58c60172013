import subprocess
import sys
import threading
import time
from datetime import date

import pandas as pd
import pytest

from arca_spark.errors import InputError, RunError
from arca_spark.tables.publish import lock
from arca_spark.tables.publish.output import Output, open_output
from arca_spark.tables.storage import HadoopStorage, LocalStorage

FIRST, SECOND = date(2025, 1, 1), date(2025, 1, 2)


class Killed(BaseException):
    pass


def staged(root, storage, version, value):
    output = Output(None, storage, str(root), lambda: None)
    for part in "ab":
        storage.write(
            f"{output.staged_path('forecasts', version)}/{part}{value}.parquet",
            pd.DataFrame({"value": [value]}).to_parquet(),
        )
    return output


def values(root):
    rows = pd.read_parquet(root / "forecasts")
    return sorted(zip(rows["version"].astype(str), rows["value"], strict=True))


def state(value):
    return [("2025-01-01", 1)] * 2 + [("2025-01-02", value)] * 2


def dying(storage, steps):
    """Makes the storage's next change after `steps` of them the last thing that the run does."""
    left = iter(range(steps))
    for name in ("write", "rename", "exchange", "delete"):

        def step(*arguments, original=getattr(storage, name)):  # noqa: B008
            if next(left, None) is None:
                raise Killed
            return original(*arguments)

        setattr(storage, name, step)


@pytest.mark.parametrize("steps", range(6))
@pytest.mark.parametrize("swaps", [True, False], ids=["local", "without an atomic swap"])
def test_a_kill_at_any_step_leaves_the_old_version_or_the_new_one(spark, tmp_path, steps, swaps):
    def storage():
        return LocalStorage() if swaps else HadoopStorage(spark, tmp_path.as_uri())

    for version in (FIRST, SECOND):
        staged(tmp_path, storage(), version, 1).publish("forecasts", version, {})
    output = staged(tmp_path, storage(), SECOND, 2)
    dying(output.storage, steps)
    try:
        output.publish("forecasts", SECOND, {})
        assert values(tmp_path) == state(2)
    except Killed:
        # Between two renames the version is absent, but never partly there.
        assert values(tmp_path) in [state(1), state(2), *([] if swaps else [state(1)[:2]])]
    Output(None, storage(), str(tmp_path), lambda: None).recover()
    assert values(tmp_path) in [state(1), state(2)]
    assert [path.name for path in tmp_path.iterdir()] == ["forecasts"]


def test_a_second_run_waits_and_a_killed_one_lets_go(spark, tmp_path):
    hold = """import sys, time
from arca_spark.tables.publish import lock
from arca_spark.tables import storage
with lock.locked(storage.LocalStorage(), sys.argv[1], print): print(flush=True); time.sleep(60)"""
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path], stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with open_output(spark, str(tmp_path), on_wait=holder.kill):
            assert holder.wait(10) == -9


def test_a_lease_is_kept_while_its_owner_lives_and_taken_over_once_it_is_dead(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.6)
    storage, path, order = HadoopStorage(spark, tmp_path.as_uri()), f"{tmp_path}/_lease", []

    def second():
        with lock.leased(storage, path, lambda: order.append("second waits")):
            order.append("second runs")

    storage.write(path, b"a dead run")
    with lock.leased(storage, path, lambda: order.append("first waits")):
        thread = threading.Thread(target=second)
        thread.start()
        time.sleep(4)
        order.append("first ends")
    thread.join()
    assert order == ["first waits", "second waits", "first ends", "second runs"]


def test_a_run_that_lost_its_lease_does_not_publish(tmp_path):
    storage = LocalStorage()
    with lock.leased(storage, f"{tmp_path}/_lease", print) as check:
        storage.write(f"{tmp_path}/_lease", b"another run")
        with pytest.raises(RunError, match="took over"):
            Output(None, storage, str(tmp_path), check).publish("forecasts", FIRST, {})


def test_a_manifest_of_a_later_format_asks_for_an_upgrade(tmp_path):
    output = staged(tmp_path, LocalStorage(), FIRST, 1)
    output.publish("forecasts", FIRST, {"format_version": 99})
    with pytest.raises(InputError, match="Upgrade"):
        output.manifest("forecasts", FIRST)
