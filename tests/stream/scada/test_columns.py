import tomllib

import pytest

from bearingwatch.models.errors import InputError

MARCH = 1_709_251_200


def one_row(names, values):
    return f"turbine;time;{names}\nT;2024-03-01;{values}\n"


@pytest.mark.parametrize(
    "names",
    [
        "Rbt_max;Rbt_avg;P_avg",
        "Rotor bearing temp, Max (°C);Rotor bearing temp (°C);Power (kW)",
        "wtc_MainBTmp_stddev;wtc_MainBTmp_mean;wtc_ActPower_mean",
        "WTRM_TrmTmpShfBrg_min;WTRM.TrmTmpShfBrg;WTUR_W",
        "Reactive power;MainBearingTemperature_Avg;power_kw",
        "Power (%);MAIN BEARING TEMP [degC];Mean active power",
        "Prod_LatestAvg_TotActPwr;main_bearing_temp;Grd_Prod_Pwr_Avg",
        "Power;Main bearing temp;Power\n;;Max;Avg;Avg",
    ],
)
def test_takes_the_mean_and_passes_over_look_alikes(rows, names):
    assert rows(one_row(names, "99;30;800")) == {"T": [[MARCH, 30, 800]]}


@pytest.mark.parametrize(
    ("name", "written", "settings", "value"),
    [
        ("Ambient temp (°F)", 93.344, {}, 34.08),
        ("Ambient temp (Â°F)", 50, {}, 10),
        ("ambient_temp\n;;K", 283.15, {}, 10),
        ("ambient_temp", 50, {"units": {"ambient_temp": "F"}}, 10),
        ("power_w", 1500, {}, 1.5),
        ("Leistung [MW]", 1.5, {"columns": {"power": "leistung"}}, 1500),
        ("GRID_W", 15, {"columns": {"power": "GRID_W"}, "units": {"power": "kW"}}, 15),
        ("Prod_LatestAvg_TotActPwr", 100_000, {}, 600),
        ("Power (kWh)", 10, {"period": 60}, 600),
        ("Wind speed (km/h)", 36, {}, 10),
    ],
)
def test_converts_units(rows, name, written, settings, value):
    assert rows(one_row(name, written), **settings) == {"T": [[MARCH, value]]}


def test_a_unit_in_the_file_beats_the_config_and_says_so(rows):
    assert rows(one_row("Power (kW)", 5), units={"power": "MW"}, warns="input.units") == {"T": [[MARCH, 5]]}


@pytest.mark.parametrize(
    ("name", "value", "unit"),
    [("ambient_temp", 57, "°F"), ("ambient_temp", 283, "K"), ("power", 9e5, "W"), ("power", 0.9, "MW")],
)
def test_values_that_look_like_another_unit_are_reported(rows, name, value, unit):
    body = "".join(f"T,{MARCH + 600 * n},{value},9\n" for n in range(20))
    rows(f"turbine,time,{name},wind_speed\n{body}", warns=f'[input.units]\n{name} = "{unit}"')


def test_energy_is_not_converted_with_the_wrong_period(read):
    body = "".join(f"T,{MARCH + 600 * n},100\n" for n in range(20))
    with pytest.raises(InputError, match='period = "600s"'):
        read(f"turbine,time,Power (kWh)\n{body}", period=60)


