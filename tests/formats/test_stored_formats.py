"""What format 1 stored, from simulated data. The files are never regenerated: they must go on opening."""

from pathlib import Path

import msgspec
import numpy as np
import pytest

from bearingwatch.models import bundle
from bearingwatch.models.prognosis import forecaster
from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.farm import stage as farm
from bearingwatch.stream.engine.turbine import stage as turbine
from bearingwatch.stream.events import FarmInput, GraceOver
from bearingwatch.stream.offline.model_files import load_catalog
from bearingwatch.stream.service import outbox, rows

STORED = Path(__file__).parent / "1"
HOT = TurbineId("simulated", "T01")


@pytest.fixture
def redis():
    return msgspec.msgpack.decode((STORED / "redis.msgpack").read_bytes())


def holds(new, old):
    """Whether all of `old` is in `new`, which may have gained fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_bundles_and_prognosis_models_open():
    for loaded in bundle.load_all(STORED / "models").values():
        assert [detector.name for detector in loaded.detectors] == ["ann", "pca", "thermal"]
    for method in ("trend", "remaining_life", "remaining_energy"):
        (path,) = forecaster.find(STORED / method)
        assert forecaster.load(path).method == method


def test_redis_state_opens_whole(redis):
    state = rows.farm_states(redis["days"])["simulated"]
    again = {rows.row_key(*name): rows.encode(s) for name, s in rows.turbine_states(redis["samples"]).items()}
    for new, old in (
        (again, redis["samples"]),
        (rows.farm_rows("simulated", state, state.members), redis["days"]),
    ):
        assert all(
            holds(msgspec.msgpack.decode(new[key]), msgspec.msgpack.decode(row)) for key, row in old.items()
        )
    assert outbox.unpack(redis["outbox"])[0].role == "alarms"
    assert msgspec.json.decode(redis["days_message"], type=list[FarmInput])[0].turbine == "T02"


def test_the_engine_goes_on_from_it_with_the_same_episodes(redis):
    catalog, state = load_catalog(STORED / "models", Config()), rows.turbine_states(redis["samples"])[HOT]
    overheat = state.components["main_bearing"].overheat.episode
    cool = np.tile(state.fill.values[-1], (300, 1))
    cool[:, 0] = 30
    output = turbine.step(catalog, HOT, state, Readings((state.align.clock + 1 + np.arange(300)) * 600, cool))
    assert [(alarm.change, alarm.data.alarm_id) for alarm in output.alarms] == [
        ("cleared", overheat.alarm_id)
    ]

    farm_state = rows.farm_states(redis["days"])["simulated"]
    ticket = farm_state.members["T01"].watches["main_bearing"].episodes["bearing"].alarm_id
    judged = farm.step(
        catalog, "simulated", farm_state, [*output.days, GraceOver("simulated", output.days[-1].day)]
    )
    assert len(judged.assessments) == len(output.days) + 1
    assert farm_state.members["T01"].watches["main_bearing"].episodes["bearing"].alarm_id == ticket
