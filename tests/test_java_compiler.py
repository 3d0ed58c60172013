import os
import shutil
import subprocess

import pytest

from arca_spark.cli import options
from arca_spark.spark import java
from arca_spark.spark.java_compiler import (
    COMPRESSION,
    MEDIUM_INPUT,
    SMALL_INPUT,
    UNKNOWN_SIZE,
    compiler_options,
    input_size,
)


def folder_of(path, sizes):
    for name, size in sizes.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(bytes(size))
    return str(path)


def test_the_size_counts_linked_folders_and_weighs_compressed_files(tmp_path):
    folder = folder_of(tmp_path / "input", {"products.csv": 3, "sales/2025.parquet": 10})
    (tmp_path / "input/prices").symlink_to(folder_of(tmp_path / "elsewhere", {"all.tsv": 4}))
    assert input_size(folder) == 3 + 10 * COMPRESSION + 4


def test_the_size_of_a_remote_or_unreadable_input_is_unknown(tmp_path):
    (tmp_path / "sales.csv").symlink_to(tmp_path / "gone.csv")
    assert input_size(str(tmp_path)) == input_size("hdfs:///arca/in") == UNKNOWN_SIZE


@pytest.mark.parametrize(("assignments", "size"), [([], 5), (["input.tables.sales.path=/sales"], UNKNOWN_SIZE)])
def test_the_folder_gives_the_size_only_if_no_table_lies_elsewhere(tmp_path, monkeypatch, assignments, size):
    launches = []
    monkeypatch.setattr(java, "start_java_early", launches.append)
    options.request("out", options.settings_from(None, assignments), folder_of(tmp_path, {"products.csv": 5}))
    assert launches == [size]


@pytest.mark.parametrize(
    ("size", "spared"),
    [(SMALL_INPUT, []), (MEDIUM_INPUT, ["codehaus", "GeneratedIterator"]), (UNKNOWN_SIZE, ["codehaus"])],
)
def test_java_takes_the_options_for_each_size(tmp_path, size, spared):
    program = shutil.which("java", path=f"{os.environ.get('JAVA_HOME')}/bin") or "java"
    flags = [*java.JAVA_OPTIONS, *compiler_options(size, tmp_path), "-XX:+CompilerDirectivesPrint"]
    said = subprocess.run([program, *flags, "-version"], capture_output=True, text=True, check=True).stderr
    assert [name for name in ("codehaus", "GeneratedIterator") if name in said] == spared
