import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream.config import Config, Input
from bearingwatch.stream.scada.files.remarks import says_replaced
from bearingwatch.stream.scada.files.work_orders import WorkOrder, read_work_orders
from tests.support.needs import real_data

MARCH = 1_709_251_200


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", **settings):
        (tmp_path / "orders.csv").write_text(content, encoding=encoding)
        return read_work_orders(tmp_path / "orders.csv", Config(input=Input(**settings)))

    return read


def test_orders_come_in_time_order_with_their_kind_and_onset(read):
    assert read(
        "farm,turbine,time,component,kind,onset,remarks\n"
        "north,007,2024-03-02T00:00:00Z,Main bearing,failure,2024-03-01T00:00:00Z,Spalling\n"
        "north,T2,2024-03-01T00:00:00Z,GENERATOR_BEARING,No fault found,,\n"
    ) == [
        WorkOrder("north", "T2", MARCH, "generator_bearing", "no_fault_found", None, "", False),
        WorkOrder("north", "007", MARCH + 86_400, "main_bearing", "failure", MARCH, "Spalling", True),
    ]


def test_without_a_kind_column_the_remarks_decide(read):
    orders = read(
        "turbine,time,remarks\nT1,2024-03-01,Planned bearing exchange\nT1,2024-03-02,Unplanned stop\n"
    )
    assert [(o.component, o.kind, o.replaced) for o in orders] == [
        ("main_bearing", "preventive", True),
        ("main_bearing", "failure", False),
    ]


@pytest.mark.parametrize(
    ("remarks", "replaced"),
    [
        ("Main bearing replaced after spalling", True),
        ("Replaced the main bearing", True),
        ("Bearing and its sensor were replaced", True),
        ("Bearing damaged, replaced", True),
        ("Replaced main bearing temperature sensor", False),
        ("Sensor on the main bearing replaced", False),
        ("Sensor faulty, replaced", False),
        ("Main bearing grease changed", False),
        ("Main bearing replacement recommended", False),
        ("Generator bearing replaced", False),
    ],
)
def test_only_the_component_itself_counts_as_replaced(remarks, replaced):
    assert says_replaced(remarks, "main_bearing") == replaced


def test_an_unknown_kind_is_refused_with_its_line(read):
    with pytest.raises(InputError, match=r"orders.csv: line 2.*'oops'"):
        read("turbine,time,kind\nT1,2024-03-01,oops\n")


def test_edps_log_has_four_replacements():
    orders = read_work_orders(real_data("edp/failures.csv"), Config())
    assert len(orders) == 23
    assert [(o.turbine, o.component) for o in orders if o.replaced] == [
        ("T06", "generator"),
        ("T09", "generator_bearing"),
        ("T06", "generator"),
        ("T09", "generator_bearing"),
    ]


def test_a_log_is_read_by_the_rules_of_scada_files(read):
    content = 'Störungen\n\nWEA;Datum;Uhrzeit;Comment\nT1;01.03.2024;01:00;"Geräusch;\nlaut"\n;;;\n'
    orders = read(content, "cp1252", timezone="Europe/Berlin", date_order="dmy", stamp="end", farm="north")
    assert orders == [
        WorkOrder("north", "T1", MARCH, "main_bearing", "failure", None, "Geräusch;\nlaut", False)
    ]


def test_a_log_without_rows_is_a_farm_without_failures(read):
    assert read("farm,turbine,time,component,kind,onset,remarks\n") == []


@pytest.mark.parametrize(
    ("row", "cause"),
    [("T1,soon", "line 3.*'soon'"), (",2024-03-01", "line 3.*no turbine"), ("T1,1/2/2024", "date_order")],
)
def test_no_order_is_dropped_or_guessed(read, row, cause):
    with pytest.raises(InputError, match=cause):
        read(f"turbine,time\nT1,2024-03-01\n{row}\n")
