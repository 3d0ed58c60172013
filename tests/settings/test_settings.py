from pathlib import Path

import pytest

from arca_spark import InputError, Settings, load_settings
from arca_spark.settings.loading import parse_assignments
from arca_spark.settings.template import commented_yaml


def test_conf_default_is_the_output_of_arca_settings_and_loads_as_the_defaults():
    assert Path("conf/default.yaml").read_text() == commented_yaml(Settings())
    assert load_settings("conf/default.yaml") == Settings()


@pytest.mark.parametrize("path", sorted(Path("conf").glob("*.yaml")), ids=str)
def test_every_shipped_config_loads(path):
    assert load_settings(path).horizon == 28


def test_overrides_win_over_the_file_and_leave_its_other_keys():
    model = load_settings("conf/paper.yaml", parse_assignments(["model.residual.trees=7"])).model
    assert (model.residual.trees, model.residual.level, model.recipe) == (7, "market", "paper")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("model.attach_rate.levle=market", "Did you mean model.attach_rate.level?"),
        ("training_days=100", "Did you mean features.training_days?"),
        ("input.tables.sales.colums.asin=sku", "Did you mean input.tables.sales.columns?"),
        ("model.direct.level=planet", "'program', 'device_type' or 'market'"),
        ("horizon=100000", "less than or equal to 730"),
        ("quantiles.levels=[90]", "quantiles.levels.0 cannot be 90"),
        ("input.time_zone=Mars/Olympus", "Europe/Berlin"),
        ("input.encoding=klingon", "cp1252"),
        ("horizon", "key=value"),
    ],
)
def test_a_bad_setting_is_named_with_its_cure(assignment, message):
    with pytest.raises(InputError) as error:
        load_settings(None, parse_assignments([assignment]))
    assert message in str(error.value)


def test_the_country_no_is_not_a_boolean(tmp_path):
    (tmp_path / "config.yaml").write_text("features:\n  holiday_calendars: {Norge: NO}\ntracking: {enabled: false}\n")
    settings = load_settings(tmp_path / "config.yaml")
    assert (settings.features.holiday_calendars, settings.tracking.enabled) == ({"Norge": "NO"}, False)


@pytest.mark.parametrize(
    ("text", "message"), [("a: [", "not valid YAML"), ("- a", "key: value"), (None, "Cannot read")]
)
def test_a_bad_config_file_is_named(tmp_path, text, message):
    if text:
        (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "config.yaml")
