"""All that a component's ledger adds up to. `evidence` advances it, and can work it out anew."""

from collections.abc import Iterable

from msgspec import Struct, field

from bearingwatch.models.detectors import drift
from bearingwatch.models.series.sensors import SensorFault
from bearingwatch.models.series.timegrid import NEVER

from .cusum import Cusum
from .ledger import Mark
from .shift import Shift
from .trust import Symptoms
from .weeks import WeekCount

BLIND_DAYS = 7
# A detector gives way to the next after this many days of operation that it could not judge.
_UNABLE_DAYS = 3
_MUTED_DAYS = 28


class Sight(Struct):
    """How much of the turbine's operation has been judged."""

    # Of the last days of operation, 1 for each that was not judged.
    abstentions: tuple[int, ...] = ()
    blind: bool = False
    judged_day: int | None = None
    hindered_by: tuple[SensorFault, ...] = ()  # on the last day that was not judged
    missed: dict[str, int] = {}  # by detector, the days of operation since it last judged one

    @property
    def unable(self) -> tuple[str, ...]:
        return tuple([name for name, days in self.missed.items() if days >= _UNABLE_DAYS])

    def add_day(self, day: int, judged: bool, faults: tuple[SensorFault, ...]) -> None:
        """It is blind after a week of operation unjudged, and until most of a week has been judged."""
        self.abstentions = (*self.abstentions[1 - drift.WINDOW_DAYS :], int(not judged))
        unjudged = sum(self.abstentions[-BLIND_DAYS:])
        self.blind = unjudged == BLIND_DAYS or (self.blind and unjudged > BLIND_DAYS / 2)
        if judged:
            self.judged_day = day
        else:
            self.hindered_by = tuple(fault for fault in faults if fault.is_grave or fault.misleads)


class Standing(Struct):
    day: int = NEVER  # of the last record
    model_version: str = ""
    # These are of the sensors, and outlast a model or a bearing.
    symptoms: Symptoms = field(default_factory=Symptoms)
    sight: Sight = field(default_factory=Sight)
    farm_ambient_c: float | None = None
    # By detector.
    pulls_k: dict[str, list[float]] = {}
    sums: dict[str, Cusum] = {}
    weeks: dict[str, WeekCount] = {}
    shift: Shift = field(default_factory=Shift)
    # Of the last judged days, how far each was below both its model and its neighbours.
    coolness_k: tuple[float, ...] = ()
    replaced_day: int | None = None  # no day up to this one is evidence
    # The weekly detectors open nothing until this day, after an inspection found no fault.
    muted_until: int = NEVER

    @property
    def accepted_k(self) -> float:
        return max([cusum.accepted_k for cusum in self.sums.values()] or [0.0])

    @property
    def crept_k(self) -> float:
        return max([cusum.crept_k for cusum in self.sums.values()] or [0.0])

    @property
    def level_k(self) -> float | None:
        """The excess over the last judged days."""
        return next((cusum.level_k for cusum in self.sums.values()), None)

    def forget_calm(self, detectors: Iterable[str]) -> None:
        """A detector that has lost sight knows nothing of what has happened since."""
        for name in detectors:
            if name in self.sums:
                self.sums[name].calm_days = 0
            if name in self.weeks:
                self.weeks[name].calm_weeks = 0

    def under(self, model_version: str, trained_day: int) -> "Standing":
        """For a record of this model. One that has seen nothing of a new bearing is still the old one's."""
        standing = (
            self if model_version == self.model_version else self._anew(model_version, self.replaced_day)
        )
        if standing.replaced_day is not None and standing.replaced_day < min(trained_day, self.day + 1):
            standing.replaced_day = None
        return standing

    def after(self, mark: Mark) -> "Standing":
        day = max(mark.day, mark.reported_day)
        if mark.kind == "bearing_replaced":
            return self._anew(self.model_version, day)
        if mark.kind == "no_fault_found":
            self.sums = {name: cusum.accepted() for name, cusum in self.sums.items()}
            self.muted_until = day + _MUTED_DAYS
        else:
            self.shift = Shift()
        return self

    def _anew(self, model_version: str, replaced_day: int | None) -> "Standing":
        kept = self.symptoms, self.sight, self.farm_ambient_c
        return Standing(
            self.day, model_version, *kept, shift=self.shift.in_doubt(), replaced_day=replaced_day
        )
