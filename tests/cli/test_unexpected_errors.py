"""An error that nobody foresaw leaves its traceback in a file."""

import tempfile

import pytest

from tests import shop


@pytest.fixture(autouse=True)
def _broken_command(monkeypatch):
    def overflowing(settings):
        raise FloatingPointError("overflow at postgresql://me:hunter2@db/arca")

    monkeypatch.delenv("ARCA_DEBUG", raising=False)
    monkeypatch.setattr("arca_spark.settings.template.commented_yaml", overflowing)


def test_the_message_names_a_file_with_the_traceback_and_without_passwords(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    shop.arca("settings", status=1)
    (file,) = tmp_path.iterdir()
    message = capsys.readouterr().err
    assert "FloatingPointError: overflow" in message
    assert str(file) in message
    assert "in overflowing" not in message
    assert "in overflowing" in file.read_text()
    assert "hunter2" not in message + file.read_text()


def test_the_traceback_is_printed_if_no_file_can_be_written(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    shop.arca("settings", status=1)
    assert "in overflowing" in capsys.readouterr().err
