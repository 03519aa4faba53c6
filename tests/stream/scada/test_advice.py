"""What the reader says when a file is not what it seems, and that the config that it prints works."""

import tomllib

import pandas as pd
import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.scada import advice
from bearingwatch.stream.scada.files.formats import delimited

MARCH = 1_709_251_200


def pasted(message):
    return tomllib.loads(message[message.index("\n[input") :])["input"]


@pytest.mark.parametrize(
    ("column", "signal"),
    [
        ("MainBrgTmp", "main_bearing_temp"),
        ("T_Rotorlager", "main_bearing_temp"),
        ("Rbt", "main_bearing_temp"),
        ("Gearbox main bearing temp", "gearbox_bearing_temp"),
        ("HSSBearingTemp", "gearbox_bearing_temp"),
        ("Getriebelager 1", "gearbox_bearing_temp"),
        ("Gen non-drive end brg T", "bearing_nde_temp"),
        ("Generator rotor bearing DE", "bearing_de_temp"),
        ("Gen winding U temp", "generator_temp"),
        ("GbxOilSumpT", "gear_oil_temp"),
        ("Temp outside nacelle", "ambient_temp"),
        ("Gondel Temp", "nacelle_temp"),
        ("Leistung", "power"),
        ("Rotor Spd", "rotor_speed"),
        ("Pitch bearing temp", None),
        ("Main bearing vibration", None),
        ("Main bearing oil temp", None),
        ("Main cabinet temp", None),
        ("MainBrgTmp_max", None),
        ("Bearing temp 3", None),
        ("Reactive power", None),
        ("Wind direction", None),
    ],
)
def test_a_column_is_offered_only_as_what_its_name_says(column, signal):
    offered = tomllib.loads(advice.to_paste(SIGNALS, [column]))["input"]["columns"]
    assert offered == ({signal: column} if signal else {})


@pytest.mark.parametrize("path", ["Farm/{}/Nacelle/10min/{}", "P1.{}.AVG.x.{}", "{}_{}"])
def test_the_config_for_a_historians_paths_reads_every_turbine(read, path):
    names = [path.format(turbine, tag) for turbine in ("WT1", "WT2") for tag in ("MainBrgT", "EnvT")]
    content = f"time,{','.join(names)}\n2024-03-01,31,1,32,2\n"
    with pytest.raises(InputError, match="no signal") as refused:
        read(content)
    turbines = read(content, **pasted(str(refused.value))).turbines
    assert {label.turbine[-3:]: readings.values[0, :2].tolist() for label, readings in turbines.items()} == {
        "WT1": [31, 1],
        "WT2": [32, 2],
    }


def test_a_repeated_quality_column_flags_only_the_value_beside_it(rows):
    content = "time,T1.power,Quality,T2.power,Quality\n2024-03-01,1,Good,2,Bad\n"
    assert rows(content) == {"T1": [[MARCH, 1]], "T2": [[MARCH, None]]}


@pytest.mark.parametrize(
    ("name", "written", "right"),
    [
        ("Power (W)", 1500, 1500),
        ("Power (MW)", 1500, 1500),
        ("Power (kW)", 1.5, 1500),
        ("Power [kW]", 1.5e6, 1500),
        ("power\n,,,W", 1500, 1500),
        ("Ambient temp (K)", 10, 10),
        ("Ambient temp (°C)", 50, 10),
        ("Main bearing temp (°F)", 35, 35),
        ("Stator temp (°C)", 333.15, 60),
        ("Rotor speed (rad/s)", 13, 13),
    ],
)
def test_a_wrong_unit_in_the_header_is_noticed_and_can_be_overruled(read, rows, name, written, right):
    content = f"turbine,time,wind_speed,{name}\n" + "".join(
        f"T,{MARCH + 600 * n},9,{written}\n" for n in range(20)
    )
    (note,) = read(content).notes
    assert "implausible" in note
    assert rows(content, **pasted(note))["T"][0][1] == right


def test_a_unit_alone_does_not_overrule_the_header_and_the_warning_says_what_does(read, rows):
    content = "time,T1.Power (W),T2.Power (W)\n2024-03-01,900,800\n"
    (note,) = read(content, units={"power": "kW"}).notes
    assert rows(content, units={"power": "kW"}, **pasted(note)) == {
        "T1": [[MARCH, 900]],
        "T2": [[MARCH, 800]],
    }


@pytest.mark.parametrize("many_lines", [0, 1000])
@pytest.mark.parametrize(
    ("name", "suffix"), [("time", "Z"), ("time", "+01:00"), ("time", " UTC"), ("Time (UTC)", "")]
)
def test_local_times_under_a_false_zone_get_advice_that_works(
    read, rows, name, suffix, many_lines, monkeypatch
):
    monkeypatch.setattr(delimited, "MANY_LINES", many_lines)
    clocks = ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
    content = f"turbine,{name},power\n" + "".join(
        f"T,2024-10-27T{clock}:00{suffix},{n}\n" for n, clock in enumerate(clocks)
    )
    note = read(content, timezone="Europe/Berlin").notes[-1]
    assert rows(content, **pasted(note)) == {"T": [[1_729_985_400 + 1800 * n, n] for n in range(6)]}


def test_a_false_utc_in_parquet_can_be_overruled(rows):
    frame = pd.DataFrame({"turbine": "T", "time": pd.to_datetime([MARCH], unit="s", utc=True), "power": 1})
    assert rows(frame.to_parquet(), timezone="Europe/Berlin", force_timezone=True) == {
        "T": [[MARCH - 3600, 1]]
    }


@pytest.mark.parametrize(
    "other",
    [
        "name;long name\nTimestamp;Date time\nP;Active power\nRs;Rotor speed\n",
        "nr,tag,meaning\n1,Ot_avg,Outdoor temp\n2,P_avg,Active power\n",
        "turbine,power,hub height\nT,2050,80\n",
    ],
)
def test_a_table_about_the_data_is_passed_over(rows, other):
    files = {"about.csv": other, "scada.csv": "turbine,time,power\nT,2024-03-01,1\n"}
    assert rows(files, warns="passed over") == {"T": [[MARCH, 1]]}


def test_an_export_whose_time_column_is_unknown_is_not_passed_over(read):
    files = {"a.csv": "turbine,when,power\nA,2024-03-01,1\n", "b.csv": "turbine,time,power\nB,2024-03-01,1\n"}
    with pytest.raises(InputError, match="no time column"):
        read(files)
