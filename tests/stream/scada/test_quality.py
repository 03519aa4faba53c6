"""Quality flags have one rule, in files and in messages."""

import pytest

from tests.support.messages import AT, AT_S, GOOD, HOT, READ, decode

BAD = ["Bad", "BAD_COMM", "invalid", False, 8, 24, "24", 0x80000000, "0x808C0000", -2138308608]
NOT_BAD = ["Good", "Uncertain", "OK (0x0)", "", True, 0, 1, 64, 100, 192, 216, 0x40000000, "what"]


@pytest.mark.parametrize(
    ("flag", "codes", "is_bad"),
    [
        *((flag, "auto", True) for flag in BAD),
        *((flag, "auto", False) for flag in NOT_BAD),
        *((0, "opc_da", True), (64, "opc_da", False), (192, "opc_da", False), ("OK (0x0)", "opc_da", False)),
        ("Bad", "ignore", False),
    ],
)
def test_a_flag_means_the_same_in_a_file_and_in_a_message(rows, flag, codes, is_bad):
    for column, flagged in (("quality", 2), (f"{HOT}_quality", 1)):
        sample, lost = GOOD | {column: flag}, flagged * is_bad
        outcome = decode(sample, quality=codes)
        assert (outcome.readings, outcome.flagged) == (READ[lost:], {"T01": lost} if lost else {})
        assert (outcome.refusals, outcome.unused, outcome.rows) == ([], 0, 1)
        file = f"{','.join(sample)}\n{','.join(map(str, sample.values()))}\nT01,{AT_S + 600},1,1,"
        file = file.replace(AT, str(AT_S))
        assert rows(file, quality=codes)["T01"][0] == [AT_S, *[None] * lost, *[34.1, 851][lost:]]


@pytest.mark.parametrize(
    ("column", "flag"),
    [
        ("Rbt_avg", "Rbt_avg Quality"),
        ("Main bearing temp (°C)", "MainBearingTemp.StatusCode"),
        ("Rbt_avg", f"{HOT}_quality"),
    ],
)
def test_a_flag_follows_its_signal_under_any_name(read, column, flag):
    scada = read(f"turbine,time,{column},{flag},power,yaw_quality\nT1,{AT},150,Bad,5,Bad")
    (file,), (series,) = scada.files, scada.turbines.values()
    assert series.values[series.values == series.values].tolist() == [5]
    assert file.unused == ["yaw_quality"]
    assert "1 value flagged as bad" in file.how


def test_a_flag_is_one_turbines_in_a_column_per_turbine(rows):
    found = rows(f"time,T1.power,T1.power.quality,T2.power\n{AT},1,Bad,2\n2024-03-01T12:20:00Z,3,Good,4")
    assert found == {"T1": [[AT_S, None], [AT_S + 600, 3]], "T2": [[AT_S, 2], [AT_S + 600, 4]]}


def test_a_column_that_is_mostly_flagged_is_a_warning(rows):
    lines = "".join(f"\nT1,{AT_S + 600 * n},5,7,12" for n in range(4))
    rows("turbine,time,power,wind_speed,power_quality" + lines, warns="most of 'power' is flagged")
