import copy
from base64 import b64encode
from datetime import UTC, datetime
from hashlib import sha256

import msgspec
import pytest

from bearingwatch.models.series.signals import SIGNALS, TurbineId
from bearingwatch.models.series.timegrid import DAY_S, as_date
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.farm.stage import step
from bearingwatch.stream.engine.records import FieldReport
from bearingwatch.stream.events import Maintenance
from bearingwatch.stream.offline import replay
from bearingwatch.stream.report import write_report
from bearingwatch.stream.report.components import ranked_components
from bearingwatch.stream.scada.files.work_orders import WorkOrder
from tests.support.farm import as_scada, changed, heated
from tests.support.page import Page


@pytest.fixture(scope="module")
def story(farm):
    return farm.replay(farm.eventful())


def test_the_most_urgent_turbine_comes_first_and_nothing_is_fetched(story, tmp_path):
    write_report(tmp_path, story, simulated=True)
    page = Page(tmp_path / "report.html")
    assert next(text for text in page.texts if text.startswith("T0")) == "T03"
    assert {"bearing critical", "Forecast days left", "All data in this report is simulated."} <= set(
        page.texts
    )
    assert {link for link in page.links if link[1:] not in page.ids} == {"data:,"}
    (script,) = page.scripts
    allowed = f"script-src 'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'"
    assert page.policy.startswith("default-src 'none'") and page.policy.endswith(allowed)


def test_a_tickets_charts_hold_the_days_values_and_leave_out_neighbours_with_tickets(story, farm, tmp_path):
    write_report(tmp_path, story)
    lines = Page(tmp_path / "report.html").lines("T03")
    own = {day.day: day for day in story.assessments if day.turbine == "T03" and day.residual_k is not None}
    assert lines["this bearing"] == {day: [round(each.residual_k, 1)] for day, each in own.items()}
    # T01 ran 9 K hot from the fourth day.
    assert max(max(edges) for edges in lines["neighbours' range"].values()) < 4
    onset = farm.day(22) // DAY_S
    assert max(lines["before the onset"]) < min(lines["since the onset"]) == pytest.approx(onset, abs=2)
    dots = lines["before the onset"] | lines["since the onset"] | lines["last 28 days"]
    assert dots == {day: [each.duty[2], round(each.excess_k, 1)] for day, each in own.items()}


def test_an_offset_stands_out_but_does_not_look_like_friction(farm, tmp_path):
    turbines = farm.days(100)
    turbines[farm.ids[2]] = heated(turbines[farm.ids[2]], 6, farm.day(20))
    write_report(tmp_path, farm.replay(turbines))
    assert Page(tmp_path / "report.html").answers("T03") == ["Yes", "No", "Not clear"]


def test_heat_on_every_turbine_points_to_a_common_cause(farm, tmp_path):
    turbines = {name: heated(readings, 12, farm.day(10)) for name, readings in farm.days(25).items()}
    write_report(tmp_path, farm.replay(turbines))
    page = Page(tmp_path / "report.html")
    assert page.answers("T01")[0] == "Not known"
    assert "common cause, because 3 of the 3 other turbines had a ticket too" in page.card("T01")


def test_a_ticket_beside_a_bad_sensor_says_so(farm, tmp_path):
    turbines, name = farm.days(30), farm.ids[0]
    hot = heated(turbines[name], 9, farm.day(10))
    turbines[name] = changed(
        hot, "nacelle_temp", farm.day(5), farm.day(30), lambda values: values * 0 + 20.25
    )
    write_report(tmp_path, farm.replay(turbines))
    page = Page(tmp_path / "report.html")
    assert page.answers("T01")[2] == "No"
    assert "The nacelle temperature stayed at one value" in page.card("T01")


def test_a_replacement_that_is_reported_late_closes_the_ticket(story, farm, tmp_path):
    *_, last = (alarm for alarm in story.alarms if alarm.subject == "T03" and alarm.data.kind == "bearing")
    done = datetime.fromtimestamp(last.time_s - DAY_S, UTC)
    report = Maintenance("T03", "bearing_replaced", done, "simulated")
    late = step(farm.catalog(), "simulated", copy.deepcopy(story.farms["simulated"]), [FieldReport(report)])
    alarms = sorted(story.alarms + late.alarms, key=lambda alarm: alarm.time)
    write_report(tmp_path, replay.Replay(alarms=alarms, assessments=story.assessments))
    page = Page(tmp_path / "report.html")
    assert "bearing critical" not in page.fleet["T03"]
    assert f"closed on {as_date(last.time_s // DAY_S - 1)}" in page.card("T03")


def test_a_sensor_ticket_ranks_above_healthy_turbines(farm):
    turbines = copy.deepcopy(farm.days(30))
    last = ranked_components(farm.replay(turbines), ())[-1]
    turbines[TurbineId(*last.key[:2])].values[-10 * 144 :, SIGNALS.index("nacelle_temp")] = 20.25
    assert ranked_components(farm.replay(turbines), ())[0].name == last.name


def test_a_blind_turbine_is_shown_as_blind_and_says_why(farm, tmp_path):
    turbines = copy.deepcopy(farm.days(30))
    turbines[farm.ids[3]].values[-10 * 144 :, SIGNALS.index("main_bearing_temp")] = 20.25
    write_report(tmp_path, farm.replay(turbines))
    page = Page(tmp_path / "report.html")
    assert "the main bearing temperature stayed at one value" in page.card("T04")
    assert "T04 is blind." in page.texts
    assert next(iter(page.fleet)) == "T04" and "blind" in page.fleet["T04"]


def test_ids_and_remarks_stay_text(farm, tmp_path):
    name, remarks = '"><img src=x>{{7*7}}', "<script>alert(1)</script>"
    bundle = msgspec.structs.replace(farm.catalog().models[farm.ids[2]][0].bundle, turbine=name)
    scada = as_scada({TurbineId("simulated", name): farm.eventful()[farm.ids[2]]})
    order = WorkOrder("simulated", name, farm.day(50), "main_bearing", "failure", None, remarks, True)
    write_report(tmp_path, replay.run(scada, Catalog([bundle], Config())), [order])
    page = Page(tmp_path / "report.html")
    assert {name, remarks} <= set(page.texts)
    assert "img" not in page.tags and len(page.scripts) == 1
    assert "innerHTML" not in page.scripts[0]


def test_a_work_order_from_after_the_data_does_not_show_as_done(story, farm):
    order = WorkOrder("simulated", "T04", farm.day(200), "main_bearing", "failure", None, "", True)
    (healthy,) = (each for each in ranked_components(story, [order]) if each.name == "T04")
    assert healthy.replaced_day is None and healthy.excess_k is not None


def test_less_than_a_day_of_data_says_so(farm, tmp_path):
    write_report(tmp_path, farm.replay(farm.days(0.5)))
    assert any("no whole day" in text for text in Page(tmp_path / "report.html").texts)


def test_a_hundred_troubled_turbines_over_ten_years_would_stay_under_10_mb(farm, tmp_path):
    year = farm.replay({farm.ids[2]: farm.eventful(350)[farm.ids[2]]})
    decade = [
        msgspec.structs.replace(day, day=day.day + 350 * n) for n in range(10) for day in year.assessments
    ]
    write_report(tmp_path, replay.Replay(alarms=year.alarms, assessments=decade))
    assert 100 * (tmp_path / "report.html").stat().st_size < 10e6
