"""The figures of each component's days, and the form in which they wait in Redis for Prometheus.

A slip has figures that are always worked out together. Every figure of a day is on one slip, and a newer
slip takes the place of the older. A figure that the day lacks is NaN, which withdraws one that it once had.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from bearingwatch.models.detectors import DETECTORS, ENSEMBLE
from bearingwatch.models.prognosis.forecast import PERCENTILES
from bearingwatch.models.series.timegrid import DAY_S

from ..config import Prometheus
from ..engine.farm.assessment import Assessment
from ..engine.farm.hearing import DayFinding
from ..engine.records import Indication
from ..events import SEVERITIES, Kind, Severity

SLIP_PREFIX = b"history"
TOO_OLD = "days_too_old_for_prometheus"  # the name of a stored counter
EVIDENCE = "evidence"
GWH_J = 3.6e12
# Each metric, with the label that it has beside farm, turbine and component. Its value follows a slash.
DAILY_METRICS = {
    "measured_temperature_celsius": None,
    "expected_temperature_celsius": None,
    "excess_temperature_kelvin": None,
    "allowance_kelvin": None,
    "indicator": "detector",
    "indicator_threshold": "detector",
    "fault_size_kelvin": None,
    "remaining_life_seconds": "percentile",
    "remaining_energy_joules": "percentile",
    "alarm_severity": "kind",
}
Figures = dict[str, float | None]


class Place(NamedTuple):
    farm: str
    turbine: str
    component: str


class Slip(msgspec.Struct, frozen=True, array_like=True, gc=False):
    place: Place
    day: int
    subject: str  # "evidence", "outlook", or a kind of episode
    figures: Figures

    def key(self, settings: Prometheus) -> bytes:
        """The days go round a ring, so Redis holds at most `max_age` of them however long they wait."""
        position = self.day % (settings.max_age // DAY_S + 4)
        return SLIP_PREFIX + msgspec.json.encode([*self.place, position, self.subject])

    def series(self) -> Iterator[tuple[dict[str, str], float]]:
        place = self.place._asdict()
        for figure, value in self.figures.items():
            metric, _, which = figure.partition("/")
            labels = place | {"__name__": f"bearingwatch_daily_{metric}"}
            if label := DAILY_METRICS[metric]:
                labels[label] = which
            yield labels, math.nan if value is None else value


pack_slip = msgspec.msgpack.Encoder().encode
unpack_slip = msgspec.msgpack.Decoder(Slip).decode


def evidence_slip(place: Place, day: int, found: Assessment | DayFinding) -> Slip:
    measured_c, residual_k = found.measured_c, found.residual_k
    figures: Figures = {
        "measured_temperature_celsius": measured_c,
        "expected_temperature_celsius": _less(measured_c, residual_k),
        "excess_temperature_kelvin": _less(residual_k, found.shared_k),
        "allowance_kelvin": found.allowance_k,
    }
    for name in DETECTORS:
        figures |= _indicator(name, found.indications.get(name))
    return Slip(place, day, EVIDENCE, figures)


def outlook_slip(place: Place, today: Assessment) -> Slip:
    """What is worked out only while a day is its turbine's last: the rank in the farm, and the forecast."""
    figures = _indicator(ENSEMBLE, today.indications.get(ENSEMBLE)) | {"fault_size_kelvin": today.size_k}
    for metric, left, unit in (
        ("remaining_life_seconds", today.forecast and today.forecast.days, DAY_S),
        ("remaining_energy_joules", today.forecast and today.forecast.gwh, GWH_J),
    ):
        for at, percentile in enumerate(PERCENTILES):
            figures[f"{metric}/{percentile}"] = left[at] * unit if left else None
    return Slip(place, today.day, "outlook", figures)


def episode_slip(place: Place, day: int, kind: Kind, severity: Severity | None) -> Slip:
    return Slip(
        place, day, kind, {f"alarm_severity/{kind}": 1 + SEVERITIES.index(severity) if severity else 0}
    )


def _indicator(name: str, found: Indication | None) -> Figures:
    return {
        f"indicator/{name}": found.value if found else None,
        f"indicator_threshold/{name}": found.threshold if found else None,
    }


def _less(value: float | None, other: float | None) -> float | None:
    return None if value is None or other is None else value - other
