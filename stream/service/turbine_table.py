"""One partition of the samples topic: its turbines' states, and messages in and out of the turbine stage."""

import time
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bearingwatch.models.series.signals import TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER

from ..engine.catalog import Catalog
from ..engine.packing import pack, unpack
from ..engine.records import FarmInput
from ..engine.turbine import stage as turbine
from ..engine.turbine.abreast import Sample, step_abreast
from ..engine.turbine.archive import Contents
from ..engine.turbine.conform import conform
from ..engine.turbine.intake import Verdict
from ..engine.turbine.output import TurbineOutput
from ..engine.turbine.reports import maintain, retire
from ..engine.turbine.revising import has_preview, preview
from ..engine.turbine.state import TurbineState
from ..scada.messages.decoder import SampleDecoder
from ..scada.messages.outcome import Refused
from . import rows
from .changes import ACCEPTED, FORWARDED, REPEATED, UNUSED, Changes
from .farm_table import to_days_topic
from .outbox import Outgoing, Record
from .previews import Reminders
from .reports import REPORT_HEADER, arrival_s
from .sorting import Parcel, Post, Sorted, refusals_of, sort
from .store import PartitionKey, Snapshot, Store

FORWARDED_HEADER = "bearingwatch-forwarded-from"
# The live feed waits for previews, so no more are begun after this long.
_PREVIEWS_S = 0.2
# A batch stores a row for each of its turbines, and Redis serves nobody else meanwhile.
_MOST_TURBINES = 512
# With fewer samples than this for each turbine, it is cheaper to take them one by one, abreast.
_WORTH_A_STEP = 8


@dataclass(slots=True)
class _Work:
    records: Sequence[Record]
    catalog: Catalog
    changes: Changes
    refusals: list[tuple[int, Refused]] = field(default_factory=list)  # with their messages' positions
    onward: defaultdict[str, list[FarmInput]] = field(default_factory=lambda: defaultdict(list))  # by farm


