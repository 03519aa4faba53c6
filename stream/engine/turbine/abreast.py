"""Takes the next sample of many turbines at once, which is nearly all that a live feed asks for.

NumPy costs as much for one row as for hundreds, so `stage.step` would spend a millisecond on each. This
takes only a sample that leaves nothing to decide: it follows the one before it, has the same signals, and is
neither out of range, a leap nor hot. It must leave the state that `step` would, and a test holds it to that.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from bearingwatch.models.series.imputation import KEPT_ROWS
from bearingwatch.models.series.leaps import WINDOW
from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.signals import Flags, Floats, TurbineId, stacked
from bearingwatch.models.series.timegrid import SLOT_S, SLOTS_PER_DAY

from ..catalog import Catalog, Model
from ..packing import pack
from ..records import DaySummary
from .archive import OPENING_EVERY_S
from .days import sum_up_each
from .scoring import score_each
from .stage import shelve
from .state import TurbineState

# Their models' weights then stay in the processor's cache.
_MOST = 256


class Sample(NamedTuple):
    turbine: TurbineId
    state: TurbineState
    time_s: int
    values: Floats  # one row


def step_abreast(catalog: Catalog, samples: Iterable[Sample]) -> dict[TurbineId, Sequence[DaySummary]]:
    """Returns the turbines whose sample it took, with the days that ended. The others are untouched."""
    settings, ranks = catalog.config.input, defaultdict[object, list[Sample]](list)
    if settings.period != SLOT_S or settings.hold:
        return {}
    for sample in samples:
        slot, models = (sample.time_s + SLOT_S // 2) // SLOT_S, catalog.models[sample.turbine]
        if _is_due(catalog, sample.state, models, slot):
            ranks[slot, *[model.layout for model in models]].append(sample)
    taken: dict[TurbineId, Sequence[DaySummary]] = {}
    for rank in ranks.values():
        for start in range(0, len(rank), _MOST):
            taken.update(_step(catalog, rank[start : start + _MOST]))
    return taken


def _is_due(catalog: Catalog, state: TurbineState, models: Sequence[Model], slot: int) -> bool:
    """Whether all before this slot is scored, by these models, and nothing else is pending."""
    progress, archive = state.progress, state.archive
    if not (
        slot == state.clock.tick + 1 == progress.align.next_tick == progress.scored_until
        and (state.extra_signals, archive.period_s) == (catalog.signals.extras, SLOT_S)
        and state.stale_from is None
        and not state.awaited
        and archive.openings
        and archive.recent.ticks[-1:].tolist() == [slot - 1]
        and (len(progress.fill.slots), len(progress.leaps.slots)) == (KEPT_ROWS, WINDOW)
        and progress.leaps.slots.item(0) == slot - WINDOW
        and progress.fill.slots.item(0) == slot - KEPT_ROWS
    ):
        return False
    for model in models:
        name = model.bundle.component
        guard, scores = state.guards.get(name), progress.components.get(name)
        if not (model.layout and guard and scores) or guard.overheat.episode:
            return False
        if scores.model_version != model.bundle.version:
            return False
        for each in scores.detectors.values():
            if each.memory is None or each.next_slot != slot:
                return False
    return bool(models)


def _step(catalog: Catalog, rank: Sequence[Sample]) -> Iterator[tuple[TurbineId, Sequence[DaySummary]]]:
    values = stacked([each.values for each in rank])
    kept = stacked([each.state.progress.fill.values for each in rank])
    window = np.concatenate(
        (stacked([each.state.progress.leaps.values for each in rank]), values[:, None]),
        axis=1,
        dtype=np.float32,
    )
    is_plain = _is_plain(catalog, rank, values, kept, window)
    if not (rank := list(compress(rank, is_plain.tolist()))):
        return
    values, kept, window = values[is_plain], kept[is_plain], window[is_plain, 1:]
    kept = np.concatenate((kept[:, 1:], values[:, None]), axis=1)
    slot = rank[0].state.clock.tick + 1

    for models in zip(*[catalog.models[each.turbine] for each in rank], strict=True):
        scores = [each.state.progress.components[models[0].bundle.component].detectors for each in rank]
        for scorers in zip(*[model.scorers for model in models], strict=True):
            name, detectors = scorers[0].detector.name, [scorer.detector for scorer in scorers]
            score_each(detectors, [each[name] for each in scores], slot, values[:, scorers[0].columns])

    # States never change an array in place, so they may share one. A view would keep all the others alive.
    recent, day, join = np.arange(slot + 1 - WINDOW, slot + 1), slot // SLOTS_PER_DAY, np.concatenate
    newest, last_kept, counts = recent[-1:], recent[-KEPT_ROWS:], (values == values).sum(axis=1).tolist()
    ends_day, ends_opening = (not (slot + 1) % n for n in (SLOTS_PER_DAY, OPENING_EVERY_S // SLOT_S))
    for (_, state, time_s, _), row, own_kept, own_window, count in zip(
        rank, values[:, None], kept, window, counts, strict=True
    ):
        progress, archive = state.progress, state.archive
        state.clock.tick, state.feed.last_time_s = slot, time_s
        archive.recent = Ticked(join((archive.recent.ticks, newest)), join((archive.recent.values, row)))
        progress.align.next_tick = progress.scored_until = slot + 1
        progress.leaps.slots, progress.leaps.values = recent, own_window.copy()
        progress.fill.slots, progress.fill.values = last_kept, own_kept.copy()
        progress.day_slots = join((progress.day_slots, newest))
        progress.day_values = join((progress.day_values, own_window[-1:]))
        progress.readings[day] = progress.readings.get(day, 0) + count

    turbines, states = [each.turbine for each in rank], [each.state for each in rank]
    ended: Iterable[Sequence[DaySummary]] = [()] * len(rank)
    if ends_day:
        ended = sum_up_each(catalog, turbines, [state.progress for state in states], day)
    for turbine, state, days in zip(turbines, states, ended, strict=True):
        if ends_opening:
            state.archive.add_opening(slot + 1, pack(state.progress))
        if slot >= state.archive.sealed_until + state.archive.page_ticks:
            shelve(catalog, state, slot + 1)
        yield turbine, days


def _is_plain(
    catalog: Catalog, rank: Sequence[Sample], values: Floats, kept: Floats, window: np.ndarray
) -> Flags:
    given, before = values == values, stacked([each.state.archive.recent.values[-1] for each in rank])
    is_odd = (given != (before == before)) | (given[:, None] != (kept == kept)).any(axis=1)
    is_odd |= catalog.signals.out_of_range(values)
    is_odd |= (np.abs(window[:, 1:] - window[:, :-1]) > catalog.max_steps_k).any(axis=1)
    is_plain = ~is_odd.any(axis=1)
    for model in catalog.models[rank[0].turbine]:
        is_plain &= ~(values[:, model.target_column] >= model.overheat_c)
        for scorer in model.scorers:
            is_plain &= given[:, scorer.columns].any(axis=1)
    return is_plain
