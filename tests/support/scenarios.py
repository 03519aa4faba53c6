"""Sites on which a fault and troubles are tried, and what came of a trial."""

import functools
from dataclasses import dataclass
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from bearingwatch.models.detectors.settings import AnnSettings, TrainingSettings
from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.stream.config import Config, Fleet
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.farm.state import FarmState
from bearingwatch.stream.offline import replay
from bearingwatch.stream.scada.files.reader import Span, read_scada

from .farm import between, trained
from .needs import real_data
from .troubles import BEARING, OF_NEIGHBOURS, TROUBLES, Scene

# The fault is a ramp to +15 K over 60 days, and its ticket is due within 50.
ONSET, RAMP_K, RAMP_DAYS, DUE_DAYS, DAYS = 30, 15, 60, 50, 95
# With the defaults the ensemble opens no ticket, and the network only where no view can judge. They take
# nearly all the time, so here the one is off and the other small.
CONFIG = Config(
    training=TrainingSettings(ann=AnnSettings(hidden_units=6, max_epochs=6)), fleet=Fleet(enabled=False)
)


class Outcome(NamedTuple):
    ticket_days: list  # of the turbine on trial, from the fault's onset
    alarms: list  # all of its events
    days: list  # its assessments
    due_days: int = DUE_DAYS

    def is_right(self, faulty):
        return (
            len(self.ticket_days) == 1 and 0 < self.ticket_days[0] <= self.due_days
            if faulty
            else not self.ticket_days
        )

    def warnings(self, kind):
        """What the events of this kind that reach the planner give as evidence."""
        events = (a.data for a in self.alarms if a.data.kind == kind and a.data.severity != "watch")
        return {name for data in events for name in data.evidence}


@dataclass
class Site:
    bundles: dict
    healthy: dict
    start_s: int

    @classmethod
    def of(cls, history, later, start_s):
        bundles = {name: each.bundle for name, each in trained(history, CONFIG).items()}
        healthy = {name: between(later[name], start_s, start_s + DAYS * DAY_S) for name in bundles}
        return cls(bundles, healthy, start_s)

    def __post_init__(self):
        self._healthy_days = {}

    def scene(self, size, troubles=(), faulty=False, day=5.5, first=0):
        names = list(self.healthy)
        scene = Scene({name: self.healthy[name] for name in (names[first:] + names)[:size]}, self.start_s)
        # What happens to the machine comes before what its sensors make of it.
        for name in (name for name in troubles if name == "derated"):
            TROUBLES[name](scene, day)
        if faulty:
            scene.ramp(BEARING, ONSET, RAMP_K, RAMP_DAYS)
        for name in (name for name in troubles if name != "derated"):
            TROUBLES[name](scene, day)
        return scene

    def run(self, scene):
        """As `replay` does, but an untouched turbine's days are scored only once."""
        catalog, dated = Catalog([self.bundles[name] for name in scene.turbines], CONFIG), []
        for name, readings in scene.turbines.items():
            reports = scene.reports * (name == scene.subject)
            untouched = readings is self.healthy[name] and not reports
            found = self._healthy_days.get(name) if untouched else None
            found = found or replay.run_turbine(catalog, name, readings, reports).onward
            if untouched:
                self._healthy_days[name] = found
            dated += found
        # No ticket opens by its fault's size or forecast, and they would double the time.
        with patch("bearingwatch.models.prognosis.wear.infer", return_value=None):
            output = replay.run_farm(catalog, scene.subject.farm, FarmState(), dated)
        alarms = [alarm for alarm in output.alarms if alarm.subject == scene.subject.turbine]
        opened = {}
        for alarm in alarms:
            if alarm.data.kind == "bearing" and alarm.data.severity != "watch":
                opened.setdefault(alarm.data.alarm_id, (alarm.time_s - self.start_s) / DAY_S)
        tickets = [round(day - ONSET, 1) for day in opened.values() if day > scene.counted_from]
        return Outcome(
            tickets, alarms, [day for day in output.assessments if day.turbine == scene.subject.turbine]
        )

    def trial(self, size, troubles, *arguments, **options):
        outcome = self.run(self.scene(size, troubles, *arguments, **options))
        # After its own sensor has jumped for good, the bearing is watched through it, and later.
        through = {f"{BEARING} jumping high", f"{BEARING} jumping low"}.intersection(troubles)
        return outcome._replace(due_days=RAMP_DAYS) if through else outcome


def told_apart(size):
    """The troubles that a farm of this size can have, less those that take the bearing's own sensor."""
    lost = ("dead", "frozen", "rescaled", "in Fahrenheit", "stepping", "drifting")
    return [
        name
        for name in TROUBLES
        if not name.startswith(tuple(f"{BEARING} {kind}" for kind in lost))
        and (size > 1 or name not in OF_NEIGHBOURS)
    ]


def search(site, seed, pairs):
    """Random pairs of troubles, farm sizes and starting days, each with and without the fault."""
    rng = np.random.default_rng(seed)
    for _ in range(pairs):
        size = int(rng.choice([size for size in (1, 2, 3, 8) if size <= len(site.healthy)]))
        troubles, day = rng.choice(told_apart(size), 2, replace=False).tolist(), round(rng.uniform(2, 45), 2)
        for faulty in (False, True):
            yield (size, troubles, faulty, day), site.trial(size, troubles, faulty, day).is_right(faulty)


@functools.cache
def simulated(seed, trained_days=(0, 365), tested_from=365):
    """Eight turbines. Days count from 2 January."""
    farm = SimulatedFarm(8, years=2, failures=0, seed=seed)
    whole, (first_s, last_s) = dict(farm.readings()), (farm.start_s + day * DAY_S for day in trained_days)
    history = {name: between(readings, first_s, last_s) for name, readings in whole.items()}
    return Site.of(history, whole, farm.start_s + tested_from * DAY_S)


def unseen_winter(seed):
    return simulated(seed, (135, 255), 335)


def unseen_summer(seed):
    return simulated(seed, (330, 450), 510)


@functools.cache
def la_haute_borne():
    """Three real turbines, trained before August 2017 and tried from the 10th of that month."""
    files = ["R80711-2013-2016", "R80711-2017", "R80721", "R80736"]
    scada = read_scada([real_data(f"la-haute-borne/{name}.csv.gz") for name in files], CONFIG)
    whole = {TurbineId("default", label.turbine): readings for label, readings in scada.turbines.items()}
    span = Span.parse("2017-08-01", "2017-08-10")
    return Site.of(
        {name: between(data, 0, span.since_s) for name, data in whole.items()}, whole, span.until_s
    )