@pytest.mark.parametrize(
    ("names", "settings", "cause"),
    [
        ("Rbt_avg;main_bearing_temp", {}, "could be main_bearing_temp"),
        ("WTRM_TrmTmpShfBrg1;WTRM_TrmTmpShfBrg2", {}, "could be main_bearing_temp"),
        ("Lager;Lager", {"columns": {"main_bearing_temp": "Lager"}}, 'main_bearing_temp = "Lager#1"'),
        ("Rbt_avg;power", {"columns": {"main_bearing_temp": "Lagr"}}, "is 'Lagr'"),
        ("power;x\n;;%;V", {}, "power in '%'"),
        ("Last (%);x", {"columns": {"power": "Last (%)"}}, "power in '%'"),
        ("power;x", {"units": {"power": "PS"}}, "takes kW, W, MW"),
    ],
)
def test_asks_where_it_would_have_to_guess(read, names, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(one_row(names, "1;2"), **settings)


def test_the_config_names_columns_the_turbine_and_the_farm(rows):
    columns = {"time": "Wann", "main_bearing_temp": "Lager#2"}
    found = rows(
        "Wann,Lager,Lager,Rbt_avg\n2024-03-01,9,30,99\n", columns=columns, turbine="T1", farm="north"
    )
    assert found == {"north/T1": [[MARCH, 30]]}


def test_the_suggested_config_reads_the_file(read, rows):
    content = one_row("MainBrg_T_max;Hub_T;MainBrg_T;Amb_T", "99;9;30;4")
    with pytest.raises(InputError, match="no signal") as refused:
        read(content)
    suggested = tomllib.loads(str(refused.value).split("config:")[1])["input"]["columns"]
    assert rows(content, columns=suggested) == {"T": [[MARCH, 30, 4]]}


def test_a_near_column_is_offered_when_only_the_bearing_is_missing(rows):
    rows(one_row("power;Front bearing temperature", "1;2"), warns='# main_bearing_temp = "Front bearing')


@pytest.mark.parametrize(
    "content",
    [
        "time,T1.power,T1.Ot_avg,T2.power,T2.Ot_avg,T1.Grid.power\n2024-03-01,1,4,2,4,9",
        "time,T1_Power (kW),T2_Power (kW),T1_Reactive_power,ambient_temp\n2024-03-01,1,2,9,4",
        "time,P_avg_T1,P_avg_T2,Ot_avg_T1,Ot_avg_T2,power\n2024-03-01,1,2,4,4,3",
        ",T1,,T2,\ntime,power,Ot_avg,power,Ot_avg\n2024-03-01,1,4,2,4",
        "turbine,time,tag,value\nT1,D,power,1\nT2,D,power,2\nT1,D,Ot_avg,4\nT2,D,Ot_avg,4\nT1,D,mode,run",
        "Tag,Time,Value,Unit,Quality\nT1.power,D,9,MW,Bad\nT1.power,D,.001,MW,Good\nT2.power,D,2,kW,Good\n"
        "ambient_temp,D,4,°C,Good",
    ],
)
def test_reads_a_column_per_turbine_and_a_row_per_tag(rows, content):
    assert rows(content.replace(",D,", ",2024-03-01,")) == {"T1": [[MARCH, 4, 1]], "T2": [[MARCH, 4, 2]]}


@pytest.mark.parametrize(
    ("name", "above", "settings", "turbine"),
    [
        ("T09.csv", "# Turbine: Kelmarsh 1\n# Turbine type: MM92\n", {"turbine": "x"}, "Kelmarsh 1"),
        ("T09.csv", "", {"turbine": "x"}, "x"),
        ("scada_WTG-09_2024.csv", "", {}, "WTG-09"),
        ("R80711-2017.csv", "", {}, "R80711"),
        ("alpha.csv", "", {"turbine": "{file}"}, "alpha"),
        ("bravo/03.csv", "", {"turbine": "{folder}"}, "bravo"),
    ],
)
def test_finds_the_turbine_of_a_file_without_that_column(rows, name, above, settings, turbine):
    assert list(rows(f"{above}time,power\n2024-03-01,1", name=name, **settings)) == [turbine]


@pytest.mark.parametrize("name", ["export_2024.csv", "FY2024.csv", "T01-T05.csv", "03.csv"])
def test_a_file_name_without_one_clear_id_names_no_turbine(read, name):
    with pytest.raises(InputError, match="no turbine column"):
        read("time,power\n2024-03-01,1", name=name)


def test_several_turbines_are_not_taken_for_one(read):
    body = "".join(f"{unit},{MARCH + 600 * n},{unit}\n" for n in range(20) for unit in (1, 2))
    with pytest.raises(InputError, match="several turbines"):
        read(f"Anlage,time,power\n{body}", name="T01.csv")
