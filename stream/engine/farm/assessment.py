"""What the farm stage remembers of one component, and its view of that component on one day."""

from msgspec import Struct, field

from bearingwatch.models.detectors import drift
from bearingwatch.models.detectors.daily_rule import DailyRule
from bearingwatch.models.detectors.thermal import MIN_DAY_SLOTS, Thermal
from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.prognosis.track import Track
from bearingwatch.models.series.sensors import SensorFault
from bearingwatch.models.series.timegrid import NEVER

from ...events import ComponentDay, Indication, Kind
from ..alarms.episodes import Episode

ENSEMBLE = "ensemble"
_LEVEL_DAYS = 5
# After this long without a judged day, a sum that has not fired is stale.
_STALE_DAYS = 30


class Ranking(Struct, frozen=True):
    """One week's place in the farm."""

    monday: int
    forest: float | None  # the share of anomalous hours
    ensemble: Indication


class Assessment(Struct, frozen=True, gc=False):
    farm: str
    turbine: str
    component: str
    day: int
    model_version: str
    # The day's means, over the samples that were judged.
    measured_c: float | None
    residual_k: float | None
    shared_k: float  # the part of the residual that the neighbours have too
    abstained: bool  # the turbine ran, and yet there is no residual
    indications: dict[str, Indication]
    sensor_faults: tuple[SensorFault, ...]
    ranking: Ranking | None
    forecast: Forecast | None = None  # during a bearing episode

    @property
    def excess_k(self) -> float | None:
        return None if self.residual_k is None else self.residual_k - self.shared_k

    @property
    def expected_c(self) -> float | None:
        return (
            None if self.measured_c is None or self.residual_k is None else self.measured_c - self.residual_k
        )


class Cusum(Struct):
    total: float = 0.0
    firing: bool = False
    since_day: int | None = None
    last_day: int = NEVER
    calm_days: int = 0
    # An excess that an inspection found harmless.
    accepted_k: float = 0.0
    recent_k: list[float] = field(default_factory=list)

    @property
    def level_k(self) -> float | None:
        recent = self.recent_k[-_LEVEL_DAYS:]
        return sum(recent) / len(recent) if recent else None

    def level_on(self, day: int) -> float:
        """About what `level_k` was on an earlier day, or as far back as is remembered."""
        then = self.recent_k[: max(len(self.recent_k) - max(self.last_day - day, 0), 1)][-_LEVEL_DAYS:]
        return sum(then) / len(then) if then else 0.0

    def add_day(self, day: int, excess_k: float | None, neighbours: int, rule: DailyRule) -> Indication:
        if not self.firing and day - self.last_day > _STALE_DAYS:
            self.total, self.since_day, self.recent_k = 0.0, None, []
        if excess_k is not None:
            self.total = rule.advance(self.total, excess_k - self.accepted_k, neighbours)
            self.last_day, self.recent_k = day, [*self.recent_k[1 - drift.WINDOW_DAYS :], excess_k]
            self.firing = self.total > rule.threshold
            self.since_day = (self.since_day or day) if self.total else None
            self.calm_days = self.calm_days + 1 if self.total < rule.threshold / 2 else 0
        known = day - self.last_day < 7
        return Indication(
            status="firing" if self.firing else "healthy" if known else "unknown",
            value=self.total if known or self.firing else None,
            threshold=rule.threshold,
            excess_k=self.level_k,
            heating=self.firing and excess_k is not None,
            since_day=self.since_day,
            heating_weeks=(day - self.since_day) // 7 + 1 if self.firing and self.since_day else 0,
            calm_weeks=self.calm_days // 7,
        )


class Logbook(Struct):
    """The evidence starts anew with a new model or a new bearing. Episodes outlast it."""

    model_version: str
    episodes: dict[Kind, Episode] = field(default_factory=dict)
    cusum: Cusum = field(default_factory=Cusum)
    # Of the last days on which the turbine ran, 1 for each without a residual.
    abstentions: list[int] = field(default_factory=list)
    # The sum of each of the last weeks' two ranks, by Monday.
    ranks: dict[int, float] = field(default_factory=dict)
    ranking: Ranking | None = None
    # The forest's three hourly means as float32, by day.
    hours: dict[int, bytes] = field(default_factory=dict)
    sensor_points: int = 0
    sound_days: int = 0
    # The weekly detectors open nothing until this day, after an inspection found no fault.
    muted_until: int = NEVER
    latest: Assessment | None = None
    track: Track = field(default_factory=Track)

    def restarted(self, model_version: str) -> "Logbook":
        return Logbook(model_version, self.episodes, hours=self.hours, latest=self.latest, track=self.track)

    @property
    def forecast(self) -> Forecast | None:
        return self.latest.forecast if self.latest and "bearing" in self.episodes else None

    @property
    def has_ticket(self) -> bool:
        return "bearing" in self.episodes and self.episodes["bearing"].severity != "watch"

    def assess(
        self,
        ids: tuple[str, str, str],
        day: int,
        running: int,
        today: ComponentDay,
        shared_k: float,
        neighbours: int,
    ) -> Assessment:
        excess_k = None if today.residual_k is None else today.residual_k - shared_k
        indications = {}
        if today.daily_rule:
            indications[Thermal.name] = self.cusum.add_day(day, excess_k, neighbours, today.daily_rule)
        indications |= today.detectors
        if self.ranking and day - self.ranking.monday < 13:
            indications[ENSEMBLE] = self.ranking.ensemble
        abstained = excess_k is None and running >= MIN_DAY_SLOTS
        if abstained or excess_k is not None:
            self.abstentions = [*self.abstentions[1 - drift.WINDOW_DAYS :], int(abstained)]
        self.latest = Assessment(
            *ids,
            day,
            today.model_version,
            today.measured_c,
            today.residual_k,
            shared_k,
            abstained,
            indications,
            today.sensor_faults,
            self.ranking,
        )
        return self.latest
