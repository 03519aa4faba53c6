"""Reads all of a chunk's messages that fit one layout together, to the rows that `reading` would give."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, count
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from bearingwatch.models.series.signals import Floats, Ints, TurbineId

from ...engine.catalog import Catalog
from .gathering import GatheredRows, Gathering
from .layouts import MessageLayout
from .limits import MAX_MESSAGE_BYTES, Memo
from .outcome import Refused
from .owners import Owners
from .routes import Placing, Route, Router
from .shapes import Clock

# So many messages' objects fit the processor's cache, and the next ones take the same memory.
_BLOCK = 1024
# A feed that names the turbine in its tags or topics needs a route for each tag of each turbine.
_CACHE_BYTES, _BYTES_PER_TURBINE, _MAX_CACHE_BYTES = 32 << 20, 32 << 10, 256 << 20
_ODD = Placing(None, -1)

# The labels but for the ids, and which numbers there are.
_Template = tuple[Any, ...]
# The farm, the turbine and the Kafka key.
_Sender = tuple[Any, Any, bytes | None]


class _Samples(NamedTuple):
    positions: Ints  # of their messages
    senders: Ints
    templates: Ints
    stamps: Ints
    counts: Ints  # of their numbers
    numbers: Floats


class ColumnReader:
    def __init__(self, catalog: Catalog, router: Router, owners: Owners) -> None:
        self._width, self._period_s = len(catalog.signals.names), catalog.config.input.period
        self._router, self._owners = router, owners
        room = min(_CACHE_BYTES + _BYTES_PER_TURBINE * len(catalog.models), _MAX_CACHE_BYTES)
        self._routes = Memo(self._route, _weight, room)
        # Those that hold whoever sends, so that a large fleet needs no route for each turbine.
        self._shared: dict[tuple[MessageLayout, _Template], Route] = {}

    def read(
        self,
        layout: MessageLayout,
        chosen: Sequence[int],
        keys: Sequence[bytes | None],
        values: Sequence[bytes],
        latest_s: Floats,
        into: Gathering,
    ) -> tuple[list[int], list[int]]:
        """Returns the positions of the messages that do not fit, and of those that fit but are odd."""
        unfit, (senders, templates, stamps) = list[int](), (_numbering() for _ in range(3))
        blocks = [
            _taken_apart(layout, positions, parsed, keys, senders, templates, stamps)
            for positions, parsed in _parsed(layout, chosen, values, unfit)
        ]
        if not blocks:
            return unfit, []
        samples = blocks[0] if len(blocks) == 1 else _Samples(*map(np.concatenate, zip(*blocks, strict=True)))
        owners, placings, placed = self._look_up(layout, [*senders], [*templates], samples, into)
        time_s = _times_s(placings, placed, [*stamps], samples.stamps)
        is_odd = np.zeros(len(values), bool)
        is_odd[samples.positions[~(time_s <= latest_s[samples.positions])]] = True
        sound = ~is_odd[samples.positions]
        _, unused, flagged, *_ = zip(*placings, strict=True)
        if any(unused):
            into.count_unused(samples.positions, np.array(unused)[placed] * sound)

        (rows,) = (sound & (time_s > -math.inf)).nonzero()
        starts, owners, placed = samples.counts.cumsum() - samples.counts, owners[rows], placed[rows]
        table = self._table(placings, placed, samples.numbers, starts[rows])
        into.add(GatheredRows(samples.positions[rows], owners, time_s[rows].astype(np.int64), table))
        if any(flagged):
            into.count_flagged(owners, np.array(flagged)[placed])
        return unfit, is_odd.nonzero()[0].tolist()

    def _look_up(
        self,
        layout: MessageLayout,
        senders: list[_Sender],
        templates: list[_Template],
        of: _Samples,
        into: Gathering,
    ) -> tuple[Ints, list[Placing], Ints]:
        """The number of each sample's turbine, the placings, and the number of each sample's."""
        named = [*map(self._owners.stated.get, map(itemgetter(0, 1), senders))]
        shared, placings = [self._shared.get((layout, each)) for each in templates], _numbering()
        placed = np.array([placings[route.placing] if route else -1 for route in shared])[of.templates]
        owners = into.number(named)[of.senders]
        # Where the ids or the template are new, or the ids do not say whose the sample is.
        (rest,) = ((placed < 0) | (owners == into.NOBODY)).nonzero()
        if len(rest):
            pairs, which = np.unique(
                of.senders[rest] * len(templates) + of.templates[rest], return_inverse=True
            )
            turbines, numbers = list[TurbineId | None](), list[int]()
            for sender, template in zip(
                *(each.tolist() for each in divmod(pairs, len(templates))), strict=True
            ):
                turbine, placing = self._find(layout, senders[sender], templates[template])
                turbines.append(turbine)
                numbers.append(placings[placing])
            owners[rest], placed[rest] = into.number(turbines)[which], np.array(numbers)[which]
        return owners, [*placings], placed

    def _find(
        self, layout: MessageLayout, sender: _Sender, template: _Template
    ) -> tuple[TurbineId | None, Placing]:
        if route := self._shared.get((layout, template)):
            if not route.placing.clock:
                return None, route.placing
            farm, name, key = sender
            try:
                if layout.kind.ids[1] is None:
                    return self._owners.of(route.farm, None, route.places, key), route.placing
                return self._owners.of(farm, name, (), None), route.placing
            except Refused:
                pass
        route = self._routes[layout, sender, template]
        return (route.turbine, route.placing) if route else (None, _ODD)

    def _route(self, of: tuple[MessageLayout, _Sender, _Template]) -> Route | None:
        layout, (*ids, key), (*labels, present) = of
        if len(self._shared) > len(self._routes):  # which are bounded
            self._shared.clear()
        route = self._router.route(layout.blanked([*ids, *labels], present), key)
        if route and route.id_fields == layout.kind.ids:
            self._shared[layout, of[2]] = route
        return route

    def _table(self, placings: list[Placing], placed: Ints, numbers: Floats, starts: Ints) -> Floats:
        table = np.full((len(placed), self._width), math.nan)
        if len(placings) == 1:
            table[:, placings[0].columns] = numbers.take(starts[:, None] + np.array(placings[0].numbers, int))
        else:
            # Each placing's numbers and columns lie end to end, and `cells` are the places of each row's.
            sizes = np.array([len(each.numbers) for each in placings])
            sources = np.array([number for each in placings for number in each.numbers], int)
            columns = np.array([column for each in placings for column in each.columns], int)
            counts = sizes[placed]
            rows = np.arange(len(placed)).repeat(counts)
            cells = np.arange(len(rows)) + (sizes.cumsum()[placed] - counts.cumsum())[rows]
            table.put(rows * self._width + columns[cells], numbers[starts[rows] + sources[cells]])
        for conversion in {each for placing in placings for each in placing.conversions}:
            (column, unit), own = conversion, np.array([conversion in each.conversions for each in placings])
            with np.errstate(all="ignore"):
                table[own[placed], column] = unit.convert(table[own[placed], column], self._period_s)
        return table


def _parsed(
    layout: MessageLayout, chosen: Sequence[int], values: Sequence[bytes], unfit: list[int]
) -> Iterator[tuple[Sequence[int], list[Any]]]:
    """Each message is parsed alone: joined in one buffer, two broken ones could pass for sound."""
    for start in range(0, len(chosen), _BLOCK):
        positions, parsed, failed = chosen[start : start + _BLOCK], list[Any](), list[int]()
        block = _picked(values, positions)
        if max(map(len, block)) > MAX_MESSAGE_BYTES:
            block = [raw if len(raw) <= MAX_MESSAGE_BYTES else b"" for raw in block]
        attempts = map(layout.parse, block)
        while True:
            try:
                parsed += attempts  # which keeps what came before an error, and goes on after it
                break
            except (ValueError, RecursionError):
                failed.append(positions[len(parsed) + len(failed)])
        if failed:
            unfit += failed
            positions = sorted({*positions}.difference(failed))
        if parsed:
            yield positions, parsed


def _taken_apart(
    layout: MessageLayout,
    positions: Sequence[int],
    parsed: list[Any],
    keys: Sequence[bytes | None],
    senders: dict[Any, int],
    templates: dict[Any, int],
    stamps: dict[Any, int],
) -> _Samples:
    if layout.kind.batch is not None:
        batches = layout.batches(parsed)
        positions, parsed = np.repeat(positions, [*map(len, batches)]).tolist(), [*chain(*batches)]
    cells = layout.cells(parsed)
    return _Samples(
        np.arange(positions.start, positions.stop) if isinstance(positions, range) else np.array(positions),
        _numbers_in(senders, zip(*cells.labels[:2], _picked(keys, positions), strict=True)),
        _numbers_in(templates, zip(*cells.labels[2:], cells.present, strict=True)),
        _numbers_in(stamps, cells.stamps),
        cells.counts,
        cells.numbers,
    )


def _picked(items: Sequence[Any], positions: Sequence[int]) -> Sequence[Any]:
    if isinstance(positions, range):
        return items[positions.start : positions.stop]
    return [items[at] for at in positions]


def _times_s(placings: list[Placing], placed: Ints, stamps: list[str | float], stamped: Ints) -> Floats:
    """NaN for a sample that is odd, and minus infinity for one that needs no time."""
    time_s = np.array([math.nan if each == _ODD else -math.inf for each in placings])[placed]
    for clock in {each.clock for each in placings}:
        if clock:
            its_own = np.array([each.clock is clock for each in placings])[placed]
            time_s[its_own] = np.array([_time_s(clock, stamp) for stamp in stamps])[stamped[its_own]]
    return time_s


def _time_s(clock: Clock, stamp: str | float) -> float:
    try:
        return clock(stamp)
    except Refused:
        return math.nan


def _numbering() -> dict[Any, int]:
    return defaultdict(count().__next__)


def _numbers_in(numbering: dict[Any, int], items: Iterable[Hashable]) -> Ints:
    return np.fromiter(map(numbering.__getitem__, items), np.int64)


def _weight(of: tuple[MessageLayout, _Sender, _Template]) -> int:
    *labels, present = of[2]
    parts = (*of[1], *labels, *(present if type(present) is tuple else ()))
    return 700 + sum(80 + len(part if isinstance(part, str | bytes) else str(part)) for part in parts)
