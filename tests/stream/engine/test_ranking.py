import numpy as np

from bearingwatch.models.series.sensors import SensorFault
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.engine.farm.ranking import remember_hours
from bearingwatch.stream.engine.farm.state import Logbook
from bearingwatch.stream.engine.records import DaySummary


def remembered(days, faults=(), **missing):
    """Each signal reads its own column's number, but for its `missing` hours."""
    book, table = Logbook("main_bearing_temp"), np.tile(np.arange(len(SIGNALS), dtype="<f4"), (24, 1))
    for signal, hours in missing.items():
        table[hours, SIGNALS.index(signal)] = np.nan
    for day in days:
        remember_hours(book, DaySummary("farm", "T1", day, (), table.tobytes(), {}), faults)
    return book.hours


def rows(speed, hours):
    return speed[0].encode() + np.array([0, 1, SIGNALS.index(speed)] * hours, "<f4").tobytes()


def test_the_last_four_weeks_are_kept_in_order_however_their_days_came():
    for days in (range(40), range(39, -1, -1), np.random.default_rng(0).permutation(40).tolist() * 2):
        assert list(remembered(days)) == list(range(12, 40))


def test_only_complete_hours_are_kept_with_the_first_speed_that_is_there():
    assert remembered([1]) == {1: rows("rotor_speed", 24)}
    assert remembered([1], rotor_speed=[3], ambient_temp=[3, 4], power=[5]) == {1: rows("rotor_speed", 22)}
    assert remembered([1], rotor_speed=slice(None)) == {1: rows("generator_speed", 24)}


def test_a_day_is_left_out_if_one_of_its_three_signals_misleads():
    frozen = [SensorFault("generator_speed", "frozen", 144)]
    assert list(remembered([1], frozen)) == [1]
    assert remembered([1], frozen, rotor_speed=slice(None)) == {}
