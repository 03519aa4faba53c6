"""The farm stage on made-up days, so that a test of one rule states its numbers and takes milliseconds.

The thermal rule fires above 6 K·days over an allowance of 3 K, or of 1.75 K with three neighbours.
"""

from datetime import UTC, datetime

import numpy as np

from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.views import FARM, Sighting, View, ViewSet, hundredths
from bearingwatch.models.detectors.weekly_rule import WeeklyRule
from bearingwatch.models.prognosis.settings import PrognosisSettings
from bearingwatch.models.series.sensors import SensorFault
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.stream.config import Alarms, Config, Fleet
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.farm import stage
from bearingwatch.stream.engine.farm.state import FarmState
from bearingwatch.stream.engine.records import (
    ComponentDay,
    DayRecord,
    DaySummary,
    DetectorDay,
    FieldReport,
    Rules,
    Tally,
)
from bearingwatch.stream.events import Maintenance

MONDAY = 19_723
BEARING, AMBIENT, NACELLE, SPARE = "main_bearing_temp", "ambient_temp", "nacelle_temp", "gear_oil_temp"
SOURCES = ("power", AMBIENT, NACELLE, SPARE, FARM)
_READS = {(AMBIENT, NACELLE): 0, (AMBIENT,): 0.3, (NACELLE,): 0.6, (FARM,): 0.7, (SPARE,): 2}
VIEWS = ViewSet(
    SOURCES,
    tuple(
        View(1 + sum(1 << SOURCES.index(s) for s in reads), apart_k, (0.4, 0.2) if FARM in reads else (0, 0))
        for reads, apart_k in _READS.items()
    ),
    sigmas=2,
    ambient_range_c=(-5, 25),
)
SHARE = WeeklyRule(threshold=0.5, scale=504, cap=1)
RULES = {
    "thermal": Rules(VIEWS, DailyRule(spread_k=1, threshold=6)),
    "ann": Rules(ViewSet.single(("power", AMBIENT, "generator_temp")), None, SHARE),
    "pca": Rules(ViewSet.single((AMBIENT, "wind_speed")), None, SHARE),
}
NO_HORIZON = PrognosisSettings(planning_horizon_days=0)
_HOURS = np.full((24, len(SIGNALS)), np.nan, "<f4").tobytes()


def fault(signal, symptom, samples=144, size_k=0.0):
    return SensorFault(signal, symptom, samples, size_k)


def summary(
    turbine,
    day,
    k=0.0,
    *,
    off=None,
    lost=(),
    faults=(),
    flags=None,
    load=0.5,
    running=144,
    resting=0,
    stretch_k=0.0,
    ambient_c=10.0,
    weather_c=10.0,
    expected_c=30.0,
    version="1",
    trained_day=0,
    duty=(100, 100, 100),
    readings=1000,
    detectors=tuple(RULES),
):
    """The bearing is `k` too warm. `off` says by how much each sensor misleads a view that reads it alone.

    `lost` are sources or detectors that give nothing, and `flags` each weekly detector's flagged samples,
    which are cool ones if negative.
    """
    pairs_k = np.array(
        [
            (
                k
                + sum((off or {}).get(s, 0) for s in reads) / len(reads)
                + 0.6 * weather_c * (FARM in reads),
                stretch_k,
            )
            if not set(reads) & set(lost)
            else (np.nan, np.nan)
            for reads in _READS
        ]
    )
    sighting = Sighting(round(expected_c + k, 3), load, hundredths(pairs_k).tobytes(), duty)
    seen = {"thermal": DetectorDay(sighting if running >= 36 else None)}
    for name in ("ann", "pca"):
        warm = (flags or {}).get(name, 0)
        seen[name] = DetectorDay(
            Sighting.single(expected_c + k, k), Tally(144, abs(warm), max(warm, 0), round(144_000 * k))
        )
    for name in set(lost) & set(seen):
        seen[name] = DetectorDay(None, Tally())
    record = DayRecord(
        day, running, resting, ambient_c, {name: seen[name] for name in detectors}, tuple(faults), readings
    )
    part = ComponentDay(version, BEARING, {name: RULES[name] for name in detectors}, record, trained_day)
    return DaySummary("farm", turbine, day, (), _HOURS, {"main_bearing": part})


class Bench:
    """T1 is on trial."""

    def __init__(self, neighbours=0, prognosis=NO_HORIZON, **alarms):
        config = Config(alarms=Alarms(**alarms), fleet=Fleet(enabled=False), prognosis=prognosis)
        self.catalog, self.state, self.day = Catalog([], config), FarmState(), MONDAY
        self.names = [f"T{number + 1}" for number in range(1 + neighbours)]
        self.catalog.rosters["farm"] = set(self.names)
        self.alarms, self.assessments, self.unknown, self.updates = [], [], [], []

    def feed(self, messages):
        """What T1's episodes did, as "kind change severity"."""
        output = stage.step(self.catalog, "farm", self.state, messages)
        alarms = [alarm for alarm in output.alarms if alarm.subject == "T1"]
        self.alarms += alarms
        self.assessments += [day for day in output.assessments if day.turbine == "T1"]
        self.updates += output.updates
        self.unknown += output.unknown_reports
        return [f"{alarm.data.kind} {alarm.change} {alarm.data.severity}" for alarm in alarms]

    def run(self, days, k=0.0, others=None, **own):
        """`others` is one day for all the neighbours, or a list of one each."""
        others = others if isinstance(others, list) else [others or {}] * (len(self.names) - 1)
        self.day += days
        return self.feed(
            summary(name, day, **spec)
            for day in range(self.day - days, self.day)
            for name, spec in zip(self.names, [{"k": k} | own, *others], strict=True)
        )

    def report(self, kind, days_ago=0, turbine="T1", **fields):
        """At noon of the day that has not been judged yet, or of one before."""
        day = self.day - days_ago
        time = datetime.fromtimestamp(day * 86_400 + 43_200, UTC)
        return self.feed([FieldReport(Maintenance(turbine, kind, time, "farm", **fields), day)])

    @property
    def book(self):
        return self.state.members["T1"].logbooks["main_bearing"]

    @property
    def today(self):
        return self.assessments[-1]

    @property
    def allowance_k(self):
        """Today's, less what it has crept."""
        return round(self.today.allowance_k - self.book.standing.crept_k, 9)

    @property
    def last(self):
        return self.alarms[-1].data
