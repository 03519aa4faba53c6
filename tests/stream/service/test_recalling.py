"""What is read back from a live installation's tables, without servers."""

import copy
import gzip

import msgspec
import pytest

from bearingwatch.stream.config import Alarms
from bearingwatch.stream.events import Alarm
from bearingwatch.stream.offline.replay import Replay
from bearingwatch.stream.report import write_report
from bearingwatch.stream.service import rows, status
from bearingwatch.stream.service.alarm_feed import AlarmChoice
from bearingwatch.stream.service.recalling import held_days, reconcile
from tests.formats.test_format_1 import STORED
from tests.support.farm import between
from tests.support.page import Page


@pytest.fixture(scope="module")
def truth(farm):
    """T04 falls silent, so its ledger keeps days that the others have dropped."""
    turbines = farm.eventful(140)
    turbines[farm.ids[3]] = between(turbines[farm.ids[3]], 0, farm.day(30))
    return farm.replay(turbines)


def report_of(tables, alarms, directory):
    result = Replay(alarms=list(alarms), turbines=tables.turbines)
    reconcile(result, tables)
    result.assessments += held_days(Alarms(), "simulated", copy.deepcopy(tables.farms["simulated"]))
    write_report(directory, result)
    return Page(directory / "report.html")


def test_the_held_days_have_the_excess_and_the_load_that_they_were_judged_with(truth):
    state = copy.deepcopy(truth.farms["simulated"])
    held = {(day.turbine, day.day): day for day in held_days(Alarms(), "simulated", state)}
    judged = [day for day in truth.assessments if day.excess_k is not None]
    assert {day.measured_c is None for day in held.values()} == {True, False}
    for day in judged:
        assert held[day.turbine, day.day].excess_k == pytest.approx(day.excess_k, abs=1e-4)
        assert held[day.turbine, day.day].duty == day.duty
    assert len(judged) == sum(day.excess_k is not None for day in held.values())


def test_an_open_ticket_shows_though_kafka_has_lost_its_events(truth, tmp_path):
    page = report_of(status.Tables(truth.turbines, truth.farms), [], tmp_path)
    assert "bearing critical" in page.fleet["T03"]
    assert page.answers("T03")[0] == "Yes"
    assert any("not on the alarms topic" in text for text in page.texts)


def test_a_ticket_that_redis_has_lost_stays_open_with_a_note(truth, tmp_path):
    farms = copy.deepcopy(truth.farms)
    lost = farms["simulated"].members["T03"].logbooks["main_bearing"].episodes.open.pop("bearing")
    page = report_of(status.Tables(truth.turbines, farms), truth.alarms, tmp_path)
    assert "bearing critical" in page.fleet["T03"]
    (note,) = (text for text in page.texts if "Redis does not hold it" in text)
    assert lost.alarm_id in note


def test_tables_of_format_1_give_a_report(tmp_path):
    stored = msgspec.msgpack.decode(gzip.decompress((STORED / "troubled/redis.msgpack.gz").read_bytes()))
    tables = status.Tables(rows.turbine_states(stored["samples"]), rows.farm_states(stored["days"]))
    page = report_of(tables, msgspec.json.decode(stored["alarms"], type=list[Alarm]), tmp_path)
    assert page.fleet["T01"][0].startswith("bearing")
    assert page.lines("T01")["this bearing"]
    assert {alarm.raised for row in status.summarise("", tables).components for alarm in row.alarms} == {None}


def test_status_dates_a_ticket_by_its_first_warning(truth):
    shown = status.summarise("", status.Tables(truth.turbines, truth.farms)).components[0]
    (ticket,) = (alarm for alarm in shown.alarms if alarm.kind == "bearing")
    events = [each for each in truth.alarms if each.data.alarm_id == ticket.alarm_id]
    assert ticket.raised == next(each.time for each in events if each.data.severity != "watch")
    assert ticket.onset < ticket.raised < events[-1].time
    assert shown.last_judged_day <= shown.measured_at <= shown.last_sample


def test_whoever_follows_the_open_episodes_sees_them_clear(truth):
    choice = AlarmChoice(only_open=True, turbines=["T01"], least="warning")
    assert choice.among(truth.alarms, are_new=False) == []
    assert choice.among(truth.alarms, are_new=True)[-1].change == "cleared"
