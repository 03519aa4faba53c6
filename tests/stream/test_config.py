from pathlib import Path

import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream.config.sources import load_config, setting_keys


@pytest.fixture
def load(tmp_path):
    def load(text, flags=None):
        (tmp_path / "farm.toml").write_text(text)
        return load_config(tmp_path / "farm.toml", flags)

    return load


def test_a_flag_beats_a_variable_which_beats_the_file(load, monkeypatch):
    monkeypatch.setenv("BEARINGWATCH_WORKER_METRICS_PORT", "2")
    monkeypatch.setenv("BEARINGWATCH_INPUT_MAX_GAP", "90m")
    text = '[worker]\nmetrics_port = 1\n[input]\nperiod = 60\nallowed_lateness = "1.5h"'
    config = load(text)
    assert config.worker.metrics_port == 2
    assert (config.input.period, config.input.allowed_lateness, config.input.max_gap) == (60, 5400, 5400)
    assert load(text, {"worker.metrics_port": 3}).worker.metrics_port == 3


def test_the_namespace_prefixes_the_topics_that_are_not_renamed(load, monkeypatch):
    monkeypatch.setenv("BEARINGWATCH_NAMESPACE", "site")
    config = load('[topics]\nalarms = "cmms.in"')
    assert (config.topic("alarms"), config.topic("dead_letters")) == ("cmms.in", "site.dead-letters")


def test_a_further_component_leaves_the_main_bearing_watched(load):
    config = load('[components.rear]\ntarget = "rear_temp"\n[input.columns]\nrear_temp = "T2"')
    assert config.components.keys() == {"main_bearing", "rear"}
    assert config.signals().names[-1] == "rear_temp"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[input", "not valid TOML"),
        ('[input]\nperoid = "1m"', "unknown setting `input.peroid`; did you mean `input.period`"),
        ('timezone = "UTC"', "did you mean `input.timezone`"),
        ('[input]\nperiod = "soon"', "not a duration.*input.period"),
        ('[input]\nperiod = "7m"', "must divide 10 minutes"),
        ('[input]\ntimezone = "Mars/Olympus"', "Mars/Olympus"),
        ('[input.columns]\nmain_bearing = "x"', "unknown key 'main_bearing'"),
        ("[input.ranges]\npower = [5, 1]", "range of power"),
        ("[components.rear]\noverheat_c = 90", "target"),
        ('[prometheus]\nurl = "prometheus:9090"', "https://HOST:PORT.*prometheus"),
        ('[prometheus]\nmax_age = "1h"', "max_age must be from 3d"),
        ('[prometheus]\npassword = "x"', "BEARINGWATCH_PROMETHEUS_PASSWORD"),
        ('namespace = "a{b}"', "namespace"),
        ('[kafka]\npassword = "x"', "BEARINGWATCH_KAFKA_PASSWORD"),
    ],
)
def test_a_bad_config_names_the_file_and_the_cause(load, text, cause):
    with pytest.raises(InputError, match=f"farm.toml: .*{cause}"):
        load(text)


def test_a_bad_variable_is_named(monkeypatch):
    monkeypatch.setenv("BEARINGWATCH_KAFKA_PARTITIONS", "many")
    with pytest.raises(InputError, match="BEARINGWATCH_KAFKA_PARTITIONS"):
        load_config()


def test_every_setting_is_documented():
    manual = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    assert [key for key in setting_keys() if f"`{key}" not in manual] == []
