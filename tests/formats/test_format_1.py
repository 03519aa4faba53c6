"""What format 1 stored, from simulated data. The files are never regenerated: they must go on opening."""

import asyncio
import gzip
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from bearingwatch.models import bundle, format1
from bearingwatch.models.prognosis import forecaster
from bearingwatch.models.series.signals import SIGNALS, Readings, TurbineId
from bearingwatch.models.series.timegrid import NEVER
from bearingwatch.stream.config import Alarms, Config
from bearingwatch.stream.engine.farm import stage as farm
from bearingwatch.stream.engine.packing import pack
from bearingwatch.stream.engine.records import DaySummary, GraceOver
from bearingwatch.stream.engine.snapshots import FarmSnapshot
from bearingwatch.stream.engine.turbine import stage as turbine
from bearingwatch.stream.offline import replay
from bearingwatch.stream.offline.model_files import load_catalog
from bearingwatch.stream.scada.messages.decoder import SampleDecoder
from bearingwatch.stream.service import outbox, rows, status
from bearingwatch.stream.service.farm_table import FarmTable
from tests.support.farm import as_scada, changed
from tests.support.stored import holds, open_episodes

STORED = Path(__file__).parent / "1"
HOT = TurbineId("simulated", "T01")


@pytest.fixture
def redis():
    return msgspec.msgpack.decode((STORED / "redis.msgpack").read_bytes())


@pytest.fixture
def troubled():
    """At noon on a Thursday: T01 has a ticket, T02 an accepted excess, T03 a sensor that has jumped, and T04
    a new bearing and a day's delay. `later` are the next samples, and `later_days` format 1's days of them.
    """
    return msgspec.msgpack.decode(gzip.decompress((STORED / "troubled/redis.msgpack.gz").read_bytes()))


def test_bundles_and_prognosis_models_open():
    for loaded in bundle.load_all(STORED / "models").values():
        assert [detector.name for detector in loaded.detectors] == ["ann", "pca", "thermal"]
    for method in ("trend", "remaining_life", "remaining_energy"):
        (path,) = forecaster.find(STORED / method)
        assert forecaster.load(path).method == method


@pytest.mark.parametrize("sample", ["redis", "troubled"])
def test_redis_state_opens_whole(request, sample):
    stored, plain = request.getfixturevalue(sample), msgspec.msgpack.decode
    turbines, state = rows.turbine_states(stored["samples"]), rows.farm_states(stored["days"])["simulated"]
    for name, opened in turbines.items():
        old, new = plain(stored["samples"][rows.row_key(*name)]), plain(pack(opened))
        progress, (archive, align) = new["progress"], (opened.archive, old["align"])
        assert holds(progress, {key: old[key] for key in ("fill", "day_slots", "day_values", "scored_until")})
        assert holds(progress["align"], {key: align[key] for key in ("next_tick", "slot_sums")})
        assert (archive.period_s, opened.clock.tick) == (
            align["period_s"],
            np.frombuffer(align["runs"][2], "<i8")[-1],
        )
        waiting = archive.recent.between(align["next_tick"], opened.clock.tick + 1)
        assert plain(pack(waiting)) == [align["held_ticks"], align["held_values"]]
        was, now = (each["components"]["main_bearing"] for each in (old, progress))
        episodes = (each["overheat"].get("episode", {}) for each in (was, new["guards"]["main_bearing"]))
        assert len({episode.get("alarm_id") for episode in episodes}) == 1
        for detector, progress in was["detectors"].items():
            assert holds(
                now["detectors"][detector], {key: progress[key] for key in ("next_slot", "days", "latest")}
            )

        old, member = plain(stored["days"][rows.row_key(*name)]), state.members[name.turbine]
        watch, book = old["watches"]["main_bearing"], plain(pack(member.logbooks["main_bearing"]))
        assert [summary.day for summary in member.waiting] == [summary["day"] for summary in old["waiting"]]
        assert holds(book, {key: watch[key] for key in ("ranks", "ranking", "hours", "track")})
        assert holds(
            book["latest"], {key: watch["latest"][key] for key in ("day", "residual_k", "indications")}
        )
        assert holds(book["latest"]["forecast"], watch["latest"].get("forecast"))
        assert holds(book["standing"]["sums"]["thermal"], watch["cusum"])
        assert book["episodes"]["open"].keys() == watch["episodes"].keys()
        for kind, episode in watch["episodes"].items():
            assert holds(
                book["episodes"]["open"][kind], {k: v for k, v in episode.items() if k != "detectors"}
            )

    written = rows.farm_rows("simulated", state, state.members)
    assert rows.farm_states(written) == {"simulated": state}
    shown = status.summarise("", status.Tables(turbines, {"simulated": state})).components
    assert {alarm.alarm_id for row in shown for alarm in row.alarms} >= {
        i for i, _ in open_episodes(state).values()
    }
    assert (
        FarmSnapshot().after(state, state.members).logbooks["T01", "main_bearing"].indicators["thermal"][0]
        > 6
    )


def test_a_member_that_is_stored_without_being_judged_keeps_its_logbooks(troubled):
    for name, member in rows.farm_states(troubled["days"])["simulated"].members.items():
        key, bare = rows.row_key("simulated", name), msgspec.structs.replace(member, logbooks={})
        converted = rows.around_logbooks(key, troubled["days"][key], bare)
        assert member.logbooks
        assert converted == rows.around_logbooks(key, converted, bare) == pack(member)


def test_an_outbox_entry_opens(redis):
    assert outbox.unpack(redis["outbox"])[0].role == "alarms"


def later(troubled):
    return {
        TurbineId("simulated", name): Readings(
            np.frombuffer(time_s, "<i8"), np.frombuffer(values, "<f4").astype(float).reshape(-1, len(SIGNALS))
        )
        for name, (time_s, values) in troubled["later"].items()
    }


