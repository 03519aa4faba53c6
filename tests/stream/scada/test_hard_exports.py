"""Invented values in shapes that were met in real files."""

import numpy as np
import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.config import Config, Input
from bearingwatch.stream.config.sources import load_config
from bearingwatch.stream.scada.files.reader import read_scada
from bearingwatch.stream.scada.files.work_orders import read_work_orders
from tests.stream.scada.test_advice import pasted
from tests.support.needs import real_data


def case(name):
    return real_data(f"hard-exports/{name}")


def read(name, config=None, **settings):
    return read_scada([case(name)], load_config(case(config)) if config else Config(input=Input(**settings)))


def values(scada, signal):
    return [readings.values[:, SIGNALS.index(signal)].tolist() for readings in scada.turbines.values()]


def test_kilowatts_under_a_header_that_says_watts():
    (note,) = read("kw-labelled-w/scada.csv", "kw-labelled-w/columns.toml").notes
    assert "power is implausible" in note
    scada = read("kw-labelled-w/scada.csv", "kw-labelled-w/units.toml")
    assert (values(scada, "power"), scada.notes) == ([list(range(900, 2771, 170))], [])


def test_a_data_dictionary_is_passed_over():
    scada = read("data-dictionary")
    (note,) = scada.notes
    assert note.startswith("passed over")
    assert "data-description.csv" in note
    assert values(scada, "power") == [list(range(800, 1051, 50))]


def test_each_column_is_offered_as_what_it_is():
    (note,) = read("wrong-suggestion.csv").notes
    assert pasted(note)["columns"] == {
        "gearbox_bearing_temp": "Gearbox_bearing_temp_A",
        "bearing_de_temp": "Generator_bearing_tem_drive",
        "nacelle_temp": "NacelTemp",
        "ambient_temp": "EnvirTemp",
    }
    assert read("wrong-suggestion.csv", **pasted(note)).notes == []


@pytest.mark.parametrize("config", [None, "false-utc-offset/zone.toml"])
def test_the_advice_on_a_false_offset_works(config):
    (note,) = read("false-utc-offset/scada.csv", config).notes
    scada = read("false-utc-offset/scada.csv", **pasted(note))
    (readings,) = scada.turbines.values()
    assert np.diff(readings.time_s).tolist() == [600] * 23
    assert (list(scada.repeats.values()), scada.notes) == ([0], [])


def test_the_masts_mean_serves_the_turbines():
    scada = read("met-mast")
    assert (values(scada, "ambient_temp"), scada.notes) == ([list(range(11, 17))] * 2, [])


def test_the_printed_config_reads_a_historians_paths():
    with pytest.raises(InputError) as refused:
        read("historian-paths.csv")
    scada = read("historian-paths.csv", **pasted(str(refused.value)))
    assert [speeds[0] for speeds in values(scada, "rotor_speed")] == [12, 11.05]


@pytest.mark.parametrize(
    ("name", "unused"),
    [("fuhrlander-iec", ["wtrm_max_TrmTmp_Brg1"]), ("time-and-turbine", []), ("vestas", [])],
)
def test_known_names_need_no_config(name, unused):
    scada = read(f"names/{name}.csv")
    assert (scada.files[0].unused, scada.notes) == (unused, [])
    assert values(scada, "power")[0][0] == 900


def test_only_the_last_remark_is_a_failure_or_a_renewal():
    orders = read_work_orders(case("work-orders/remarks.csv"), Config())
    assert [(order.kind, order.replaced) for order in orders] == [
        ("note", False),
        ("note", False),
        ("no_fault_found", False),
        ("failure", True),
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no-turbine-no-time.csv", "no turbine column and no time column"),
        ("spreadsheetml.xls", "Excel 2003 XML"),
        ("gbk.csv", "input.encoding"),
    ],
)
def test_other_work_orders_are_refused_with_the_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        read_work_orders(case(f"work-orders/{name}"), Config())