class TurbineTable:
    """The states are in memory. Their archives' shelves stay in Redis, and are read as a step needs them."""

    def __init__(self, key: PartitionKey, stored: Snapshot, store: Store, farm_partitions: int) -> None:
        self.states, self.stored_offset = rows.turbine_states(stored.rows), stored.offset
        self._key, self._store, self._farm_partitions = key, store, farm_partitions
        self._homes = dict.fromkeys(self.states, key.number)
        stale = (name for name, state in self.states.items() if state.stale_from is not None)
        self._reminders = Reminders(self.states, stale, time.monotonic())

    async def process(self, records: Sequence[Record], decoder: SampleDecoder) -> Changes:
        is_round = len(self.states) > max(_MOST_TURBINES, len(records) // _WORTH_A_STEP)
        taken = records[:_MOST_TURBINES] if is_round else records
        work, chunk = (
            _Work(taken, decoder.catalog, Changes(left=len(records) - len(taken))),
            sort(taken, decoder),
        )
        if strangers := [name for name in chunk.posts if name not in self._homes]:
            homes = await self._store.claim_homes((rows.row_key(*ids) for ids in strangers), self._key.number)
            self._homes.update(zip(strangers, homes, strict=True))
        own = self._keep_own(work, chunk)
        for name, post in own.items():
            _refuse_unloadable(work, name, post)
        done = self._deliver_abreast(work, chunk)
        for name, post in own.items():
            if name not in done:
                await self._deliver(work, name, post)

        for farm, messages in work.onward.items():
            work.changes.messages += to_days_topic(farm, messages, self._farm_partitions)
        letters: dict[int, list[Refused]] = {}
        for position, refusal in sorted(work.refusals, key=lambda pair: pair[0]):
            letters.setdefault(position, []).append(refusal)
        for position, (first, *others) in letters.items():
            more = f"; the message has {len(others):,} more faults" if others else ""
            work.changes.refuse(records[position], first.cause, first.detail + more, first.turbine)
        return work.changes

    async def previews(self, catalog: Catalog) -> list[Outgoing]:
        """Messages that change no state here. Losing one only makes its days wait for the next."""
        now, grace_s = time.monotonic(), catalog.config.alarms.farm_grace
        lateness_s, messages = catalog.config.input.allowed_lateness, list[Outgoing]()
        today = int(time.time() - lateness_s) // DAY_S
        while time.monotonic() - now < _PREVIEWS_S and (
            due := self._reminders.next_due(now, grace_s, max(lateness_s, grace_s))
        ):
            name, silent = due
            state, until_day = self.states[name], today if silent else NEVER
            if silent and state.clock_s // DAY_S >= today:
                self._reminders.heard(name, False, time.monotonic())  # to ask again, once its day is over
            if has_preview(catalog, state, until_day) and catalog.models.get(name):
                conform(catalog, draft := unpack(pack(state), TurbineState))
                await self._fetch(name, draft, turbine.shelf_keys(catalog, name, draft, None))
                days = preview(catalog, name, draft, until_day)
                messages += to_days_topic(name.farm, days, self._farm_partitions)
        return messages

    def _keep_own(self, work: _Work, chunk: Sorted) -> dict[TurbineId, Post]:
        """A turbine has one state, on its home partition. Messages that land elsewhere are sent on, once."""
        own = {name: post for name, post in chunk.posts.items() if self._homes[name] == self._key.number}
        elsewhere = {
            (at, self._homes[name]) for name in chunk.posts.keys() - own for at in chunk.posts[name].positions
        }
        used = {at for post in own.values() for at in post.positions} if elsewhere else set()
        for position, home in sorted(elsewhere):
            record = work.records[position]
            if not _was_forwarded(record):
                headers = [(FORWARDED_HEADER, b"%d/%d" % (record.partition, record.offset))]
                headers += [REPORT_HEADER] if REPORT_HEADER in record.headers else []
                work.changes.messages.append(
                    Outgoing("samples", record.key, record.value, tuple(headers), home)
                )
                work.changes.counts[FORWARDED] += 1
            elif position not in used:
                detail = f"it was forwarded here, but the turbine's state is on partition {home}"
                work.refusals.append((position, Refused("wrong_partition", detail)))
        # What belongs to no turbine is accounted for where the message came first.
        work.refusals += [pair for pair in chunk.nameless if not _was_forwarded(work.records[pair[0]])]
        work.changes.counts[UNUSED] += sum(
            n for at, n in chunk.unused.items() if not _was_forwarded(work.records[at])
        )
        return own

    def _deliver_abreast(self, work: _Work, chunk: Sorted) -> Container[TurbineId]:
        """Returns the turbines whose post was one sample that needed no more. Only their home has a state."""
        samples, shelved, parts, now = [], {}, {}, time.monotonic()
        for name, time_s, values, count in chunk.lone_samples():
            if state := self.states.get(name):
                samples.append(Sample(name, state, time_s, values))
                shelved[name], parts[name] = state.archive.contents, count
        taken = step_abreast(work.catalog, samples)
        work.changes.counts[ACCEPTED] += sum(map(parts.__getitem__, taken))
        for name, days in taken.items():
            if days:
                work.onward[name.farm] += days
            self._reminders.heard(name, False, now)
            _store(work.changes, rows.row_key(*name), self.states[name], shelved[name], {})
        return taken

    async def _deliver(self, work: _Work, name: TurbineId, post: Post) -> None:
        if (state := self.states.get(name)) is None:
            if name not in work.catalog.models:
                why = Refused(
                    "unknown_turbine", f"{name} has no model and no state, so there is nothing to retire"
                )
                work.refusals += [(position, why) for position in post.positions]
                return
            state = TurbineState.empty(work.catalog)
        before, fetched = state.archive.contents, dict[str, bytes]()
        conform(work.catalog, state)
        late = False
        for parcel in post.parcels:
            if (report := parcel.report) and report.kind == "retired":
                state, output = retire(work.catalog, state, report)
            elif report:
                output = maintain(work.catalog, state, report)
            elif parcel.packed:
                readings = parcel.readings()
                fetched |= await self._fetch(
                    name, state, turbine.shelf_keys(work.catalog, name, state, readings)
                )
                output = turbine.step(work.catalog, name, state, readings)
                late |= output.late
                _count(work, name, state, post, parcel, output)
            else:
                continue
            work.changes.announce(output.alarms)
            work.onward[name.farm] += output.onward

        for position, refusal in post.refusals:
            state.feed.lost[refusal.cause] = state.feed.lost.get(refusal.cause, 0) + refusal.readings
            state.feed.lost_at_s = int(arrival_s(work.records[position], time.time()))
        state.feed.flagged += post.flagged
        work.refusals += post.refusals
        self.states[name] = state
        self._reminders.heard(name, late, time.monotonic())
        _store(work.changes, rows.row_key(*name), state, before, fetched)

    async def _fetch(self, name: TurbineId, state: TurbineState, wanted: Sequence[str]) -> dict[str, bytes]:
        if not (names := [each for each in wanted if each not in state.archive.shelf]):
            return {}
        keys = [rows.shelf_key(rows.row_key(*name), each) for each in names]
        found = dict(
            zip(names, await self._store.read(self._key, "archive", keys, self.stored_offset), strict=True)
        )
        state.archive.shelf |= found
        return found


def _refuse_unloadable(work: _Work, name: TurbineId, post: Post) -> None:
    """A bundle's damage may show only now, as it is loaded. Its turbine can still be retired."""
    catalog, parcels = work.catalog, post.parcels
    if name not in catalog.models or all(each.report and each.report.kind == "retired" for each in parcels):
        return
    if len(models := catalog.models.fetch(name)) == len(catalog.cards(name)):
        return
    loaded, kept = [model.bundle.component for model in models], []
    why = Refused("unknown_turbine", f"a bundle of {name} cannot be loaded; the worker's log says why", name)
    for parcel in parcels:
        report = parcel.report
        if report.kind == "retired" or report.component in loaded if report else loaded:
            kept.append(parcel)
        else:
            work.refusals += [(position, why) for position in parcel.positions]
    post.parcels = kept


def _was_forwarded(record: Record) -> bool:
    return any(name == FORWARDED_HEADER for name, _ in record.headers)


def _count(
    work: _Work,
    name: TurbineId,
    state: TurbineState,
    post: Post,
    parcel: Parcel,
    output: TurbineOutput,
) -> None:
    dropped = int(np.count_nonzero(output.verdicts))
    work.changes.counts[ACCEPTED] += len(output.verdicts) - dropped
    if dropped:
        work.changes.counts[REPEATED] += int((output.verdicts == Verdict.REPEAT).sum())
    if output.losses:
        post.refusals += refusals_of(work.catalog, name, state, parcel, output.losses)


def _store(
    changes: Changes, key: bytes, state: TurbineState, before: Contents, fetched: Mapping[str, bytes]
) -> None:
    """`before` is what Redis has on its shelf, and `fetched` is what was read of that."""
    shelf, state.archive.shelf = state.archive.shelf, {}
    changes.rows[key] = pack(state)
    if shelf or before != state.archive.contents:
        written = {name: content for name, content in shelf.items() if content is not fetched.get(name)}
        for name, content in (dict.fromkeys(state.archive.dropped_since(before), b"") | written).items():
            changes.shelf[rows.shelf_key(key, name)] = content
