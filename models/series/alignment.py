"""Puts one turbine's samples in time order and on the 10-minute grid.

A *tick* is a sample's time in units of the input period, and the *clock* is the highest tick so far.
A sample that follows its predecessor is released at once. One that follows a hole is held until the
hole is filled, or the clock is more than the allowed lateness past it. What happens to a sample
depends only on the samples that arrived before it, never on where a batch ends.
"""

from dataclasses import dataclass
from enum import IntEnum

import msgspec
import numpy as np

from .signals import Flags, Floats, Ints, Readings
from .timegrid import DAY_S, NEVER, SLOT_S

# An old sample is known for a repeat while it lies in one of this many unbroken runs of ticks.
REMEMBERED_RUNS = 256
# Slot means are summed as integer millionths, so that the order of addition cannot matter.
_MILLIONTHS = 1e6


class Verdict(IntEnum):
    ACCEPTED = 0
    REPEAT = 1
    LATE = 2
    TOO_FREQUENT = 3


class Arrivals(msgspec.Struct):
    """The part of the state that records the order of arrival rather than the data."""

    last_time_s: int = NEVER
    # The clock when a sample last came out of order.
    disorder_at: int = NEVER
    # The last tick of the prompt stream.
    prompt_through: int = NEVER


class AlignState(msgspec.Struct):
    period_s: int
    runs: Ints  # accepted ticks, as rows of [first, last]
    held_ticks: Ints
    held_values: Floats
    slot_sums: Ints  # sum and count per signal, for the slot that is not yet complete
    next_tick: int = NEVER  # every earlier tick is released or given up
    arrivals: Arrivals = msgspec.field(default_factory=Arrivals)

    @classmethod
    def empty(cls, period_s: int, width: int) -> "AlignState":
        return cls(
            period_s,
            runs=np.empty((0, 2), np.int64),
            held_ticks=np.empty(0, np.int64),
            held_values=np.empty((0, width)),
            slot_sums=np.zeros((2, width), np.int64),
        )

    @property
    def clock(self) -> int:
        return int(self.runs[-1, 1]) if len(self.runs) else NEVER


@dataclass(frozen=True, slots=True)
class Aligned:
    verdicts: Ints  # one per input row
    slots: Ints
    values: Floats
    horizon: int  # no slot before this one will ever be released
    # The samples in time order for checks that cannot wait. They pass a hole at once, unless this
    # feed has delivered out of order within the last day, which makes the hole likely to be filled.
    prompt: Readings


