"""Two days of La Haute Borne in the shapes of real exports, and EDP's T06."""

import numpy as np
import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream.config import Component, Config, Input
from bearingwatch.stream.config.sources import load_config
from bearingwatch.stream.scada.files.reader import read_scada
from tests.support.needs import real_data


def read(name):
    path = real_data(f"exports/{name}")
    config = path.with_suffix(".toml")
    return read_scada([path], load_config(config if config.exists() else None))


@pytest.mark.parametrize(
    "name",
    [
        "engie-unsorted.csv",
        "greenbyte.csv",
        "german.csv",
        "day-first-spaces.csv",
        "us-units.csv",
        "tag-per-row.csv",
        "column-per-turbine.csv",
        "iec-tags-epoch-ms.jsonl",
        "titled.xlsx",
        "clock-change.csv",
    ],
)
def test_each_export_reads_as_the_clean_file(name):
    found, clean = read(name), read("clock-change.clean.csv" if "clock" in name else "clean.csv")
    assert found.notes == []
    assert list(found.turbines) == list(clean.turbines)[: 1 if name in ("greenbyte.csv", "german.csv") else 2]
    for label, readings in found.turbines.items():
        np.testing.assert_array_equal(readings.time_s, clean.turbines[label].time_s)
        np.testing.assert_array_equal(readings.values, clean.turbines[label].values)


def test_ambiguous_dates_are_refused_with_the_setting():
    with pytest.raises(InputError, match="date_order"):
        read("ambiguous-dates.csv")


def test_edps_bearings_can_be_targets_and_its_energy_becomes_power():
    config = Config(
        input=Input(columns={"generator_bearing_temp": "Gen_Bear_Temp_Avg"}),
        components={
            "generator_bearing": Component("generator_bearing_temp"),
            "gearbox": Component("gearbox_bearing_temp"),
        },
    )
    scada = read_scada([real_data("edp/T06.csv.gz")], config)
    first = dict(zip(config.signals().names, scada.turbines[None, "T06"].values[0], strict=True))
    assert (first["generator_bearing_temp"], first["gearbox_bearing_temp"], first["power"]) == (
        43,
        54,
        577.602,
    )
    assert scada.notes == []
