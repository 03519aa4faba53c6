import pytest

from bearingwatch.models.errors import InputError

MARCH = 1_709_251_200
TURBINES = f"turbine,time,power\nA,{MARCH},1\nB,{MARCH},2\nA,{MARCH + 600},3\n"
SERVED = {"A": [[MARCH, 4, 1], [MARCH + 600, 5, 3]], "B": [[MARCH, 4, 2]]}


@pytest.mark.parametrize(
    ("name", "mast", "settings"),
    [
        ("air.csv", f"time,Ot_avg\n{MARCH - 600},3\n{MARCH},4\n{MARCH + 600},5\n", {}),
        ("MM01.csv", f"time,Ot_avg\n{MARCH},4\n{MARCH + 600},5\n", {}),
        ("metmast.csv", f"time,Ot_avg\n{MARCH},4\n{MARCH + 600},5\n", {"turbine": "{file}"}),
        ("air.csv", f"station,time,Ot_avg\nMet 1,{MARCH},4\nMet 1,{MARCH + 600},5\n", {}),
        ("fast.csv", f"time,Ot_avg\n{MARCH},3\n{MARCH + 60},-999\n{MARCH + 300},5\n{MARCH + 599},5\n", {}),
    ],
)
def test_a_mast_serves_every_turbine_at_its_own_times(rows, name, mast, settings):
    assert rows({"scada.csv": TURBINES, name: mast}, **settings) == SERVED


def test_a_turbine_keeps_its_own_sensor_and_never_gets_the_masts_wind(rows):
    files = {
        "scada.csv": f"turbine,time,power,Ot_avg\nA,{MARCH},1,9\nA,{MARCH + 600},3,\nB,{MARCH},2,\n",
        "mast.csv": f"time,Ot_avg,Ws_avg\n{MARCH},4,7\n{MARCH + 600},5,7\n",
    }
    assert rows(files) == {
        "A": [[MARCH, 9, 1, None], [MARCH + 600, None, 3, None]],
        "B": [[MARCH, 4, 2, None]],
    }


def test_a_mast_serves_only_its_own_farm(rows):
    files = {
        "scada.csv": f"farm,turbine,time,power\nnorth,A,{MARCH},1\nsouth,A,{MARCH},2\n",
        "masts.csv": f"farm,time,Ot_avg\nnorth,{MARCH},4\nsouth,{MARCH},14\neast,{MARCH},9\n",
    }
    assert rows(files, warns="is not used") == {"north/A": [[MARCH, 4, 1]], "south/A": [[MARCH, 14, 2]]}


def test_a_mast_with_gaps_is_reported(rows):
    rows({"scada.csv": TURBINES, "mast.csv": f"time,Ot_avg\n{MARCH},4\n"}, warns="only 50% of its rows")


def test_one_turbines_ambient_file_is_no_mast(rows):
    files = {"scada.csv": TURBINES.replace("A,", "T01,"), "T01-air.csv": f"time,Ot_avg\n{MARCH},4\n"}
    assert rows(files)["B"] == [[MARCH, None, 2]]


def test_a_mast_alone_is_refused(read):
    with pytest.raises(InputError, match="only the weather"):
        read(f"time,Ot_avg\n{MARCH},4\n")