def align(state: AlignState, batch: Readings, lateness_s: int) -> Aligned:
    """Take a non-empty batch in order of arrival, and advance `state`."""
    period = state.period_s
    lateness = lateness_s // period
    ticks = to_ticks(batch.time_s, period)
    prompt_from = state.arrivals.prompt_through

    if _continues(state, ticks):
        verdicts = np.zeros(len(ticks), np.int64)
        values, prompt = batch.values, Readings(ticks * period, batch.values)
        state.runs = state.runs.copy()
        state.runs[-1, 1] = state.arrivals.prompt_through = int(ticks[-1])
        released_from, state.next_tick = state.next_tick, int(ticks[-1]) + 1
    else:
        clocks = np.maximum.accumulate(np.concatenate(([state.clock], ticks)))
        verdicts = _judge(state, ticks, batch.time_s, clocks[:-1] - lateness)
        accepted = verdicts == Verdict.ACCEPTED
        overtaken = _note_order(state, ticks[accepted], clocks[:-1][accepted])

        seen_promptly = np.concatenate((np.ones(len(state.held_ticks), bool), ~overtaken))
        ticks, values = ticks[accepted], _rows(batch.values, accepted)
        if len(state.held_ticks):
            ticks, values = (
                np.concatenate((state.held_ticks, ticks)),
                np.concatenate((state.held_values, values)),
            )
        if (ticks[1:] < ticks[:-1]).any():
            order = np.argsort(ticks, kind="stable")
            ticks, values, seen_promptly = ticks[order], values[order], seen_promptly[order]

        released_from = state.next_tick
        _advance(state, lateness)
        fresh = seen_promptly & (ticks > prompt_from) & (ticks <= state.arrivals.prompt_through)
        prompt = Readings(ticks[fresh] * period, _rows(values, fresh))
        cut = np.searchsorted(ticks, state.next_tick)
        state.held_ticks, state.held_values = ticks[cut:].copy(), values[cut:].copy()
        ticks, values = ticks[:cut], values[:cut]

    state.arrivals.last_time_s = int(batch.time_s[-1])
    if period == SLOT_S:
        return Aligned(verdicts, ticks, values, state.next_tick, prompt)
    slots, means = _average(state, released_from, ticks, values)
    return Aligned(verdicts, slots, means, state.next_tick * period // SLOT_S, prompt)


def in_order(state: AlignState, time_s: Ints) -> bool:
    """Whether the prompt stream will have every one of these samples as it arrives."""
    ticks = to_ticks(time_s, state.period_s)
    orderly = ticks[0] > state.clock and ticks[0] - state.arrivals.disorder_at > DAY_S // state.period_s
    return bool(orderly and (np.diff(ticks) > 0).all())


def to_ticks(time_s: Ints, period_s: int) -> Ints:
    """To the nearest, so that a stamp a second early stays in its own interval."""
    return (time_s + period_s // 2) // period_s


def _rows(values: Floats, chosen: Flags) -> Floats:
    return values if chosen.all() else values[chosen]


def _continues(state: AlignState, ticks: Ints) -> bool:
    """The usual live case: nothing is held, and the batch carries on without a hole."""
    return (
        ticks[0] == state.next_tick
        and state.next_tick == state.clock + 1
        and (len(ticks) == 1 or bool((np.diff(ticks) == 1).all()))
    )


def _run_holding(runs: Ints, ticks: Ints) -> Ints:
    """The index of the run that holds each tick, or -1."""
    if not len(runs):
        return np.full(len(ticks), -1)
    index = np.searchsorted(runs[:, 0], ticks, side="right") - 1
    return np.where(ticks <= runs[index, 1], index, -1)


def _judge(state: AlignState, ticks: Ints, time_s: Ints, oldest_allowed: Ints) -> Ints:
    """Give each sample its verdict, and add the accepted ticks to the state's runs."""
    # `next_tick` matters only where the lateness was raised since the state was written.
    in_time = ticks >= np.maximum(oldest_allowed, state.next_tick)
    candidates = np.flatnonzero(in_time & (_run_holding(state.runs, ticks) < 0))
    new_ticks, first = np.unique(ticks[candidates], return_index=True)
    if len(new_ticks):
        starts = np.sort(np.concatenate((state.runs[:, 0], new_ticks)))
        ends = np.sort(np.concatenate((state.runs[:, 1], new_ticks)))
        breaks = starts[1:] > ends[:-1] + 1
        state.runs = np.column_stack((starts[np.r_[True, breaks]], ends[np.r_[breaks, True]]))

    verdicts = np.full(len(ticks), Verdict.REPEAT, np.int64)
    if len(first) < len(ticks):
        forgotten = np.maximum(np.searchsorted(state.runs[:, 0], oldest_allowed) - REMEMBERED_RUNS, 0)
        verdicts[_run_holding(state.runs, ticks) < forgotten] = Verdict.LATE
        # Another time within the previous sample's tick is faster telemetry, not a repeat.
        before_s = np.concatenate(([state.arrivals.last_time_s], time_s[:-1]))
        same_tick = to_ticks(before_s, state.period_s) == ticks
        verdicts[same_tick & (before_s != time_s)] = Verdict.TOO_FREQUENT
    verdicts[candidates[first]] = Verdict.ACCEPTED
    return verdicts


def _note_order(state: AlignState, ticks: Ints, clocks_before: Ints) -> Flags:
    """Move the prompt stream past holes while the feed is orderly; mark the samples that it overtook."""
    arrivals = state.arrivals
    disorder = np.where(ticks < clocks_before, clocks_before, NEVER)
    disorder_at = np.maximum.accumulate(np.concatenate(([arrivals.disorder_at], disorder)))
    orderly = ticks - disorder_at[1:] > DAY_S // state.period_s
    reached = np.where(orderly, ticks, NEVER)
    through = np.maximum.accumulate(np.concatenate(([arrivals.prompt_through], reached)))
    arrivals.disorder_at, arrivals.prompt_through = int(disorder_at[-1]), int(through[-1])
    return ticks <= through[:-1]


def _advance(state: AlignState, lateness: int) -> None:
    """Give up the holes that are too old, and release the unbroken run that follows."""
    oldest_allowed = state.clock - lateness
    start = max(state.next_tick, oldest_allowed)
    run = _run_holding(state.runs, np.array([start]))[0]
    state.next_tick = start if run < 0 else int(state.runs[run, 1]) + 1
    state.arrivals.prompt_through = max(state.arrivals.prompt_through, state.next_tick - 1)
    forget = int(np.searchsorted(state.runs[:, 0], oldest_allowed)) - REMEMBERED_RUNS
    state.runs = state.runs[max(forget, 0) :]


def _average(state: AlignState, released_from: int, ticks: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The mean of each slot that is now complete."""
    per_slot = SLOT_S // state.period_s
    present = ~np.isnan(values)
    terms = np.stack((np.rint(np.where(present, values, 0) * _MILLIONTHS), present), axis=1)
    slots = np.concatenate(([released_from // per_slot], ticks // per_slot))
    firsts = np.flatnonzero(np.r_[True, np.diff(slots) > 0])
    totals = np.add.reduceat(np.concatenate((state.slot_sums[None], terms.astype(np.int64))), firsts)
    slots = slots[firsts]

    complete = slots < state.next_tick // per_slot
    state.slot_sums = np.zeros_like(state.slot_sums) if complete[-1] else totals[-1].copy()
    keep = complete & totals[:, 1].any(axis=1)
    sums, counts = totals[keep, 0], totals[keep, 1]
    return slots[keep], sums / np.where(counts > 0, counts, np.nan) / _MILLIONTHS
