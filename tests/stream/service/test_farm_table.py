import asyncio
import itertools
import random
import threading
from types import SimpleNamespace

import msgspec
import pytest

from bearingwatch.stream.engine.alarms import outlook
from bearingwatch.stream.engine.farm import stage as farm_stage
from bearingwatch.stream.engine.records import GraceOver
from bearingwatch.stream.scada.messages.decoder import SampleDecoder
from bearingwatch.stream.service import farm_table, held_farms, rows
from bearingwatch.stream.service.farm_table import FarmTable
from tests.support.farm import comparable


def as_records(summaries):
    values = [msgspec.json.encode([summary]) for summary in summaries]
    return [SimpleNamespace(topic="days", partition=0, offset=0, key=None, value=value) for value in values]


@pytest.mark.parametrize("damage", [{"hours": b"abc"}, {"day": 99_999}, {"farm": ""}, {"components": "x"}])
def test_a_stray_message_on_the_days_topic_is_a_dead_letter(farm, damage):
    good = farm.replay(farm.days(1)).days[0]
    records, table = as_records([msgspec.structs.replace(good, **damage), good]), FarmTable(0, {})
    changes = asyncio.run(table.process(records, SampleDecoder(farm.catalog())))
    assert [(message.role, message.value) for message in changes.messages] == [
        ("dead_letters", records[0].value)
    ]
    assert table.states["simulated"].members["T01"].reported_day == good.day


@pytest.mark.parametrize("damage", [{"detectors": {}}, {"day": 19_000}])
def test_a_record_that_does_not_fit_its_rules_is_a_dead_letter(farm, damage):
    good = farm.replay(farm.days(1)).days[0]
    part = good.components["main_bearing"]
    part = msgspec.structs.replace(part, record=msgspec.structs.replace(part.record, **damage))
    records = as_records([msgspec.structs.replace(good, components={"main_bearing": part})])
    changes = asyncio.run(FarmTable(0, {}).process(records, SampleDecoder(farm.catalog())))
    assert [message.role for message in changes.messages] == ["dead_letters"]


def test_metrics_never_see_a_day_that_is_half_judged(farm, monkeypatch):
    days = sorted(farm.replay(farm.eventful(45)).days, key=lambda summary: summary.day)
    table, decoder = FarmTable(0, {}), SampleDecoder(farm.catalog())
    stored = asyncio.run(table.process(as_records(days[:-12]), decoder)).rows
    before, seen, update = msgspec.to_builtins(table.snapshots["simulated"]), [], outlook.update
    assert table.snapshots["simulated"].logbooks["T03", "main_bearing"].forecast
    assert FarmTable(0, stored).snapshots == table.snapshots

    def scrape_and_update(*arguments):
        seen.append(msgspec.to_builtins(table.snapshots["simulated"]))
        return update(*arguments)

    monkeypatch.setattr(outlook, "update", scrape_and_update)
    asyncio.run(table.process(as_records(days[-12:]), decoder))
    assert seen
    assert all(view == before for view in seen)
    assert table.snapshots["simulated"].closed_day > before["closed_day"]


def test_a_long_chunk_is_taken_in_parts_with_the_same_result(farm, monkeypatch):
    truth = farm.replay(farm.eventful(20))
    records, table = as_records(sorted(truth.days, key=lambda summary: summary.day)), FarmTable(0, {})
    monkeypatch.setattr(farm_table, "_STORE_AFTER_S", 0)
    monkeypatch.setattr(farm_table, "_MOST_IN_A_STEP", 7)
    decoder, stored, alarms = SampleDecoder(farm.catalog()), {}, []
    while records:
        changes = asyncio.run(table.process(records, decoder))
        assert changes.left == max(len(records) - 7, 0)
        records, stored, alarms = records[7:], stored | changes.rows, alarms + changes.alarms
    assert alarms == [alarm for alarm in truth.alarms if alarm.data.kind != "overheat"] != []
    assert comparable(FarmTable(0, stored).states["simulated"]) == comparable(truth.farms["simulated"])


def in_turns(farm, messages, sizes, from_redis):
    """Two farms get these by turns, with a restart on the way. It also counts the rows that were read."""
    stored, reads, alarms, decoder = {}, [], [], SampleDecoder(farm.catalog())

    async def read(keys, _):
        reads.extend(keys)
        return [stored[key] for key in keys]

    twins = [
        msgspec.structs.replace(message, farm=name) for message in messages for name in ("simulated", "b")
    ]
    records, reader = as_records(twins), read if from_redis else None
    table = FarmTable(0, {}, reader)
    for at, size in enumerate(itertools.cycle(sizes)):
        changes = asyncio.run(table.process(records[:size], decoder))
        stored.update(changes.rows)
        alarms += changes.alarms
        table = FarmTable(0, stored, reader) if at == 17 else table
        if not (records := records[len(records[:size]) - changes.left :]):
            break
    states = {name: comparable(state) for name, state in FarmTable(0, stored).states.items()}
    return (alarms, table.snapshots, states), len(reads)


def test_a_farms_logbooks_are_unpacked_only_as_its_day_closes(farm, monkeypatch):
    days = sorted(farm.replay(farm.eventful(20)).days, key=lambda summary: summary.day)
    unpacked, member = [], rows.member
    monkeypatch.setattr(held_farms, "MOST_TURBINES", 0)
    monkeypatch.setattr(rows, "member", lambda key, row: unpacked.append(key) or member(key, row))
    end, reads = in_turns(farm, days, [1], from_redis=True)
    # Beside those of each day: while its turbines are new, at the restart, and to compare the ends.
    assert len(days) <= sum(b"simulated" in key for key in unpacked) <= len(days) + 5 * len(farm.ids) < reads
    assert end == in_turns(farm, days, [1], from_redis=False)[0]
    assert end[0]


@pytest.mark.parametrize("seed", range(6))
def test_farms_whose_logbooks_wait_in_redis_come_to_the_same_end(farm, monkeypatch, seed):
    rng, days = random.Random(seed), farm.replay(farm.eventful(20)).days
    graces = [GraceOver("", summary.day) for summary in rng.sample(days, 3)]
    messages = sorted([*days, *rng.sample(days, 8), *graces], key=lambda each: each.day + seed * rng.random())
    sizes = [rng.randint(1, 6) for _ in range(20)]
    monkeypatch.setattr(held_farms, "MOST_TURBINES", 0)
    monkeypatch.setattr(farm_stage, "MAX_WAITING_DAYS", 3 + seed)
    assert in_turns(farm, messages, sizes, True)[0] == in_turns(farm, messages, sizes, False)[0]


def test_no_step_of_a_farm_holds_up_the_event_loop(farm, monkeypatch):
    threads, step = set(), farm_stage.step
    days = sorted(farm.replay(farm.days(3)).days, key=lambda summary: summary.day)
    monkeypatch.setattr(held_farms, "MOST_TURBINES", 0)
    monkeypatch.setattr(farm_stage, "step", lambda *given: threads.add(threading.get_ident()) or step(*given))
    in_turns(farm, days, [1], from_redis=True)
    assert threads
    assert threading.get_ident() not in threads


def test_a_reader_passes_over_a_farm_that_appeared_between_two_pages(farm):
    days = as_records(farm.replay(farm.days(2)).days)
    stored = asyncio.run(FarmTable(0, {}).process(days, SampleDecoder(farm.catalog()))).rows
    mixed = stored | {rows.row_key("new", "T01"): stored[rows.row_key("simulated", "T01")]}
    assert rows.of_whole_farms(mixed) == stored
