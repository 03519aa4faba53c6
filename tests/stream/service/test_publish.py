import json
import math

import numpy as np
import pytest

from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import DAY_S, as_text
from bearingwatch.stream.config import Config
from bearingwatch.stream.scada.messages import encoding
from bearingwatch.stream.service.publish import _paced, messages
from tests.support.farm import as_scada
from tests.support.messages import AT_S

NUMBERS = [math.nan, 0.0, -0.0, 34.1, 851.0, 1 / 3, 1e300, -5e-324]


@pytest.mark.parametrize(("group", "visit"), [(1000, 50), (7, 1), (7, 5)])
def test_each_row_is_one_message_with_its_exact_values_in_time_order(monkeypatch, group, visit):
    monkeypatch.setattr(encoding, "_GROUP", group)
    monkeypatch.setattr(encoding, "_ROWS_PER_VISIT", visit)
    rng, sizes = np.random.default_rng(0), {("north", "T01"): 40, ("a", "none"): 0, ("", 'é",%s\\'): 25}
    turbines = {
        ids: Readings(
            AT_S + 600 * np.sort(rng.choice(50, size, replace=False)),
            rng.choice(NUMBERS, (size, len(SIGNALS))),
        )
        for ids, size in (sizes | {("south, upper", "T01"): 1}).items()
    }
    expected = [
        (
            time_s,
            name.encode(),
            ({"farm": farm} if farm else {})
            | {"turbine": name, "time": as_text(time_s)}
            | {signal: x if x == x else None for signal, x in zip(SIGNALS[:-1], row, strict=False)},
        )
        for (farm, name), readings in turbines.items()
        for time_s, row in zip(readings.time_s.tolist(), readings.values.tolist(), strict=True)
    ]
    sent = [(time_s, key, json.loads(value)) for time_s, key, value in messages(as_scada(turbines), Config())]
    assert repr(sent) == repr(sorted(expected, key=lambda each: each[0]))


def test_a_speed_keeps_the_pace_across_groups_and_cuts_an_outage_short(monkeypatch):
    monkeypatch.setattr(encoding, "_GROUP", 3)
    readings = Readings(AT_S + np.array([0, 600, 1200, 30 * DAY_S]), np.ones((4, len(SIGNALS))))
    scada, config = as_scada({("", "T01"): readings, ("", "T02"): readings}), Config()

    def due_s(speed):
        return [at_s for at_s, group in _paced(scada, config, speed) for _ in group]

    assert due_s(600) == [0, 0, 1, 1, 2, 2, *[2 + config.input.max_gap / 600] * 2]
    assert due_s(None) == [0] * 8
