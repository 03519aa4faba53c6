"""EDP's T06 in 2016: a generator that ran hot at full load from late July until its repair on 2 October."""

import pytest

import bearingwatch
from tests.support.needs import real_data


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("until", ["2016-05-15", "2016-07-01"])
def test_it_is_one_ticket_from_before_21_august_until_the_repair(tmp_path, until):
    scada, config = real_data("edp/T06-2016.csv.gz"), tmp_path / "edp.toml"
    config.write_text('[components.generator]\ntarget = "generator_temp"\n')
    bearingwatch.train(scada, tmp_path / "models", until=until, config=config)
    alarms = bearingwatch.replay(scada, tmp_path / "models", since=until, config=config)
    events = [alarm for alarm in alarms if alarm.data.kind == "bearing" and alarm.data.severity != "watch"]
    assert len({event.data.alarm_id for event in events}) == 1
    assert "2016-07-20" < events[0].time < "2016-08-21"
    assert all(event.time > "2016-10-03" for event in events if event.change == "cleared")
