"""What format 2 stored, from simulated data. The files are never regenerated: they must go on opening."""

import gzip
from pathlib import Path

import msgspec
import pytest

from bearingwatch.models.prognosis import forecaster
from bearingwatch.stream.config import Config, Fleet
from bearingwatch.stream.engine.packing import pack
from bearingwatch.stream.offline.model_files import load_catalog
from bearingwatch.stream.service import rows
from bearingwatch.stream.service.daily_figures import unpack_slip
from tests.support.stored import holds, open_episodes
from tests.support.tables import BothTables

STORED = Path(__file__).parent / "2"


@pytest.fixture(scope="module")
def stored():
    """At noon: T01 has a ticket, T02 overheats, T03 has a frozen sensor, and T04 is a day behind.

    `later` are the next samples, and `late` are six hours of T01 from four days before.
    """
    return msgspec.msgpack.decode(gzip.decompress((STORED / "redis.msgpack.gz").read_bytes()))


@pytest.fixture(scope="module")
def catalog():
    return load_catalog(STORED / "models", Config(fleet=Fleet(min_turbines=4)))


def test_bundles_and_prognosis_models_open(catalog):
    assert [list(model.rules) for (model,) in catalog.models.values()] == [["thermal", "ann", "pca"]] * 4
    for method in ("trend", "remaining_life", "remaining_energy"):
        (path,) = forecaster.find(STORED / method)
        assert forecaster.load(path).method == method


def test_redis_state_opens_whole(stored):
    turbines, farm = rows.turbine_states(stored["samples"]), rows.farm_states(stored["days"])["simulated"]
    written = {
        "samples": {rows.row_key(*name): pack(state) for name, state in turbines.items()},
        "days": rows.farm_rows("simulated", farm, farm.members),
    }
    for part, found in written.items():
        assert found.keys() == stored[part].keys()
        assert all(holds(*map(msgspec.msgpack.decode, (found[key], stored[part][key]))) for key in found)
    slips = [*map(unpack_slip, stored["days_archive"].values())]
    assert {slip.place.turbine for slip in slips if slip.figures} == {"T01", "T02", "T03", "T04"}


def test_a_worker_goes_on_from_it_and_scores_late_readings_from_the_archive(stored, catalog):
    tables = BothTables(catalog, stored)
    farm, (first, *_) = tables.farms.states["simulated"], catalog.models
    before, closed_day = open_episodes(farm), farm.closed_day
    assert before.keys() == {("T01", "bearing"), ("T03", "sensor")}

    def readings():
        ledger = farm.logbooks("main_bearing")[first.turbine].ledger
        return ledger.entry(closed_day - 2).record.readings

    had = readings()
    tables.take_samples(stored["late"] + stored["later"])
    assert tables.counts == {"samples_accepted": len(stored["late"] + stored["later"])}
    assert readings() > had and farm.closed_day > closed_day
    assert [open_episodes(farm)[key][0] for key in before] == [alarm_id for alarm_id, _ in before.values()]
    (overheat,) = (a for a in msgspec.json.decode(stored["alarms"]) if a["data"]["kind"] == "overheat")
    assert (overheat["data"]["alarm_id"], "cleared") in [(a.data.alarm_id, a.change) for a in tables.alarms]


def test_a_rebuild_reads_its_day_summaries(stored, catalog):
    tables = BothTables(catalog).take_days(stored["days_messages"])
    assert not tables.counts
    assert open_episodes(tables.farms.states["simulated"]).keys() == {("T01", "bearing"), ("T03", "sensor")}
