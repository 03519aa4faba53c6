import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream.config import Config, Input
from bearingwatch.stream.scada.files.work_orders import WorkOrder, read_work_orders
from tests.support.cli import bearingwatch
from tests.support.needs import real_data

MARCH = 1_709_251_200


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", notes=None, **settings):
        (tmp_path / "orders.csv").write_text(content, encoding=encoding)
        return read_work_orders(tmp_path / "orders.csv", Config(input=Input(**settings)), notes)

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


def meanings(orders):
    return [(order.kind, order.replaced, order.in_doubt) for order in orders]


@pytest.mark.parametrize(
    ("columns", "cells", "meaning"),
    [
        ("kind,remarks", "failure,Spalling", ("failure", True, False)),
        ("kind,remarks", "failure,Rodamiento principal sustituido", ("failure", True, False)),
        ("kind,remarks", "preventive,Simulated preventive replacement", ("preventive", True, False)),
        ("kind,remarks", "corrective,Bearing replacement", ("failure", True, False)),
        ("kind,remarks", "failure,Main bearing replacement scheduled", ("failure", False, True)),
        ("kind,remarks", "planned,Main bearing replacement scheduled", ("note", False, True)),
        ("kind,remarks", "preventive,Main bearing greased", ("note", False, True)),
        ("kind,remarks", "corrective,HSS bearing replaced", ("note", False, True)),
        ("kind,remarks", "corrective,Sensor faulty", ("note", False, True)),
        ("kind,remarks", "no fault found,Gearbox inspected", ("note", False, True)),
        ("replaced,remarks", "yes,Main bearing replacement", ("failure", True, False)),
        ("replaced,remarks", "no,Main bearing replaced", ("failure", False, False)),
        ("replaced,remarks", "no,Main bearing replacement", ("note", False, False)),
        ("replaced,remarks", ",Main bearing replaced", ("failure", True, False)),
        ("kind,replaced", "failure,no", ("failure", False, False)),
        ("kind,replaced", "preventive,no", ("note", False, False)),
        ("status,remarks", "COMP,Replace main bearing", ("failure", True, False)),
        ("status,remarks", "Closed,Planned main bearing replacement", ("preventive", True, False)),
        ("status,remarks", "Closed,Main bearing replacement postponed", ("note", False, True)),
        ("status,remarks", "Cancelled,Main bearing replacement", ("note", False, False)),
        ("status,kind", "WAPPR,preventive", ("note", False, True)),
        ("description,comment", "Replace main bearing,Done", ("failure", True, False)),
        ("description,comment", "Main bearing replacement,Cancelled", ("note", False, True)),
        ("component,message", "Main shaft bearing,Bearing replaced", ("failure", True, False)),
        ("Komponente,Bemerkung", "Hauptlager,Lager getauscht", ("failure", True, False)),
        ("component,remarks", "Main bearing,Generator bearing replaced", ("note", False, False)),
        ("component,remarks", "Main bearing,Replaced", ("failure", True, False)),
        ("component,remarks", "Main bearing,High temperature", ("failure", False, False)),
    ],
)
def test_the_columns_and_the_remarks_are_read_together(read, columns, cells, meaning):
    orders = read(f"turbine,time,{columns}\nT1,2024-03-01,{cells}\n")
    assert meanings(orders) == [meaning]
    assert orders[0].component == "main_bearing"


def test_an_answer_that_is_neither_yes_nor_no_is_refused(read):
    with pytest.raises(InputError, match=r"line 2: replaced is 'soon'"):
        read("turbine,time,replaced\nT1,2024-03-01,soon\n")


def test_rows_that_count_as_failures_for_want_of_a_known_column_are_reported(read):
    notes = []
    orders = read("turbine,time,Tekst\nT1,2024-03-01,Smurt\n", notes=notes)
    assert meanings(orders) == [("failure", False, False)]
    assert "every row counts as a failure" in notes[0]


def test_a_file_that_is_passed_over_is_reported(tmp_path):
    (tmp_path / "2023.csv").write_text("Anlage,Wann\nT1,2023-03-01\n")
    (tmp_path / "2024.csv").write_text("turbine,time\nT1,2024-03-01\n")
    assert len(read_work_orders(tmp_path, Config(), notes := [])) == 1
    assert "2023.csv: no turbine column and no time column" in notes[0]


def test_inspect_shows_how_each_order_was_understood(tmp_path):
    (tmp_path / "orders.csv").write_text(
        "turbine,time,remarks\nT1,2024-03-01,Bearing replaced\nT2,2024-03-02,Main bearing replaced [b]\n"
    )
    done = bearingwatch("inspect", "--work-orders", tmp_path / "orders.csv")
    assert [" ".join(line.split()) for line in done.stdout.splitlines() if "2024" in line] == [
        "2024-03-01 T1 main_bearing failure, in doubt no the remarks do not say which bearing was replaced "
        "Bearing replaced",
        "2024-03-02 T2 main_bearing failure yes the remarks say that it was replaced "
        "Main bearing replaced [b]",
    ]
    assert "1 work order is in doubt" in done.stderr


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
    assert orders == [WorkOrder("north", "T1", MARCH, "main_bearing", "note", None, "Geräusch;\nlaut", False)]


def test_a_log_without_rows_is_a_farm_without_failures(read):
    assert read("farm,turbine,time,component,kind,onset,remarks\n") == []


@pytest.mark.parametrize(
    ("row", "cause"),
    [("T1,soon", "line 3.*'soon'"), (",2024-03-01", "line 3.*no turbine"), ("T1,1/2/2024", "date_order")],
)
def test_no_order_is_dropped_or_guessed(read, row, cause):
    with pytest.raises(InputError, match=cause):
        read(f"turbine,time\nT1,2024-03-01\n{row}\n")
