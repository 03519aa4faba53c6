import copy
from html.parser import HTMLParser

import msgspec
import pytest

from bearingwatch.models.series.signals import SIGNALS, TurbineId
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.offline import replay
from bearingwatch.stream.report import write_report
from bearingwatch.stream.report.components import ranked_components
from bearingwatch.stream.scada.files.work_orders import WorkOrder
from tests.support.farm import as_scada


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.texts.append(data.strip())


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
    assert "script" not in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_a_sensor_ticket_ranks_above_healthy_turbines(farm):
    turbines = copy.deepcopy(farm.days(30))
    last = ranked_components(farm.replay(turbines), ())[-1]
    turbines[TurbineId(*last.key[:2])].values[-10 * 144 :, SIGNALS.index("nacelle_temp")] = 20.25
    assert ranked_components(farm.replay(turbines), ())[0].name == last.name


def test_a_blind_turbine_is_shown_as_blind_and_says_why(farm, tmp_path):
    turbines = copy.deepcopy(farm.days(30))
    turbines[farm.ids[3]].values[-10 * 144 :, SIGNALS.index("main_bearing_temp")] = 20.25
    write_report(tmp_path, farm.replay(turbines))
    texts = list(filter(None, Page(tmp_path / "report.html").texts))
    assert "main_bearing_temp held one value" in texts[texts.index("T04 is blind.") + 1]
    assert texts[texts.index("Also open") + 1 :][:2] == ["T04", "blind"]


def test_ids_and_remarks_stay_text(farm, tmp_path):
    name, remarks = '"><img src=x>{{7*7}}', "<script>alert(1)</script>"
    bundle = msgspec.structs.replace(farm.catalog().models[farm.ids[2]][0].bundle, turbine=name)
    scada = as_scada({TurbineId("simulated", name): farm.eventful()[farm.ids[2]]})
    order = WorkOrder("simulated", name, farm.day(50), "main_bearing", "failure", None, remarks, True)
    write_report(tmp_path, replay.run(scada, Catalog([bundle], Config())), [order])
    page = Page(tmp_path / "report.html")
    assert {name, remarks} <= set(page.texts)
    assert page.tags.isdisjoint({"img", "script"})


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
