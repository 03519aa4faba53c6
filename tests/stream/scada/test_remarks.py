"""What each wording means in a log that has only a turbine, a time and remarks."""

import pytest

from bearingwatch.stream.scada.files.order_kinds import rule_on

MEANINGS = {
    ("failure", True, False): """
        Main bearing replaced after spalling
        Replaced the main bearing
        MAIN_BEARING EXCHANGED
        Front main bearing was replaced due to high temperature
        Main bearing and its sensor were replaced
        Gearbox and main bearing replaced
        Main bearing inspected and replaced
        Main bearing damaged, replaced
        Replaced damaged main shaft bearing with SKF 240/600
        Main bearing replacement completed
        Replacement of the rotor bearing - done
        New main bearing installed
        T01 main bearing replaced, no further action required
        Main bearing replaced. Oil sample pending
        Hauptlager getauscht
        Hauptlagertausch durchgeführt
        Hauptlager wurde wegen Lagerschaden ersetzt
    """,
    ("preventive", True, False): """
        Main bearing replaced preventively
        Main bearing replaced as planned
        Planned main bearing exchange carried out
        Hauptlager vorbeugend getauscht
    """,
    ("no_fault_found", False, False): """
        Inspected, nothing found
        Main bearing checked with borescope: no damage
        High temperature alarm. NFF
        Hauptlager geprüft, ohne Befund
    """,
    ("failure", False, False): """
        Main bearing failed
        Outer race spalled
        Main bearing cracked, sensor replaced
        Hauptlagerschaden
    """,
    ("failure", False, True): """
        Bearing replaced
        Main bearing replacement
        Main bearing damaged, replacement next month
    """,
    ("note", False, False): """
        Replaced main bearing temperature sensor
        Sensor on the main bearing replaced
        Sensor faulty, replaced
        Main bearing sensor failure
        Main bearing grease changed
        Main bearing seal replacement completed
        Main bearing greased
        Replaced gearbox and main bearing sensors
        Generator bearing replaced
        Gearbox main bearing replaced
        Generator rotor bearing replaced
        High speed shaft bearing exchanged
        NDE bearing replaced
        Pitch bearing cracked
        Gearbox inspection - no fault found
        Generatorlager getauscht
        Hauptlagersensor getauscht
        Ölwechsel
    """,
    ("note", False, True): """
        Main bearing replacement recommended
        Main bearing replacement planned
        Planned main bearing replacement
        Main bearing replacement - postponed
        Main bearing to be replaced
        Main bearing will be replaced in week 23
        Main bearing not replaced
        Main bearing wasn't replaced
        Main bearing replaced?
        Main bearing replaced: no
        Main bearing replaced, to be confirmed
        Main bearing replaced (sensor only)
        Main bearing replaced in 2019
        Main bearing replaced last year
        Main bearing replaced on T02
        Main bearing replacement not completed
        Main bearing replacement kit delivered
        Crane booked for main bearing replacement
        Quote for main bearing exchange
        Replace main bearing
        Have the main bearing replaced
        Owner wants gearbox inspected and main bearing replaced
        Main bearing replaced by Friday
        Main bearing inspected and sensor replaced
        Idler bearing replaced
        Lift broken, replaced
        Lift inspection, no fault found
        Main shaft replaced
        Replaced
        Hauptlager muss getauscht werden
        Hauptlagertausch für Juni geplant
        Hauptlager nicht getauscht
        Roulement principal remplacé
        主轴承更换
    """,
}


@pytest.mark.parametrize("meaning", MEANINGS, ids=str)
def test_each_wording_has_its_kind_its_renewal_and_its_doubt(meaning):
    found = {}
    for remarks in MEANINGS[meaning].strip().splitlines():
        ruling = rule_on({"turbine": "T01", "remarks": remarks.strip()}, "main_bearing")
        found[remarks.strip()] = ruling.kind, ruling.replaced, ruling.in_doubt
    assert {remarks: other for remarks, other in found.items() if other != meaning} == {}


@pytest.mark.parametrize(
    "remarks",
    [
        "Main bearing and generator sensors replaced",
        "Vibration high after main bearing replaced",
        "Main bearing noise changed",
        "Gearbox - main bearing replaced",
        "Generator (rotor bearing replaced)",
        "Option: main bearing replaced",
        "Main bearing rollers replaced",
        "Main bearing inspection: no damage found so far",
        "Main bearing inspection - no issues with access",
        "Sensor, main bearing, replaced",
        "Main bearing OK. Bearing of the yaw motor replaced",
        "Main bearing inspected, gearbox damaged, replaced",
        "Main bearing inspected, no damage, filter changed",
        "No fault found in the sensor, main bearing damaged",
        "Main bearing: no fault found, but inspection incomplete",
        "Main bearing replaced " + "and so on " * 1000,
    ],
    ids=lambda remarks: remarks[:50],
)
def test_a_remark_that_could_mean_something_else_clears_no_ticket(remarks):
    ruling = rule_on({"turbine": "T01", "component": "Main bearing", "remarks": remarks}, "main_bearing")
    assert not ruling.replaced
    assert ruling.kind != "no_fault_found"


@pytest.mark.parametrize(
    ("component", "remarks", "replaced"),
    [
        ("generator", "Generator replaced", True),
        ("generator", "Generator bearing replaced", False),
        ("generator_bearing", "Bearings replaced", True),
        ("generator_bearing", "Main bearing replaced", False),
        ("gearbox", "Gearbox oil changed", False),
    ],
)
def test_another_component_is_judged_by_its_own_name(component, remarks, replaced):
    cells = {"turbine": "T01", "component": component, "remarks": remarks}
    assert rule_on(cells, component).replaced == replaced
