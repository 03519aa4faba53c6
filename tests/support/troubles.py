"""What goes wrong on a farm besides its bearings. Each trouble changes a `Scene` from a given day on."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from bearingwatch.models.series.signals import SIGNALS, Readings, SignalSet
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation.processes import lagged
from bearingwatch.stream.events import Maintenance

from .farm import changed

BEARING, AMBIENT, NACELLE = "main_bearing_temp", "ambient_temp", "nacelle_temp"
LOADS = ("rotor_speed", "generator_speed", "power", "wind_speed")
# Beside the air, the temperature that the views fall back on at most sites, and one of the network's.
TEMPERATURES = (AMBIENT, NACELLE, "bearing_nde_temp", "generator_temp")


@dataclass
class Scene:
    """A farm's readings. The first turbine is the one that is on trial."""

    turbines: dict
    start_s: int
    reports: list = field(default_factory=list)
    # A ticket before this day is part of the story, and is not counted.
    counted_from: float = 0

    @property
    def subject(self):
        return next(iter(self.turbines))

    @property
    def neighbours(self):
        return list(self.turbines)[1:]

    def at(self, day):
        return self.start_s + day * DAY_S

    def change(self, signal, first, change, last=np.inf, turbine=None):
        """`change` takes the values, and the days since `first`."""
        turbine = turbine or self.subject
        readings = self.turbines[turbine]
        time_s = readings.time_s[(readings.time_s >= self.at(first)) & (readings.time_s < self.at(last))]
        days = (time_s - self.at(first)) / DAY_S
        if len(days):
            self.turbines[turbine] = changed(
                readings, signal, self.at(first), self.at(last), lambda values: change(values, days)
            )

    def ramp(self, signal, first, kelvins, days, turbine=None):
        self.change(signal, first, lambda v, d: v + kelvins * np.minimum(d / days, 1), turbine=turbine)

    def drop(self, first, lost, turbine=None):
        turbine = turbine or self.subject
        days = (self.turbines[turbine].time_s - self.at(first)) / DAY_S
        self.turbines[turbine] = self.turbines[turbine][~((days >= 0) & lost(days))]

    def report(self, kind, day, **fields):
        time = datetime.fromtimestamp(self.at(day), UTC)
        self.reports.append(Maintenance(self.subject.turbine, kind, time, self.subject.farm, **fields))
        self.reports.sort(key=lambda report: report.time)


def _of_sensor(signal):
    def changing(change, days=np.inf):
        return lambda scene, day: scene.change(signal, day, change, day + days)

    def drifting(kelvins):
        return lambda scene, day: scene.ramp(signal, day, kelvins, 30)

    def spikes(size):
        return changing(lambda v, d: v + size * (np.random.default_rng(0).random(len(v)) < 0.03))

    def plausible(values):
        return np.nanmedian(values[:144]) + 0.01

    troubles = {
        "dead": changing(lambda v, d: v * np.nan),
        "frozen": changing(lambda v, d: np.full_like(v, plausible(v))),
        "frozen at zero": changing(lambda v, d: np.zeros_like(v)),
    }
    if signal in LOADS:
        usual = {"rotor_speed": 12, "generator_speed": 1200, "power": 700, "wind_speed": 6}[signal]
        troubles |= {"spiking": spikes(2 * usual)}
        troubles |= {f"rescaled by {k}": changing(lambda v, d, k=k: v * k) for k in (0.001, 0.5, 2)}
        for way, sign in (("high", 1), ("low", -1)):
            troubles[f"jumping {way}"] = changing(lambda v, d, sign=sign: v + sign * usual / 3)
            troubles[f"drifting {way}"] = changing(
                lambda v, d, sign=sign: v * (1 + sign * np.minimum(d / 90, 1 / 3))
            )
    else:
        jump_k = {AMBIENT: 14, BEARING: 20}.get(signal, 30)
        troubles |= {"spiking": spikes(jump_k + 12), "rescaled by 0.1": changing(lambda v, d: v / 10)}
        troubles |= {"in Fahrenheit": changing(lambda v, d: v * 1.8 + 32)}
        for way, sign in (("high", 1), ("low", -1)):
            troubles[f"jumping {way}"] = changing(lambda v, d, sign=sign: v + sign * jump_k)
            troubles[f"jumping {way} for 16 days"] = changing(lambda v, d, sign=sign: v + sign * jump_k, 16)
            troubles[f"stepping 8 K {way}"] = changing(lambda v, d, sign=sign: v + sign * 8)
            troubles |= {f"drifting {k} K {way}": drifting(sign * k) for k in (4.5, 10)}
    return {f"{signal} {name}": trouble for name, trouble in troubles.items()}


