import pytest

from arca_spark import java
from arca_spark.cli import options


def folder_of(path, *sizes):
    for number, size in enumerate(sizes):
        (path / f"part_{number}").mkdir(parents=True)
        (path / f"part_{number}/sales.csv").write_bytes(bytes(size))
    return str(path)


def test_an_input_is_small_by_the_sum_of_its_files(tmp_path):
    half = java.SMALL_INPUT_BYTES // 2
    assert java.is_small(folder_of(tmp_path / "small", half, half - 1))
    assert not java.is_small(folder_of(tmp_path / "large", half, half))


def test_a_linked_table_counts_towards_the_size(tmp_path):
    folder = folder_of(tmp_path / "input", 1)
    (tmp_path / "input/prices").symlink_to(folder_of(tmp_path / "elsewhere", java.SMALL_INPUT_BYTES))
    assert not java.is_small(folder)


def test_an_input_of_unknown_size_is_not_small(tmp_path):
    (tmp_path / "sales.csv").symlink_to(tmp_path / "gone.csv")
    assert not java.is_small(str(tmp_path))
    assert not java.is_small("hdfs:///arca/in")


@pytest.mark.parametrize(("assignments", "short"), [([], True), (["input.tables.sales.path=hdfs:///sales"], False)])
def test_a_run_is_short_only_if_all_its_tables_are_in_the_small_folder(tmp_path, monkeypatch, assignments, short):
    launches = []
    monkeypatch.setattr(java, "start_java_early", lambda short_run: launches.append(short_run))
    options.request("out", options.settings_from(None, assignments), folder_of(tmp_path, 1))
    assert launches == [short]
