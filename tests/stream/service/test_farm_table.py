import asyncio
from types import SimpleNamespace

import msgspec
import pytest

from bearingwatch.stream.engine.alarms import outlook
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


def test_farms_whose_logbooks_wait_in_redis_come_to_the_same_end(farm, monkeypatch):
    truth, stored, reads = farm.replay(farm.eventful(20)), {}, []
    days = sorted(truth.days, key=lambda summary: summary.day)
    twins = [msgspec.structs.replace(summary, farm=name) for summary in days for name in ("simulated", "b")]

    async def read(keys, _):
        reads.append(keys)
        return [stored[key] for key in keys]

    def run(reader):
        stored.clear()
        table, decoder, alarms = FarmTable(0, {}, reader), SampleDecoder(farm.catalog()), []
        for at, record in enumerate(as_records(twins)):
            changes = asyncio.run(table.process([record], decoder))
            stored.update(changes.rows)
            alarms += changes.alarms
            table = FarmTable(0, stored, reader) if at == 77 else table
        return alarms, table.snapshots, {n: comparable(s) for n, s in FarmTable(0, stored).states.items()}

    monkeypatch.setattr(held_farms, "MOST_TURBINES", 0)
    assert run(read) == run(None)
    assert len(reads) > len(days) and run(None)[0]


def test_a_reader_passes_over_a_farm_that_appeared_between_two_pages(farm):
    days = as_records(farm.replay(farm.days(2)).days)
    stored = asyncio.run(FarmTable(0, {}).process(days, SampleDecoder(farm.catalog()))).rows
    mixed = stored | {rows.row_key("new", "T01"): stored[rows.row_key("simulated", "T01")]}
    assert rows.of_whole_farms(mixed) == stored
