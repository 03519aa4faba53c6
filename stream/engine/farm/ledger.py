"""A component's last months: its day records, and the marks that reports and new models have left.

The ledger is kept in pages, which begin on the same days for every turbine. Each page opens with the
standing that was brought forward from the days before it, so the oldest can be dropped and nothing that
it meant is lost. Entries are kept packed, as they are read again only after an edit.
"""

from collections.abc import Iterator
from typing import Literal

import msgspec

from bearingwatch.models.series.timegrid import NEVER

from ..records import DayRecord, Rules

PAGE_DAYS, PAGES = 32, 3
MarkKind = Literal["bearing_replaced", "no_fault_found", "sensor_sound", "new_model"]


class Mark(msgspec.Struct, frozen=True, array_like=True, tag=1):
    """It takes effect after the record of its day."""

    day: int
    kind: MarkKind
    reported_day: int = NEVER  # later than `day` if the turbine's last days were not judged yet
    model_version: str = ""  # of a new model


Entry = DayRecord | Mark
pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(Entry).decode


class Page(msgspec.Struct):
    opening: bytes
    records: dict[int, bytes] = {}  # by day
    marks: list[Mark] = []

    def entries(self) -> Iterator[Entry]:
        yield from map(_unpack, self.records.values())
        yield from self.marks


class Ledger(msgspec.Struct):
    pages: dict[int, Page] = {}  # by their first day
    rules: dict[
        str, dict[str, Rules]
    ] = {}  # by the versions of the models that made its records, and detector

    @property
    def first_day(self) -> int | None:
        """Of the present model's records."""
        changed = max((mark.day for mark in self._new_models()), default=NEVER)
        return min(
            (day for page in self.pages.values() for day in page.records if day > changed), default=None
        )

    def learn(self, model_version: str, rules: dict[str, Rules]) -> None:
        """The present model's rules. An earlier one's are kept for as long as its records may be."""
        self.rules.pop(model_version, None)
        self.rules = dict([*self.rules.items(), (model_version, rules)][-1 - len(self._new_models()) :])

    def _new_models(self) -> list[Mark]:
        return [mark for page in self.pages.values() for mark in page.marks if mark.kind == "new_model"]

    def enter(self, entry: Entry, standing: msgspec.Struct) -> bool:
        """Whether it is news. A record takes the place of the one that its day had."""
        start = page_of(entry.day)
        if start not in self.pages:
            later = [page for first, page in self.pages.items() if first > start]
            self.pages[start] = Page(later[0].opening if later else pack(standing))
            oldest = oldest_kept(max(self.pages))
            self.pages = {first: page for first, page in sorted(self.pages.items()) if first >= oldest}
        page = self.pages[start]
        if isinstance(entry, Mark):
            page.marks.append(entry)
            return True
        before, page.records[entry.day] = page.records.get(entry.day), pack(entry)
        return before != page.records[entry.day]


def page_of(day: int) -> int:
    return day - day % PAGE_DAYS


def oldest_kept(day: int) -> int:
    """The first day of a ledger that has come up to `day`."""
    return page_of(day) - (PAGES - 1) * PAGE_DAYS
