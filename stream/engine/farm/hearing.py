"""One component's day, in three steps: what its views show, what it tells its neighbours, and the finding."""

from collections.abc import Mapping
from itertools import filterfalse
from operator import attrgetter

import msgspec

from bearingwatch.models.detectors import drift
from bearingwatch.models.detectors.views import Choice, Duty, choose
from bearingwatch.models.series.sensors import SensorFault, misled
from bearingwatch.models.series.timegrid import SLOTS_PER_DAY

from ...config import Alarms
from ..records import DayRecord, Indication, Rules, Tally
from . import neighbours
from .cusum import Cusum, Excess
from .neighbours import Word
from .state import Logbook
from .weeks import WeekCount

_AMBIENT = "ambient_temp"
# A day whose allowance has grown by this much still counts, but nobody should call it watched.
_DIM_K = 8.0
# A detector that was fitted with its farm, and its views. Those of one layout err alike in a season.
Layout = tuple[str, tuple[str, ...], tuple[int, ...]]
_READS = attrgetter("reads")
_NOBODY = Word()


class DayFinding(msgspec.Struct, frozen=True, gc=False):
    """The fields of an `Assessment` that are evidence."""

    measured_c: float | None
    residual_k: float | None
    shared_k: float
    abstained: bool
    indications: dict[str, Indication]
    sensor_faults: tuple[SensorFault, ...]
    judged_by: tuple[str, ...]
    allowance_k: float | None
    unable: tuple[str, ...]
    blind: bool
    duty: Duty | None


