"""From a job's readings to the filled grid that the detectors learn from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..detectors.base import TrainingData
from ..errors import InputError
from ..series.alignment import AlignState, align
from ..series.imputation import FillState, fill
from ..series.leaps import Leap, LeapState, despike, max_step_k
from ..series.merging import Ticked, merge, to_ticks
from ..series.sensors import Days, misled
from ..series.signals import RUNNING_ABOVE, Floats, Ints, SignalSet
from ..series.timegrid import DAY_S, SLOT_S, SLOTS_PER_DAY
from .jobs import Job, LeftOut

MIN_DAYS = 7


def prepare(job: Job, left_out: Sequence[LeftOut]) -> TrainingData:
    """Raises an `InputError` if no model can be trained on it."""
    data = _filled(job)
    if problem := _problem(data):
        problem += ". `bearingwatch inspect` shows how the columns were read."
    else:
        days, kept = data.slots // SLOTS_PER_DAY, np.ones(len(data.slots), bool)
        for span in left_out:
            kept &= (days < span.first_day) | (days > span.last_day)
        data = replace(
            data, slots=data.slots[kept], columns={name: each[kept] for name, each in data.columns.items()}
        )
        if problem := _problem(data):
            problem += f". Left out: {'; '.join(map(str, left_out))}."
    if problem:
        raise InputError(f"{job.turbine}: {job.component} cannot be trained: {problem}")
    return data


def _filled(job: Job) -> TrainingData:
    how, names = job.preparation, job.preparation.signals.names
    ticks = to_ticks(job.readings.time_s, how.period_s)
    rows = merge(Ticked.empty(len(names)), Ticked(ticks, job.readings.values)).rows
    aligned = align(
        AlignState.empty(len(names)), rows, int(ticks[-1]) + 1, how.period_s, how.hold_s, how.signals.clean
    )
    limits_k = np.array([max_step_k(name) for name in names])
    values, leaps = despike(LeapState.empty(len(names)), aligned.slots, aligned.values, limits_k)
    misleading = list(_misleading_days(how.signals, aligned.slots, values, leaps))
    max_gap = how.max_gap_s // SLOT_S
    # Nothing follows, so every stretch has ended.
    end = aligned.horizon + max_gap + 1
    filled = fill(FillState.empty(len(names)), aligned.slots, values, end, max_gap)
    for column, days in enumerate(misleading):
        filled.values[np.isin(filled.slots // SLOTS_PER_DAY, days), column] = np.nan
    kept = ~np.isnan(filled.values[:, how.signals.index[job.target]])
    columns = dict(zip(names, filled.values[kept].T, strict=True))
    # A renewal after these readings is nothing to the bearing that made them.
    last_day = int(job.readings.time_s[-1]) // DAY_S
    renewals = tuple(sorted({each.day for each in job.repairs if each.renewed and each.day <= last_day}))
    return TrainingData(job.target, filled.slots[kept], columns, how.min_week_coverage, renewals)


def _misleading_days(
    signals: SignalSet, slots: Ints, values: Floats, leaps: list[Leap]
) -> Iterator[list[int]]:
    """For each signal, the days on which the engine would not believe it."""
    days = np.unique(slots // SLOTS_PER_DAY)
    raw = Days.of(days, slots, values)
    motion = raw.motion(signals.index)
    for column, name in enumerate(signals.names):
        found = raw.all_faults({name: column}, motion)
        frozen = [int(days[at]) for at, faults in found.items() if misled(faults)]
        yield frozen + [leap.slot // SLOTS_PER_DAY for leap in leaps if leap.column == column and leap.jump_k]


def _problem(data: TrainingData) -> str | None:
    days, target = len(data.slots) / SLOTS_PER_DAY, data.target
    if not days:
        return f"there is no {target} in range on a healthy day with sound sensors"
    if days < MIN_DAYS:
        return f"there are {days:.1f} days of {target}; it takes {MIN_DAYS}, and a month or more is advised"
    if np.ptp(data.columns[target]) == 0:
        return f"{target} never changes"
    if not data.usable("ambient_temp"):
        return "ambient_temp is constant, or missing from more than a fifth of the rows"
    if not any(map(data.usable, RUNNING_ABOVE)):
        return f"each of {', '.join(RUNNING_ABOVE)} is constant, or missing from over a fifth of the rows"
    return None
