"""What the farm stage remembers."""

from msgspec import Struct, field

from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.prognosis.track import Track
from bearingwatch.models.series.timegrid import NEVER

from ..alarms.episodes import Episodes
from ..packing import unpack
from ..records import ComponentDay, DaySummary, FieldReport, Rules
from .assessment import Assessment, Ranking
from .ledger import Ledger, oldest_kept
from .neighbours import Consensus
from .standing import Standing


class Logbook(Struct):
    """One component. Its evidence starts anew with a new model or bearing. Its episodes outlast that."""

    target: str = ""
    ledger: Ledger = field(default_factory=Ledger)
    standing: Standing = field(default_factory=Standing)  # a cache: it follows from the farm's ledgers
    episodes: Episodes = field(default_factory=Episodes)
    latest: Assessment | None = None
    track: Track = field(default_factory=Track)
    # The sum of each of the last weeks' two ranks, by Monday.
    ranks: dict[int, float] = {}
    ranking: Ranking | None = None
    # The forest's three hourly means as float32, by day.
    hours: dict[int, bytes] = {}

    @property
    def model_version(self) -> str:
        return self.standing.model_version

    @property
    def rules(self) -> dict[str, Rules]:
        terms = self.ledger.terms.get(self.model_version)
        return terms.rules if terms else {}

    def takes(self, part: ComponentDay, rescored: bool) -> bool:
        """Whether this record of a past day is to enter the ledger.

        A rebuild sends every day again: from fewer readings at first, and by today's model. Neither may undo
        what the day's episodes were decided on.
        """
        day, pages = part.record.day, self.ledger.pages
        if day < oldest_kept(max(pages, default=self.standing.day)):
            return False
        if (old := self.ledger.entry(day)) is None:
            # A standing from format 1 has days in it that the ledger never had.
            opening = next((unpack(page.opening, Standing) for page in pages.values()), self.standing)
            return day > opening.day or part.model_version != opening.model_version
        return rescored or (
            old.model_version == part.model_version and part.record.readings >= old.record.readings
        )

    def turn_to(self, model_version: str) -> None:
        """Before each record is judged."""
        self.standing = self.standing.under(model_version, self.ledger.terms[model_version].trained_day)

    @property
    def main_signals(self) -> tuple[str, ...]:
        """The target, and what the first view of the first detector reads."""
        views = next(iter(self.rules.values())).views
        return (self.target, *views.names(views.each[0].reads))

    @property
    def excess_k(self) -> float | None:
        """Over the last judged days. A figure from before the sight was lost would pass for today's."""
        level_k, first = self.standing.level_k, next(iter(self.rules), None)
        return None if first in self.standing.sight.unable else level_k

    @property
    def forecast(self) -> Forecast | None:
        return self.latest.forecast if self.latest and "bearing" in self.episodes.open else None


class Member(Struct):
    reported_day: int = NEVER
    waiting: list[DaySummary | FieldReport] = []
    logbooks: dict[str, Logbook] = {}  # by component
    maintenance_seen: list[str] = []
    retired_day: int | None = None  # the last day of its samples by then
    format: int = 2

    @property
    def is_retired(self) -> bool:
        return self.retired_day is not None and self.retired_day >= self.reported_day


class FarmState(Struct):
    closed_day: int = NEVER
    # The Monday of a week that has judged days and is not ranked yet.
    unranked_week: int | None = None
    # By component and day. Like the standings, it follows from the ledgers.
    consensus: dict[str, dict[int, Consensus]] = {}
    # By component, the first day of a ledger that was edited after its neighbours had been judged on it.
    edited: dict[str, int] = {}
    # Likewise, the first day that was edited after its own turbine's episodes had been decided on it.
    revised: dict[str, int] = {}
    members: dict[str, Member] = {}
    format: int = 2

    def logbooks(self, component: str) -> dict[str, Logbook]:
        members = sorted(self.members.items())
        return {name: member.logbooks[component] for name, member in members if component in member.logbooks}