def _derated(scene, day):
    """To 40% of the power and 80% of the speed. Each temperature follows, as it does in this data."""
    readings = scene.turbines[scene.subject]
    known = SignalSet().clean(readings.values)
    values, later = readings.values.copy(), readings.time_s >= scene.at(day)
    usual = np.nan_to_num(np.nanmedian(known[:, :-1], axis=0))
    full = np.where(np.isnan(known[:, :-1]), usual, known[:, :-1])
    cut = full.copy()
    for signal, share in (("power", 0.4), ("rotor_speed", 0.8), ("generator_speed", 0.8)):
        column = SIGNALS.index(signal)
        # A controller holds its limit only nearly.
        limit = share * np.quantile(full[:, column], 0.99) * (1 + np.sin(np.arange(later.sum())) / 200)
        values[later, column] = np.minimum(values[later, column], limit)
        cut[later, column] = np.minimum(cut[later, column], limit)

    def design(table):
        columns = [table[:, SIGNALS.index(name)] for name in ("power", "rotor_speed", AMBIENT)]
        return np.column_stack(
            [lagged(column, slots) for column in columns for slots in (3, 36)] + [later * 0 + 1]
        )

    for column, signal in enumerate(SIGNALS):
        if signal.endswith("_temp") and signal != AMBIENT:
            values[:, column] += (design(cut) - design(full)) @ np.linalg.lstsq(
                design(full), full[:, column]
            )[0]
    scene.turbines[scene.subject] = Readings(readings.time_s, values)


def _to_neighbours(signal, kelvins, days, count=None):
    def trouble(scene, day):
        for turbine in scene.neighbours[:count]:
            scene.ramp(signal, day, kelvins, days, turbine)

    return trouble


def _silent_neighbours(scene, day):
    for turbine in scene.neighbours:
        scene.drop(day, lambda days: days >= 0, turbine)


def _after_earlier_heat(kind):
    def trouble(scene, day):
        scene.change(BEARING, 1, lambda v, d: v + 8.7 * np.minimum(np.minimum(d, 14 - d), 1), 15)
        scene.report(kind, 13.5 if kind == "no_fault_found" else 15)
        scene.counted_from = 15

    return trouble


OF_INPUTS = {name: each for signal in (*LOADS, *TEMPERATURES) for name, each in _of_sensor(signal).items()}
OF_THE_BEARINGS_SENSOR = _of_sensor(BEARING)
OF_THE_TURBINE = {
    "nothing": lambda scene, day: None,
    "a 7-hour gap each night": lambda scene, day: scene.drop(day, lambda days: (days + day) % 1 < 7 / 24),
    "a 5-day gap every 20 days": lambda scene, day: scene.drop(day, lambda days: days % 20 < 5),
    "a third of the samples lost": lambda scene, day: scene.drop(
        day, lambda days: np.random.default_rng(0).random(len(days)) < 1 / 3
    ),
    "derated": _derated,
    "acknowledged": lambda scene, day: scene.report("acknowledged", 65),
    "no fault found at +8.7 K, and a recovery": _after_earlier_heat("no_fault_found"),
    "replaced at +8.7 K": _after_earlier_heat("bearing_replaced"),
    "no fault found, of an unknown alarm": lambda scene, day: scene.report(
        "no_fault_found", 65, alarm_id="?"
    ),
    "replaced, of an unknown alarm": lambda scene, day: scene.report("bearing_replaced", 65, alarm_id="?"),
}
OF_NEIGHBOURS = {
    "two neighbours cool by 5 K": _to_neighbours(BEARING, -5, 20, 2),
    "all neighbours cool by 5 K": _to_neighbours(BEARING, -5, 20),
    "all neighbours heat by 3 K": _to_neighbours(BEARING, 3, 20),
    "all neighbours fail too": lambda scene, day: _to_neighbours(BEARING, 15, 60)(scene, 30),
    "a neighbour's ambient drifts 10 K low": _to_neighbours(AMBIENT, -10, 30, 1),
    "a neighbour's ambient drifts 10 K high": _to_neighbours(AMBIENT, 10, 30, 1),
    "all neighbours fall silent": _silent_neighbours,
}
TROUBLES = OF_INPUTS | OF_THE_BEARINGS_SENSOR | OF_THE_TURBINE | OF_NEIGHBOURS
