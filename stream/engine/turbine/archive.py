"""A turbine's readings of the last weeks, so that a late one can be put in its place and scored.

The newest rows are at hand. Older ones are sealed in compressed *pages*. Every few days an *opening* records
how far scoring had come, so scoring can start again from shortly before any reading. Pages and openings lie
on a shelf, of which a driver need only provide the part that a step is going to read.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable

import cramjam
import msgspec
import numpy as np

from bearingwatch.models.series.merging import Ticked
from bearingwatch.models.series.signals import Ints
from bearingwatch.models.series.timegrid import DAY_S, NEVER, SLOT_S

from ..packing import pack, unpack

OPENING_EVERY_S = 4 * DAY_S
END = -NEVER
_PAGE_TICKS = 72
_NO_READING = -1_000_000_001  # in thousandths

Contents = tuple[list[int], list[int]]  # pages and openings


class Archive(msgspec.Struct):
    period_s: int
    recent: Ticked  # the rows from `sealed_until` on
    sealed_until: int = NEVER
    # The first ticks of what is on the shelf, in order. A change makes a new list, so `contents` lasts.
    pages: list[int] = []
    openings: list[int] = []
    shelf: dict[str, bytes] = {}

    @property
    def page_ticks(self) -> int:
        return max(_PAGE_TICKS, SLOT_S // self.period_s)

    @property
    def contents(self) -> Contents:
        return self.pages, self.openings

    def shelved(self) -> set[str]:
        """The keys of what is on the shelf."""
        return {*map(page_key, self.pages), *map(opening_key, self.openings)}

    def dropped_since(self, before: Contents) -> list[str]:
        pages, openings = (set(then).difference(now) for then, now in zip(before, self.contents, strict=True))
        return [*map(page_key, pages), *map(opening_key, openings)]

    def pages_between(self, start: int, stop: int) -> list[int]:
        return self.pages[bisect_right(self.pages, start - self.page_ticks) : bisect_left(self.pages, stop)]

    def pages_around(self, ticks: Ints, before: int, after: int) -> list[int]:
        """Those that have a tick from so many `before` one of these to so many `after` it."""
        ticks = np.sort(ticks[ticks < self.sealed_until + before])
        if not len(ticks):
            return []
        pages = np.array(self.pages_between(ticks[0] - before, ticks[-1] + after + 1), np.int64)
        return pages[
            ticks.searchsorted(pages + self.page_ticks + before) > ticks.searchsorted(pages - after)
        ].tolist()

    def read(self, pages: Iterable[int]) -> Ticked:
        """These pages, and the recent rows."""
        return Ticked.joined([*(_unsealed(self.shelf[page_key(page)]) for page in pages), self.recent])

    def between(self, start: int, stop: int) -> Ticked:
        return self.read(self.pages_between(start, stop) if start < self.sealed_until else ()).between(
            start, stop
        )

    def edit(self, rows: Ticked, changed: Ints) -> None:
        """`rows` are what `read` gave, with the pages of the `changed` ticks, and now with their changes."""
        self.recent = rows
        if len(rows.ticks) and rows.ticks[0] < self.sealed_until:
            self.recent = rows.between(self.sealed_until, END)
            self._write(rows, changed[changed < self.sealed_until])

    def seal(self, until: int, keep_from: int) -> None:
        """Seal the pages that end by the tick `until`, and let go of those that end by `keep_from`."""
        until -= until % self.page_ticks
        if until > self.sealed_until:
            rows, self.sealed_until = self.recent, until
            keep_from -= keep_from % self.page_ticks
            self._write(rows, rows.between(keep_from, until).ticks)
            rest = rows.between(until, END)
            self.recent = Ticked(rest.ticks.copy(), rest.values.copy())
            cut = bisect_left(self.pages, keep_from)
            for page in self.pages[:cut]:
                self.shelf.pop(page_key(page), None)
            self.pages = self.pages[cut:]

    def opening_before(self, tick: int) -> int:
        return self.openings[max(bisect_right(self.openings, tick) - 1, 0)]

    def add_opening(self, tick: int, packed: bytes) -> None:
        self.openings = [*self.openings, tick]
        self.shelf[opening_key(tick)] = _compressed(packed)

    def reopen(self, tick: int) -> bytes:
        """The last opening that is not after `tick`. The later ones no longer hold."""
        start = self.opening_before(tick)
        self.keep_openings(NEVER, start)
        return _expanded(self.shelf[opening_key(start)])

    def keep_openings(self, first: int, last: int) -> None:
        for tick in [tick for tick in self.openings if not first <= tick <= last]:
            self.openings = [other for other in self.openings if other != tick]
            self.shelf.pop(opening_key(tick), None)

    def _write(self, rows: Ticked, ticks: Ints) -> None:
        if len(ticks):
            pages = set((ticks - ticks % self.page_ticks).tolist())
            for page in pages:
                self.shelf[page_key(page)] = _sealed(rows.between(page, page + self.page_ticks))
            self.pages = sorted({*self.pages, *pages})


def page_key(tick: int) -> str:
    return f"page {tick}"


def opening_key(tick: int) -> str:
    return f"opening {tick}"


def _sealed(rows: Ticked) -> bytes:
    """Without loss. Readings seldom have over three decimals, and their steps then take a byte or two."""
    cells = np.column_stack((rows.ticks - rows.ticks[0], rows.values))
    thousandths = np.rint(np.fmax(np.minimum(cells, 1e6), _NO_READING / 1000) * 1000)
    if (np.where(thousandths == _NO_READING, cells != cells, thousandths / 1000 == cells)).all():
        cells = thousandths.astype("<i4")
        cells[1:] -= cells[:-1].copy()
    planes = cells[..., None].view(np.uint8).T
    return _compressed(pack((int(rows.ticks[0]), planes)))


def _compressed(packed: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(packed, 1))


def _expanded(compressed: bytes) -> bytes:
    return bytes(cramjam.zstd.decompress(compressed))


def _unsealed(page: bytes) -> Ticked:
    first, planes = unpack(_expanded(page), tuple[int, np.ndarray])
    cells = np.ascontiguousarray(planes.T).view("<f8" if len(planes) == 8 else "<i4")[..., 0]
    if len(planes) < 8:
        cells = cells.cumsum(axis=0)
        cells = np.where(cells == _NO_READING, np.nan, cells / 1000)
    return Ticked(first + cells[:, 0].astype(np.int64), cells[:, 1:])
