"""A fault and no fault, crossed with each trouble, on simulated and on real farms."""

import pytest

from tests.support import scenarios
from tests.support.troubles import BEARING, OF_INPUTS, OF_THE_BEARINGS_SENSOR, TROUBLES

SITES = {
    "simulated": lambda: scenarios.simulated(1),
    "unseen winter": lambda: scenarios.unseen_winter(2),
    "unseen summer": lambda: scenarios.unseen_summer(3),
    "R80711": scenarios.la_haute_borne,
    "R80736": scenarios.la_haute_borne,
}
FARMS = [
    *(("simulated", size) for size in (1, 2, 3, 8)),
    *(("unseen winter", 1), ("unseen summer", 3)),
    *(("R80711", 1), ("R80711", 3), ("R80736", 2)),
]
GONE = [f"{BEARING} {name}" for name in ("dead", "frozen", "frozen at zero")]


@pytest.mark.parametrize("faulty", [True, False], ids=["fault", "sound"])
@pytest.mark.parametrize(("site", "size"), FARMS)
def test_the_fault_gets_one_ticket_in_time_and_a_sound_bearing_none(site, size, faulty):
    wrong, first = {}, 2 * (site == "R80736")
    for trouble in scenarios.told_apart(size):
        outcome = SITES[site]().trial(size, [trouble], faulty, first=first)
        if not outcome.is_right(faulty) or outcome.days[-1].blind:
            wrong[trouble] = outcome.ticket_days
    assert wrong == {}


@pytest.mark.parametrize(("site", "size"), FARMS)
def test_sound_sensors_get_no_ticket(site, size):
    for faulty in (False, True):
        outcome = SITES[site]().trial(size, [], faulty, first=2 * (site == "R80736"))
        assert outcome.warnings("sensor") == outcome.warnings("model") == set()


@pytest.mark.parametrize("site", ["simulated", "R80711"])
@pytest.mark.parametrize("size", [1, 3])
def test_a_grave_fault_of_an_air_or_speed_sensor_is_a_ticket_that_names_it(site, size):
    kinds = ("dead", "frozen", "spiking", "rescaled", "in Fahrenheit", "jumping", "drifting 10 K")
    for signal in ("ambient_temp", "nacelle_temp", "rotor_speed"):
        for trouble in OF_INPUTS:
            grave = trouble.startswith(tuple(f"{signal} {kind}" for kind in kinds))
            if grave and (signal != "rotor_speed" or trouble.endswith(("dead", "frozen", "zero"))):
                named = {
                    name.split(".")[0] for name in SITES[site]().trial(size, [trouble]).warnings("sensor")
                }
                assert signal in named, trouble


@pytest.mark.parametrize("site", ["simulated", "R80711"])
class TestWhatCannotBeToldApart:
    """The rows of that table in docs/sensors.md, and those on sensors in docs/blind.md."""

    @pytest.mark.parametrize("trouble", GONE)
    def test_without_its_own_sensor_the_bearing_is_blind_and_says_so(self, site, trouble):
        for faulty in (False, True):
            outcome = SITES[site]().trial(1, [trouble], faulty)
            assert (outcome.ticket_days, outcome.warnings("model"), outcome.days[-1].blind) == (
                [],
                {"blind"},
                True,
            )
            assert "main bearing temperature" in next(
                a.data.description for a in outcome.alarms if "blind" in a.data.evidence
            )

    @pytest.mark.parametrize("trouble", ["rescaled by 0.1", "in Fahrenheit"])
    def test_one_that_has_lost_its_scale_is_a_sensor_ticket_and_no_bearings(self, site, trouble):
        outcome = SITES[site]().trial(1, [f"{BEARING} {trouble}"])
        assert (outcome.ticket_days, f"{BEARING}.jump" in outcome.warnings("sensor")) == ([], True)

    @pytest.mark.parametrize("trouble", ["drifting 10 K high", "stepping 8 K high"])
    def test_one_that_creeps_up_is_a_bearing_ticket(self, site, trouble):
        assert len(SITES[site]().trial(1, [f"{BEARING} {trouble}"]).ticket_days) == 1

    @pytest.mark.parametrize("trouble", ["drifting 10 K low", "stepping 8 K low"])
    def test_one_that_creeps_down_is_a_model_watch(self, site, trouble):
        outcome = SITES[site]().trial(1, [f"{BEARING} {trouble}"])
        assert outcome.ticket_days == []
        assert any("runs_cooler" in alarm.data.evidence for alarm in outcome.alarms)

    @pytest.mark.parametrize("kind", ["dead", "frozen at zero"])
    def test_with_no_measure_of_load_left_it_is_not_taken_for_a_stop(self, site, kind):
        troubles = [f"{signal} {kind}" for signal in ("rotor_speed", "generator_speed", "power")]
        sound, faulty = (SITES[site]().trial(1, troubles, faulty) for faulty in (False, True))
        assert any(name.startswith("power.") for name in sound.warnings("sensor"))
        assert "bearing" not in [a.data.kind for a in sound.alarms if a.data.severity == "critical"]
        assert faulty.ticket_days or faulty.warnings("model") == {"blind"}

    def test_both_air_sensors_drifting_low_on_a_lone_turbine_are_never_silent(self, site):
        outcome = SITES[site]().trial(1, ["ambient_temp drifting 10 K low", "nacelle_temp drifting 10 K low"])
        assert outcome.ticket_days or outcome.warnings("sensor")


def test_every_trouble_is_either_told_apart_or_listed():
    assert TROUBLES.keys() - set(scenarios.told_apart(8)) < OF_THE_BEARINGS_SENSOR.keys()
    assert len(scenarios.told_apart(8)) == 130