class Hearing:
    """It advances the logbook's standing."""

    def __init__(self, book: Logbook, record: DayRecord) -> None:
        self._rules, self._target, self._standing = book.rules, book.target, book.standing
        self._book, self._record = book, record
        self._faults, self._misled = record.faults, misled(record.faults)
        # The day of a replacement is partly the old bearing's.
        self._void = record.day <= (book.standing.replaced_day or record.day - 1)
        self._barred: set[str] = set()
        self._suspected = book.standing.symptoms.unsettled()
        self._deceived: set[str] = set()  # the detectors whose day is no evidence
        self._choices: dict[str, Choice] = {}  # of the detectors that can judge the day
        self._layouts: dict[str, Layout] = {
            name: (name, rules.views.sources, tuple(map(_READS, rules.views.each)))
            for name, rules in self._rules.items()
            if rules.daily and rules.daily.in_farm_k
        }
        self.ambient_c = None if _AMBIENT in self._misled else record.ambient_c

    def pulls_k(self) -> dict[Layout, list[float]]:
        """Up to the day before."""
        known = self._standing.pulls_k
        return {layout: known[name] for name, layout in self._layouts.items() if name in known}

    def look(self, farm_c: Word, neighbours_c: Word, usual_k: Mapping[Layout, list[float] | None]) -> None:
        """`farm_c` is the ambient by all turbines, and `neighbours_c` by the others that are believed."""
        standing, record = self._standing, self._record
        if neighbours.off_farm(self.ambient_c, farm_c):
            self._find(SensorFault(_AMBIENT, "off_farm", SLOTS_PER_DAY))
        self._barred = standing.symptoms.barred(record.day, self._faults)
        standing.shift.note(record.faults)

        today_c = neighbours_c.value if neighbours_c.witnesses else None
        yesterday_c = standing.farm_ambient_c if standing.day == record.day - 1 else None
        standing.day, standing.farm_ambient_c = record.day, today_c
        weather = None if today_c is None else (today_c, today_c if yesterday_c is None else yesterday_c)
        for name, rules in self._rules.items():
            if self._void or self._target in self._barred:
                self._deceived.add(name)
                continue
            layout = self._layouts.get(name)
            self._look_through(name, rules, weather, usual_k.get(layout) if layout else None)
            # A weekly detector has flagged its samples already, so nothing can be taken out of its day.
            suspects = self._barred | self._suspected
            if suspects and rules.weekly and not suspects.isdisjoint((self._target, *rules.views.sources)):
                self._deceived.add(name)
                self._choices.pop(name, None)
        for signal in sorted(standing.shift.signals - self._misled):
            self._find(SensorFault(signal, "jump", 0))

    def _find(self, misleading: SensorFault) -> None:
        self._faults += (misleading,)
        self._misled.add(misleading.signal)

    def _look_through(
        self, name: str, rules: Rules, weather: tuple[float, float] | None, usual_k: list[float] | None
    ) -> None:
        sighting, shift = self._record.detectors[name].sighting, self._standing.shift
        if sighting is None or (rules.weekly and not self._record.operated):
            return
        if (pulls_k := self._standing.pulls_k.get(name)) is None:
            pulls_k = self._standing.pulls_k[name] = [0.0] * len(rules.views.each)
        choice, doubted = choose(
            rules.views, sighting, pulls_k, self._barred, self._suspected, weather, _base_k(rules), usual_k
        )
        for signal in doubted:
            self._barred.add(signal)
            self._find(SensorFault(signal, "disagrees", SLOTS_PER_DAY))
        if choice:
            expected_c = sighting.measured_c - choice.residual_k
            if name == next(iter(self._rules)):
                shift.settle(self._target, rules.views.names(choice.reads), choice.residual_k, expected_c)
            self._choices[name] = shift.removed_from(choice, expected_c)

    def testimony(self) -> dict[str, float]:
        """Its residuals less their creep, by detector. A bearing that is itself in doubt is no witness."""
        standing, sums = self._standing, self._standing.sums
        for cusum in sums.values():
            if cusum.accepted_k or cusum.firing:
                return {}
        doubted = self._misled and self._misled.intersection(self._book.main_signals)
        if doubted or standing.replaced_day is not None:
            return {}
        return {
            name: choice.residual_k - (sums[name].crept_k if name in sums else 0.0)
            for name, choice in self._choices.items()
        }

    def conclude(self, settings: Alarms, shared: Mapping[str, Word]) -> DayFinding:
        """`shared` is what the neighbours' residuals have in common, by detector."""
        standing, record = self._standing, self._record
        load = duty = None
        for today in record.detectors.values():
            if today.sighting:
                load, duty = today.sighting.load, today.sighting.duty
                break
        indications, excesses = {}, {}
        for name, rules in self._rules.items():
            if rule := rules.daily:
                others = shared.get(name, _NOBODY)
                cusum = standing.sums.get(name) or standing.sums.setdefault(name, Cusum())
                if choice := self._choices.get(name):
                    base_k = rule.allowance_k(
                        others.witnesses, standing.replaced_day is not None, others.value
                    )
                    excess_k = choice.residual_k - neighbours.shared_k(others, settings.shared_ceiling_k)
                    excesses[name] = Excess(excess_k, choice.allowance_k(base_k), base_k, load)
                clear_days = 7 * settings.clear_after_weeks
                indications[name] = cusum.add_day(record.day, excesses.get(name), rule, clear_days)
            else:
                indications[name] = self._count(settings, name, rules, load)

        counts = bool(self._choices) or (record.operated and not self._void)
        seeing = [name for name in self._rules if self._sees(name)]
        if counts:
            missed = standing.sight.missed
            standing.sight.missed = {n: 0 if n in seeing else missed.get(n, 0) + 1 for n in self._rules}
        unable = standing.sight.unable
        standing.forget_calm(unable)
        lead = next(filterfalse(unable.__contains__, self._rules), "")
        if counts:
            standing.sight.add_day(record.day, lead in seeing, self._faults)
        if counts or self._faults:
            standing.symptoms.add_day(self._faults)

        measured_c = residual_k = allowance_k = None
        shared_k = 0.0
        judged_by: tuple[str, ...] = ()
        if (
            lead in seeing
            and (choice := self._choices.get(lead))
            and (sighting := record.detectors[lead].sighting)
        ):
            measured_c, residual_k = sighting.measured_c - standing.shift.kelvins, choice.residual_k
            judged_by = self._rules[lead].views.names(choice.reads)
            if excess := excesses.get(lead):
                shared_k = residual_k - excess.kelvins
                allowance_k = excess.allowance_k + standing.sums[lead].crept_k
                coolness_k = max(residual_k, residual_k - shared.get(lead, _NOBODY).value)
                standing.coolness_k = (*standing.coolness_k[1 - drift.WINDOW_DAYS :], coolness_k)
        abstained = counts and residual_k is None
        return DayFinding(
            *(measured_c, residual_k, shared_k, abstained, indications, self._faults),
            *(judged_by, allowance_k, unable, standing.sight.blind, duty),
        )

    def _sees(self, name: str) -> bool:
        if choice := self._choices.get(name):
            base_k = _base_k(self._rules[name])
            return choice.allowance_k(base_k) < base_k + _DIM_K
        # Format 1 did not record whether a weekly detector could see that day.
        return self._record.detectors[name].given is not None

    def _count(self, settings: Alarms, name: str, rules: Rules, load: float | None) -> Indication:
        standing, record, today = self._standing, self._record, self._record.detectors[name]
        if today.handed_over:
            standing.weeks[name] = msgspec.msgpack.decode(today.handed_over, type=WeekCount)
        believed = name not in self._deceived
        if (found := today.given) is None:
            assert rules.weekly and today.tally, "a detector without a daily rule has a weekly one"
            week = standing.weeks.get(name) or standing.weeks.setdefault(name, WeekCount(rules.weekly.start))
            found = week.add_day(record, today.tally if believed else Tally(), load, rules.weekly, settings)
        if found.heating and (not believed or record.day < standing.muted_until):
            return msgspec.structs.replace(found, heating=False)
        return found


def _base_k(rules: Rules) -> float:
    return rules.daily.allowance_k(neighbours=0) if rules.daily else 0.0