def test_it_goes_on_with_the_same_residuals_counts_and_episodes(troubled):
    catalog, turbines = (
        load_catalog(STORED / "troubled/models", Config()),
        rows.turbine_states(troubled["samples"]),
    )
    state = rows.farm_states(troubled["days"])["simulated"]
    before = open_episodes(state)
    assert {kind for _, kind in before} == {"bearing", "sensor", "model"}
    days = [
        d
        for name, data in later(troubled).items()
        for d in turbine.step(catalog, name, turbines[name], data).days
    ]
    output = farm.step(catalog, "simulated", state, sorted(days, key=lambda summary: summary.day))

    now, compared = {(day.turbine, day.day): day for day in output.assessments}, 0
    for name, day, residual_k, indications in troubled["later_days"]:
        if name == "T04" or (name, day % 7) == ("T01", 0):
            assert now[name, day].residual_k == pytest.approx(residual_k, abs=0.02)
            assert now[name, day].indications["pca"].flagged == indications["pca"][1]
            assert now[name, day].indications["pca"].value == pytest.approx(indications["pca"][0])
            compared += 1
    assert compared > 10
    after = open_episodes(state)
    assert {key: found for key, found in before.items() if key[1] != "model" or key[0] in ("T02", "T04")} == {
        key: found for key, found in after.items() if key[1] != "model" or key[0] in ("T02", "T04")
    }
    # Format 1 was blind behind that jump.
    assert abs(output.assessments[-2].residual_k) < 3


def test_a_rebuild_reads_its_day_summaries_and_reports(redis, troubled):
    decoder, table = SampleDecoder(load_catalog(STORED / "troubled/models", Config())), FarmTable(0, {})
    records = [SimpleNamespace(key=None, value=troubled["days_message"])]
    alarms = asyncio.run(table.process(records, decoder)).alarms
    sent = msgspec.json.decode(troubled["alarms"])
    assert {(a.subject, a.data.kind) for a in alarms} >= {(a["subject"], a["data"]["kind"]) for a in sent} - {
        ("T01", "model"),
        ("T03", "model"),
    }
    episodes = open_episodes(table.states["simulated"])
    assert episodes["T01", "bearing"][0] == next(a["data"]["alarm_id"] for a in sent if a["subject"] == "T01")
    assert [key for key in episodes if key[1] == "bearing"] == [("T01", "bearing")]

    table = FarmTable(0, {})
    assert not asyncio.run(
        table.process([SimpleNamespace(key=None, value=redis["days_message"])], decoder)
    ).messages
    assert isinstance(table.states["simulated"].members["T02"].waiting[0], DaySummary)


def test_a_rebuild_does_not_take_its_weekly_detectors_for_blind(troubled):
    config = Config(alarms=Alarms(warn_on=("pca",)))
    decoder, table = SampleDecoder(load_catalog(STORED / "troubled/models", config)), FarmTable(0, {})
    asyncio.run(table.process([SimpleNamespace(key=None, value=troubled["days_message"])], decoder))
    assert table.states["simulated"].logbooks("main_bearing")["T01"].latest.unable == ()


def test_lags_that_never_had_a_complete_row_start_anew():
    assert format1.thermal_memory(np.full(22, float(NEVER))) is None


@pytest.mark.parametrize(("signal", "size_k"), [("ambient_temp", -12), ("nacelle_temp", -27)])
def test_its_one_view_is_not_deceived_by_an_input_that_jumps(troubled, signal, size_k):
    name = TurbineId("simulated", "T04")
    readings = later(troubled)[name]
    readings = changed(readings, signal, readings.time_s[300], np.inf, lambda values: values + size_k)
    result = replay.run(as_scada({name: readings}), load_catalog(STORED / "troubled/models", Config()))
    assert [(a.data.kind, list(a.data.evidence)) for a in result.alarms] == [("sensor", [f"{signal}.jump"])]


def test_where_its_one_view_cannot_judge_the_network_takes_over(troubled):
    readings = changed(later(troubled)[HOT], "nacelle_temp", 0, np.inf, lambda values: values * np.nan)
    readings = changed(readings, "main_bearing_temp", 0, np.inf, lambda values: values + 6)
    result = replay.run(as_scada({HOT: readings}), load_catalog(STORED / "troubled/models", Config()))
    ticket = next(a.data for a in result.alarms if a.data.kind == "bearing" and a.data.severity != "watch")
    assert (ticket.evidence["ann"].firing, ticket.evidence["thermal"].firing) == (True, False)
    assert not result.assessments[-1].blind


def test_the_engine_goes_on_from_it_with_the_same_episodes(redis):
    catalog, state = load_catalog(STORED / "models", Config()), rows.turbine_states(redis["samples"])[HOT]
    overheat = state.guards["main_bearing"].overheat.episode
    cool = np.tile(state.progress.fill.values[-1], (300, 1))
    cool[:, 0] = 30
    output = turbine.step(catalog, HOT, state, Readings((state.clock.tick + 1 + np.arange(300)) * 600, cool))
    assert [(alarm.change, alarm.data.alarm_id) for alarm in output.alarms] == [
        ("cleared", overheat.alarm_id)
    ]

    farm_state = rows.farm_states(redis["days"])["simulated"]
    ticket = farm_state.members["T01"].logbooks["main_bearing"].episodes.open["bearing"].alarm_id
    judged = farm.step(
        catalog, "simulated", farm_state, [*output.days, GraceOver("simulated", output.days[-1].day)]
    )
    assert len(judged.assessments) == len(output.days) + 1
    assert farm_state.members["T01"].logbooks["main_bearing"].episodes.open["bearing"].alarm_id == ticket
