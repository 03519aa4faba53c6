"""Evidence as a function of a farm's ledgers.

`judge_day` takes the components' standings one day on. `refold` runs it again over the ledgers, which is
all that a late day, a corrected one or a backdated report needs.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...config import Alarms
from ..packing import pack, unpack
from ..records import DayRecord
from . import neighbours
from .hearing import DayFinding, Hearing, Layout
from .ledger import PAGE_DAYS, Mark, Posting, page_of
from .neighbours import Consensus, Poll, Word
from .standing import Standing
from .state import Logbook


class Judged(NamedTuple):
    findings: dict[str, DayFinding]  # by turbine
    consensus: Consensus


def judge_day(settings: Alarms, books: Mapping[str, Logbook], records: Mapping[str, DayRecord]) -> Judged:
    """`records` are one component's of one day, by turbine."""
    hearings = {name: Hearing(books[name], record) for name, record in records.items()}
    # One that stands out from all of them is no witness of the weather.
    said_c = {name: c for name, hearing in hearings.items() if (c := hearing.ambient_c) is not None}
    everyone = Poll(said_c).of_all
    weather = Poll({name: c for name, c in said_c.items() if not neighbours.off_farm(c, everyone)})
    pulls_k: dict[Layout, list[list[float]]] = {}
    for hearing in hearings.values():
        for layout, said in hearing.pulls_k().items():
            pulls_k.setdefault(layout, []).append(said)
    usual_k = {layout: neighbours.usual_pulls_k(said) for layout, said in pulls_k.items()}
    for name, hearing in hearings.items():
        hearing.look(everyone, weather.without(name), usual_k)

    said_k: dict[str, dict[str, float]] = {}
    for name, hearing in hearings.items():
        for detector, residual_k in hearing.testimony().items():
            said_k.setdefault(detector, {})[name] = residual_k
    polls = {detector: Poll(said) for detector, said in said_k.items()}
    findings = {
        name: hearing.conclude(settings, {detector: poll.without(name) for detector, poll in polls.items()})
        for name, hearing in hearings.items()
    }
    return Judged(findings, Consensus(everyone, {detector: poll.of_all for detector, poll in polls.items()}))


def judge_late(settings: Alarms, book: Logbook, record: DayRecord, farm: Consensus | None) -> DayFinding:
    """A day that the others have been judged on, by what they said of it. It holds until the next refold."""
    hearing, farm = Hearing(book, record), farm or Consensus(Word(), {})
    hearing.look(farm.ambient_c, farm.ambient_c, {})
    return hearing.conclude(settings, farm.residuals_k)


def refold(settings: Alarms, books: Mapping[str, Logbook], since_day: int) -> Iterator[tuple[int, Judged]]:
    """Work out every standing anew from the page that holds `since_day`, and pause after each day."""
    start = page_of(since_day)
    for book in books.values():
        if pages := [page for first, page in book.ledger.pages.items() if first >= start]:
            book.standing = unpack(pages[0].opening, Standing)
    for first in sorted({first for book in books.values() for first in book.ledger.pages if first >= start}):
        entries: dict[int, dict[str, Posting]] = {}
        marks: dict[int, list[tuple[Logbook, Mark]]] = {}
        for name, book in books.items():
            if page := book.ledger.pages.get(first):
                page.opening = pack(book.standing)
                for entry in page.read():
                    entries.setdefault(entry.record.day, {})[name] = entry
                for mark in page.marks:
                    marks.setdefault(mark.day, []).append((book, mark))
        for day in range(first, first + PAGE_DAYS):
            if day in entries:
                for name, entry in entries[day].items():
                    books[name].turn_to(entry.model_version)
                yield (
                    day,
                    judge_day(settings, books, {name: each.record for name, each in entries[day].items()}),
                )
            for book, mark in marks.get(day, ()):
                book.standing = book.standing.after(mark)
