import re

import numpy as np

from bearingwatch.models.detectors import DETECTORS
from tests.support.cli import bearingwatch


def inspect(tmp_path, names, *columns):
    lines = [
        f"T1,{1_709_251_200 + 600 * n},{','.join(map(str, row))}" for n, row in enumerate(np.c_[columns])
    ]
    (tmp_path / "x.csv").write_text("\n".join([f"turbine,time,{names}", *lines, lines[0]]))
    return bearingwatch("inspect", tmp_path / "x.csv").stdout


def test_shows_repeats_faulty_values_and_the_detectors_that_can_be_fed(tmp_path):
    wave = np.sin(np.arange(10 * 144)).round(3)
    bearing, power = 30 + wave, 500 + wave
    bearing[10:60], bearing[100:103], power[200:500] = 31.5, 999, 0
    shown = inspect(tmp_path, "Rbt_avg,Ot_avg,P_avg", bearing, wave, power)
    assert "every 600 s, coverage 100%, 1 repeats" in shown
    assert re.search(r"main_bearing_temp +99.8% +3 +50 ", shown)
    assert re.search(r"power +100.0% +0 +0 ", shown)
    assert "ann: yes; without bearing_de_temp" in shown
    assert "pca: can score, but training takes 4 covered weeks" in shown
    assert [name for name in DETECTORS if f"  {name}: " not in shown] == []


def test_works_without_a_main_bearing_and_offers_another_target(tmp_path):
    shown = inspect(tmp_path, "Gear_Bear_Temp_Avg", np.arange(20))
    assert "none, as there is no main_bearing_temp" in shown
    assert 'target = "gearbox_bearing_temp"' in shown
