"""A component's last months: its day records, and the marks that reports have left.

The ledger is kept in pages, which begin on the same days for every turbine. Each page opens with the
standing that was brought forward from the days before it, so the oldest can be dropped and nothing that
it meant is lost. Entries are kept packed, as they are read again only after an edit.
"""

from collections.abc import Iterator
from typing import Literal

import msgspec

from bearingwatch.models.series.timegrid import NEVER

from ..packing import pack
from ..records import ComponentDay, DayRecord, Rules

PAGE_DAYS, PAGES = 32, 3
MarkKind = Literal["bearing_replaced", "no_fault_found", "sensor_sound"]


class Mark(msgspec.Struct, frozen=True, array_like=True):
    """It takes effect after the record of its day."""

    day: int
    kind: MarkKind
    reported_day: int = NEVER  # later than `day` if the turbine's last days were not judged yet


class Posting(msgspec.Struct, frozen=True, array_like=True):
    model_version: str
    record: DayRecord


class Terms(msgspec.Struct, frozen=True):
    """What the farm stage must know of a model to judge its records."""

    rules: dict[str, Rules]  # by detector
    trained_day: int


class Page(msgspec.Struct):
    opening: bytes
    entries: dict[int, bytes] = {}  # by day
    marks: list[Mark] = []

    def read(self) -> Iterator[Posting]:
        return map(_unpack, self.entries.values())


class Ledger(msgspec.Struct):
    pages: dict[int, Page] = {}  # by their first day
    terms: dict[str, Terms] = {}  # by the versions of the models that made its records

    def first_day(self, model_version: str) -> int | None:
        """Of the records that this model has made since any other."""
        days = {each.record.day: each.model_version for page in self.pages.values() for each in page.read()}
        other = max((day for day, version in days.items() if version != model_version), default=NEVER)
        return min((day for day in days if day > other), default=None)

    def entry(self, day: int) -> Posting | None:
        packed = page.entries.get(day) if (page := self.pages.get(page_of(day))) else None
        return None if packed is None else _unpack(packed)

    def enter(self, part: ComponentDay, standing: msgspec.Struct) -> bool:
        """Whether it is news. A record takes the place of the one that its day had."""
        day, is_new_model = part.record.day, part.model_version not in self.terms
        entries = self._page(day, standing).entries
        before, entries[day] = entries.get(day), pack(Posting(part.model_version, part.record))
        self.terms[part.model_version] = Terms(part.rules, part.trained_day)
        if is_new_model:
            used = {each.model_version for page in self.pages.values() for each in page.read()}
            self.terms = {version: terms for version, terms in self.terms.items() if version in used}
        return before != entries[day]

    def mark(self, mark: Mark, standing: msgspec.Struct) -> None:
        self._page(mark.day, standing).marks.append(mark)

    def _page(self, day: int, standing: msgspec.Struct) -> Page:
        start = page_of(day)
        if start not in self.pages:
            later = [page for first, page in self.pages.items() if first > start]
            self.pages[start] = Page(later[0].opening if later else pack(standing))
            oldest = oldest_kept(max(self.pages))
            self.pages = {first: page for first, page in sorted(self.pages.items()) if first >= oldest}
        return self.pages[start]


_unpack = msgspec.msgpack.Decoder(Posting).decode


def page_of(day: int) -> int:
    return day - day % PAGE_DAYS


def oldest_kept(day: int) -> int:
    """The first day of a ledger that has come up to `day`."""
    return page_of(day) - (PAGES - 1) * PAGE_DAYS
