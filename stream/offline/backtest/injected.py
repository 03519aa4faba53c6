"""Adds faults to one turbine at a time, and runs the engine on from each onset."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from bearingwatch.models.detectors import DETECTORS
from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import RUNNING_ABOVE, Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.simulation.injection import SHAPES, Shape, extra_heat_k, possible_onsets

from ...config import Fleet
from ...engine.catalog import Catalog, Model
from ...engine.farm import stage as farm
from ...engine.farm.state import FarmState
from ...engine.records import DaySummary, GraceOver
from ...engine.turbine import stage as turbine
from ...engine.turbine.state import TurbineState
from .tickets import POLICY, Decider, tickets_of

WINDOW_DAYS = 45
SIZES_K = (1.0, 2.0, 3.0, 4.0, 6.0)
# The ensemble is left out: each case would take seven refits of its forest.
DECIDERS = (POLICY, *DETECTORS)


class AddedHeat(NamedTuple):
    shape: Shape
    size_k: float


# The same windows with nothing added.
NOTHING = AddedHeat("step", 0.0)
FAULTS = (NOTHING, *(AddedHeat(shape, size_k) for shape in SHAPES for size_k in SIZES_K))


class Onset(NamedTuple):
    time_s: int
    turbine: TurbineId
    component: str
    window_days: int = WINDOW_DAYS


@dataclass(slots=True)
class Injection:
    onsets: list[Onset]
    # By fault and decider, the days from each onset to a ticket, or None.
    delays: dict[tuple[AddedHeat, str], list[float | None]] = field(default_factory=dict)

    def share(self, fault: AddedHeat, decider: str) -> float:
        """Of all onsets, those with a ticket that the same data without the fault does not raise.

        For `NOTHING` it is those that raise one anyway, and so can never count as caught.
        """
        anyway = [delay is not None for delay in self.delays[NOTHING, decider]]
        if fault == NOTHING:
            return sum(anyway) / len(anyway)
        cases = zip(self.delays[fault, decider], anyway, strict=True)
        return sum(delay is not None and not false for delay, false in cases) / len(anyway)


def choose_onsets(
    turbines: Mapping[TurbineId, Readings], catalog: Catalog, count: int, seed: int, days: int = WINDOW_DAYS
) -> list[Onset]:
    onsets = []
    for turbine_id, readings in turbines.items():
        for model in catalog.models[turbine_id]:
            bundle = model.bundle
            time_s = readings.time_s[~np.isnan(readings.values[:, model.target_column])]
            for unseen in (time_s[time_s < bundle.trained_from_s], time_s[time_s > bundle.trained_until_s]):
                onsets += [
                    Onset(at, turbine_id, bundle.component, days) for at in possible_onsets(unseen, days)
                ]
    if not onsets:
        raise InputError(f"--inject needs {days} unbroken days that the model was not trained on")
    chosen = np.random.default_rng(seed).choice(len(onsets), min(count, len(onsets)), replace=False)
    return sorted(onsets[index] for index in chosen)


def inject(
    turbines: Mapping[TurbineId, Readings],
    catalog: Catalog,
    healthy_days: Sequence[DaySummary],
    onsets: list[Onset],
    on_progress: Callable[[int], None] = lambda _: None,
    faults: Sequence[AddedHeat] = FAULTS,
) -> Injection:
    """`healthy_days` are a plain replay's: they stand for the past, and for the neighbours."""
    catalog = copy.copy(catalog)
    catalog.config = msgspec.structs.replace(catalog.config, fleet=Fleet(enabled=False))
    result, past = Injection(onsets), _Past(turbines, catalog, healthy_days)
    with threadpool_limits(1):
        for done, onset in enumerate(onsets):
            on_progress(done)
            past.advance_to(onset)
            for fault in dict.fromkeys((NOTHING, *faults)):
                for decider, delay in past.what_if(onset, fault):
                    result.delays.setdefault((fault, decider), []).append(delay)
    return result


class _Past:
    """Both stages' states on the healthy data, moved forward from onset to onset."""

    def __init__(
        self, turbines: Mapping[TurbineId, Readings], catalog: Catalog, days: Sequence[DaySummary]
    ) -> None:
        self._readings, self._catalog = turbines, catalog
        self._days = sorted(days, key=lambda summary: summary.day)
        self._turbines = {name: (TurbineState.empty(catalog), 0) for name in turbines}
        self._farms = {name.farm: FarmState() for name in turbines}

    def advance_to(self, onset: Onset) -> None:
        (state, done), readings = self._turbines[onset.turbine], self._readings[onset.turbine]
        until = int(readings.time_s.searchsorted(onset.time_s))
        if until > done:
            turbine.step(self._catalog, onset.turbine, state, readings[done:until], in_order=True)
        self._turbines[onset.turbine] = state, until
        name, last_day = onset.turbine.farm, onset.time_s // DAY_S - 1
        days = self._summaries(name, self._farms[name].closed_day + 1, last_day)
        farm.step(self._catalog, name, self._farms[name], [*days, GraceOver(name, last_day)])

    def what_if(self, onset: Onset, fault: AddedHeat) -> Iterator[tuple[str, float | None]]:
        name, first_day = onset.turbine, onset.time_s // DAY_S
        (state, start), readings = self._turbines[name], self._readings[name]
        window = readings[start : int(readings.time_s.searchsorted(onset.time_s + onset.window_days * DAY_S))]
        heated = self._heated(window, self._catalog.model(name, onset.component), onset, fault)
        days = turbine.step(self._catalog, name, copy.deepcopy(state), heated, in_order=True).days
        last_day = first_day + onset.window_days - 1
        days += [
            day for day in self._summaries(name.farm, first_day, last_day) if day.turbine != name.turbine
        ]
        days.sort(key=lambda summary: summary.day)

        farm_state = copy.deepcopy(self._farms[name.farm])
        # A false ticket that is open at the onset would hide the new one.
        if member := farm_state.members.get(name.turbine):
            for book in member.logbooks.values():
                book.episodes.open.pop("bearing", None)
        output = farm.step(self._catalog, name.farm, farm_state, [*days, GraceOver(name.farm, last_day)])
        about = name.turbine, onset.component
        assessed = [day for day in output.assessments if (day.turbine, day.component) == about]
        alarms = [alarm for alarm in output.alarms if (alarm.data.turbine, alarm.data.component) == about]
        for decider in DECIDERS:
            tickets = (
                tickets_of(alarms) if decider == POLICY else Decider(self._catalog, decider).tickets(assessed)
            )
            yield decider, (tickets[0].opened_s - onset.time_s) / DAY_S if tickets else None

    def _summaries(self, name: str, first_day: int, last_day: int) -> list[DaySummary]:
        return [day for day in self._days if first_day <= day.day <= last_day and day.farm == name]

    def _heated(self, window: Readings, model: Model, onset: Onset, fault: AddedHeat) -> Readings:
        signals, values = self._catalog.signals, window.values.copy()
        loads = signals.clean(values)[:, signals.columns(list(RUNNING_ABOVE))].T
        load = next((series for series in loads if np.isnan(series).mean() < 0.5), loads[0])
        period_s = self._catalog.config.input.period
        values[:, model.target_column] += extra_heat_k(*fault, window.time_s - onset.time_s, load, period_s)
        return Readings(window.time_s, values)
