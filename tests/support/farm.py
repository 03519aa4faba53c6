"""A small simulated farm with quickly trained models, and ways to feed and compare it."""

from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from bearingwatch.models.bundle import load_all
from bearingwatch.models.detectors.settings import AnnSettings, TrainingSettings
from bearingwatch.models.detectors.thermal import Thermal
from bearingwatch.models.detectors.thermal_farm import Group
from bearingwatch.models.detectors.thermal_study import Study, fold_starts, spare_errors_k
from bearingwatch.models.series.signals import SIGNALS, Readings
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation import SimulatedFarm
from bearingwatch.models.training.allowances import with_rules
from bearingwatch.models.training.farm import teach
from bearingwatch.models.training.turbine import train
from bearingwatch.stream.config import Config
from bearingwatch.stream.engine.catalog import Catalog
from bearingwatch.stream.engine.packing import pack
from bearingwatch.stream.offline import replay, training
from bearingwatch.stream.offline.training_plan import only, plan, with_repairs
from bearingwatch.stream.scada.files.reader import FileInfo, Label, Scada

from .servers import made_once

BEARING = SIGNALS.index("main_bearing_temp")
QUICK = TrainingSettings(ann=AnnSettings(hidden_units=6, max_epochs=12))


def as_scada(turbines):
    found = FileInfo(Path("memory"), 0, {name: name for name in SIGNALS[:-1]}, [])
    return Scada([found], {Label(*turbine): readings for turbine, readings in turbines.items()})


def taught(turbines, config=None, orders=(), bundles=(), names=()):
    """By turbine, the jobs of one farm that are wanted, each with its lesson."""
    jobs = with_repairs(only(plan(as_scada(turbines), config or Config(training=QUICK)), names), orders, [])
    lessons = teach(jobs, {each.turbine_id: each for each in bundles})
    return {job.turbine: (job, lesson) for job, lesson in zip(jobs, lessons, strict=True) if job.wanted}


def trained(*arguments, **options):
    return {turbine: train(*task) for turbine, task in taught(*arguments, **options).items()}


def fitted_alone(kind, data):
    if kind is not Thermal:
        return kind.fit(data, QUICK, lambda _: None)
    study = Study.of(data, [*spare_errors_k(data)], fold_starts([data.slots // 144]))
    return with_rules([(study, Group([study]).drafts(2)[0], ())], 2)[0]


def between(readings, start_s, stop_s):
    return readings[(readings.time_s >= start_s) & (readings.time_s < stop_s)]


def heated(readings, kelvins, start_s, stop_s=np.inf):
    values = readings.values.copy()
    values[(readings.time_s >= start_s) & (readings.time_s < stop_s), BEARING] += kelvins
    return Readings(readings.time_s, values)


def changed(readings, signal, start_s, stop_s, change):
    """`change` takes the signal's values in that span, and gives the new ones."""
    values, column = readings.values.copy(), SIGNALS.index(signal)
    rows = (readings.time_s >= start_s) & (readings.time_s < stop_s)
    values[rows, column] = change(values[rows, column])
    return Readings(readings.time_s, values)


def comparable(state):
    """A state as plain data, without its shelf and its record of how the readings arrived."""
    plain = msgspec.msgpack.decode(pack(state))
    if "archive" in plain:
        del plain["feed"], plain["clock"]["last_stray"]
        plain["archive"] = plain["archive"]["recent"]
    return plain


@dataclass
class Farm:
    models: Path
    start_s: int  # Monday 2024-01-08
    healthy: dict  # the year that the models were not trained on

    @classmethod
    def train(cls, directory, turbines=4):
        # With this seed the first four have no outage in the two months that the tests change.
        simulated = SimulatedFarm(turbines, years=2, failures=0, seed=14)
        whole, start_s = dict(simulated.readings()), simulated.healthy_until_s
        first_year = as_scada({turbine: between(readings, 0, start_s) for turbine, readings in whole.items()})
        jobs = plan(first_year, Config(training=QUICK))
        made_once(directory, lambda into: training.run(jobs, into, lambda *_: None, 1))
        return cls(
            directory,
            start_s + 6 * DAY_S,
            {t: between(readings, start_s, np.inf) for t, readings in whole.items()},
        )

    @property
    def ids(self):
        return list(self.healthy)

    def day(self, number):
        return self.start_s + round(number * DAY_S)

    def days(self, count):
        return {
            turbine: between(readings, self.start_s, self.day(count))
            for turbine, readings in self.healthy.items()
        }

    def eventful(self, count=60):
        """One bearing runs hot and recovers, one overheats, and one gets worse and worse."""
        turbines, (first, second, third, *_) = self.days(count), self.ids
        turbines[first] = heated(turbines[first], 9, self.day(3), self.day(7))
        turbines[second] = heated(turbines[second], 75, self.day(17.3), self.day(17.4))
        turbines[third] = heated(heated(turbines[third], 8, self.day(22)), 8, self.day(33))
        return turbines

    def catalog(self, config=None):
        return Catalog(load_all(self.models).values(), config or Config())

    def replay(self, turbines, config=None, reports=()):
        return replay.run(as_scada(turbines), self.catalog(config), reports)
