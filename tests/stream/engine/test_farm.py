import json

import msgspec
import pytest
from cloudevents.core.formats.json import JSONFormat

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.alarms.episodes import Subject, Wording
from bearingwatch.stream.engine.farm import stage as stage
from bearingwatch.stream.engine.records import GraceOver
from tests.support.farm import comparable, heated


@pytest.fixture(scope="module")
def story(farm):
    return farm.replay(farm.eventful(), Config(assets={"T01": {"equipment": "10004711"}}))


def events(story, turbine):
    return [alarm for alarm in story.alarms if alarm.subject == turbine and alarm.data.kind == "bearing"]


def test_a_passing_fault_is_one_episode_from_raised_to_cleared(story):
    alarms = events(story, "T01")
    assert (alarms[0].change, alarms[-1].change, alarms[-1].data.severity) == ("raised", "cleared", "warning")
    assert len({alarm.data.alarm_id for alarm in alarms}) == 1
    assert alarms[0].data.onset == "2024-01-11T00:00:00Z"
    assert alarms[0].data.asset == {"equipment": "10004711"}


def test_a_worsening_fault_escalates_to_critical(story):
    severities = [alarm.data.severity for alarm in events(story, "T03")]
    assert list(dict.fromkeys(severities))[-2:] == ["warning", "critical"]
    assert " °C was expected." in events(story, "T03")[-1].data.description


def test_a_bearing_that_runs_cool_opens_no_bearing_episode(farm):
    cool = farm.replay({farm.ids[0]: heated(farm.days(30)[farm.ids[0]], -12, farm.day(5))})
    assert cool.assessments[-1].indications["ann"].status == "firing"
    assert events(cool, "T01") == []


def test_asset_keys_of_an_unknown_turbine_are_pointed_out(farm):
    assets = {name: {"equipment": "1"} for name in ("T01", "simulated/T02", "T3")}
    assert (
        "[assets] names turbines that have no model: T3"
        in farm.replay(farm.days(1), Config(assets=assets)).notes
    )


def test_alarms_are_cloudevents_with_ids_of_their_own(story):
    assert len({alarm.id for alarm in story.alarms}) == len(story.alarms)
    for alarm in story.alarms:
        event = JSONFormat().read(None, msgspec.json.encode(alarm))
        assert event.get_type() == alarm.type
        assert event.get_data().keys() >= {
            *("alarm_id", "farm", "turbine", "component", "onset", "model_version", "kind", "severity"),
            *("title", "description", "recommended_action", "evidence", "prognosis", "asset"),
        }


@pytest.mark.parametrize("turbine", ["T1", "x" * 128])
@pytest.mark.parametrize("component", ["main_bearing", "y" * 64])
def test_a_title_fits_sap_and_keeps_its_meaning(turbine, component):
    subject = Subject(TurbineId("a b/c", turbine), component, "", {})
    alarm = subject.event(
        "raised", subject.open("bearing", "watch", 0, 0), 0, Wording("critically hot", "", ""), {}
    )
    assert len(alarm.data.title) <= 40
    assert alarm.data.title.endswith(" critically hot")
    assert json.loads(msgspec.json.encode(alarm))["source"] == "/bearingwatch/farms/a%20b%2Fc"


class TestClosingDays:
    @pytest.fixture
    def feed(self, farm):
        catalog, self.state = farm.catalog(), stage.FarmState()
        return lambda batch: stage.step(catalog, "simulated", self.state, batch).alarms

    @staticmethod
    def of(story, *turbines):
        return [summary for summary in story.days if summary.turbine in turbines]

    def test_waits_for_every_turbine_with_a_model(self, feed, story):
        assert feed(self.of(story, "T01", "T02", "T03")) == []
        assert {alarm.subject for alarm in feed(self.of(story, "T04"))} >= {"T01", "T03"}

    def test_after_the_grace_a_late_turbine_is_judged_on_its_own_evidence(self, feed, story):
        feed([*self.of(story, "T01", "T02", "T04"), GraceOver("simulated", story.days[-1].day)])
        late, tidy = feed(self.of(story, "T03")), [a for a in story.alarms if a.subject == "T03"]
        # Its days lack the farm's correction of the views, so a forecast may escalate it on another day.
        assert [alarm.id for alarm in late[:2]] == [alarm.id for alarm in tidy[:2]]
        assert (late[1].data.severity, late[-1].data.title) == ("warning", tidy[-1].data.title)

    def test_repeats_and_batches_change_nothing(self, feed, story):
        alarms = [alarm for summary in story.days * 2 for alarm in feed([summary])]
        assert {alarm.id for alarm in alarms} == {a.id for a in story.alarms if a.data.kind != "overheat"}
        assert len(alarms) == len({alarm.id for alarm in alarms})
        assert comparable(self.state) == comparable(story.farms["simulated"])

    def test_a_turbine_far_ahead_does_not_grow_the_state(self, feed, story, monkeypatch):
        monkeypatch.setattr(stage, "MAX_WAITING_DAYS", 5)
        assert "critical" in {alarm.data.severity for alarm in feed(self.of(story, "T03"))}
        assert len(self.state.members["T03"].waiting) == 5
