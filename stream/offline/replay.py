"""Runs the engine over files, in process."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from bearingwatch.models.atomic import replacing
from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S, NEVER

from ..engine.catalog import Catalog, UnknownTurbine
from ..engine.farm import stage as farm
from ..engine.farm.assessment import Assessment
from ..engine.farm.judging import FarmOutput
from ..engine.farm.state import FarmState
from ..engine.records import DaySummary, FieldReport, GraceOver
from ..engine.turbine import stage as turbine
from ..engine.turbine.intake import Verdict
from ..engine.turbine.output import TurbineOutput
from ..engine.turbine.reports import maintain
from ..engine.turbine.revising import preview
from ..engine.turbine.state import TurbineState
from ..events import Alarm, Maintenance
from ..scada.files.ahead import map_ahead
from ..scada.files.reader import Scada, merged, require_period
from .weekly import by_week, write_weekly

# With more at a time, each array would be memory that the system has to hand out anew.
_BATCH_ROWS = 1 << 13
# A message for the farm stage, with the day after which it belongs.
Dated = tuple[int, DaySummary | FieldReport]


@dataclass(slots=True)
class TurbineRun:
    state: TurbineState
    onward: list[Dated] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    verdicts: Counter[Verdict] = field(default_factory=Counter)

    def take(self, output: TurbineOutput) -> None:
        self.alarms += output.alarms
        self.verdicts.update(dict(zip(Verdict, np.bincount(output.verdicts).tolist(), strict=False)))
        self.pass_on(output.onward)

    def pass_on(self, messages: Sequence[DaySummary | FieldReport]) -> None:
        for message in messages:
            last_day = self.onward[-1][0] if self.onward else NEVER
            self.onward.append((message.day if isinstance(message, DaySummary) else last_day, message))


@dataclass(slots=True)
class Replay:
    alarms: list[Alarm] = field(default_factory=list)
    updates: list[Alarm] = field(default_factory=list)
    days: list[DaySummary] = field(default_factory=list)
    assessments: list[Assessment] = field(default_factory=list)
    turbines: dict[TurbineId, TurbineState] = field(default_factory=dict)
    farms: dict[str, FarmState] = field(default_factory=dict)
    verdicts: Counter[Verdict] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def write(self, directory: Path) -> None:
        for name, events in (("alarms.jsonl", self.alarms), ("forecasts.jsonl", self.updates)):
            with replacing(directory / name) as draft:
                draft.write_bytes(msgspec.json.Encoder().encode_lines(events))
        write_weekly(directory / "weekly.csv", by_week(self.assessments))


def run(
    scada: Scada,
    catalog: Catalog,
    reports: Sequence[Maintenance] = (),
    progress: Callable[[str], None] = lambda _: None,
) -> Replay:
    """As in a live feed, a day is judged once it is over: a last, partial day is not.

    `reports` name their farms, are in time order, and each takes effect between the samples around it.
    """
    require_period(scada, catalog.config)
    result = Replay()
    inputs: dict[str, list[Dated]] = {}

    def run_one(item: tuple[TurbineId, Readings]) -> TurbineRun:
        part = run_turbine(catalog, *item, [r for r in reports if (r.farm, r.turbine) == item[0]])
        part.pass_on(preview(catalog, item[0], part.state, until_day))
        return part

    turbines = by_model(scada, catalog, result.notes)
    newest_s = max(int(readings.time_s[-1]) for readings in turbines.values())
    until_day = (newest_s + catalog.config.input.period * 3 // 2) // DAY_S
    with threadpool_limits(1):
        for turbine_id, part in zip(turbines, map_ahead(run_one, turbines.items()), strict=True):
            result.turbines[turbine_id] = part.state
            result.days += [message for _, message in part.onward if isinstance(message, DaySummary)]
            result.alarms += part.alarms
            result.verdicts += part.verdicts
            inputs.setdefault(turbine_id.farm, []).extend(part.onward)
        for name, dated in inputs.items():
            progress(f"judging the days of the farm {name!r}")
            if not dated:
                continue
            output = run_farm(catalog, name, result.farms.setdefault(name, FarmState()), dated)
            result.alarms += output.alarms
            result.updates += output.updates
            result.assessments += output.assessments
            result.notes += [
                f"{event.turbine}: a report changed nothing, as no episode has the id {event.alarm_id!r}"
                for event in output.unknown_reports
            ]
    for events in (result.alarms, result.updates):
        events.sort(key=lambda alarm: (alarm.time, alarm.data.farm, alarm.data.turbine))
    result.notes += [*_blind_spots(result, catalog), *catalog.notes()]
    return result


def by_model(scada: Scada, catalog: Catalog, notes: list[str]) -> dict[TurbineId, Readings]:
    known: dict[TurbineId, list[Readings]] = {}
    for label, readings in scada.turbines.items():
        try:
            known.setdefault(catalog.resolve(*label), []).append(readings)
        except UnknownTurbine as reason:
            notes.append(f"{len(readings):,} rows are left out: {reason}")
    if not known:
        modelled = ", ".join(map(str, list(catalog.models)[:10]))
        raise InputError(f"no turbine in the files has a model ({notes[0]}). The models are for {modelled}")
    return {turbine_id: merged(parts) for turbine_id, parts in known.items()}


def run_turbine(
    catalog: Catalog, turbine_id: TurbineId, readings: Readings, reports: Sequence[Maintenance]
) -> TurbineRun:
    result, done = TurbineRun(TurbineState.empty(catalog)), 0
    for report in (*reports, None):
        until = len(readings) if report is None else int(readings.time_s.searchsorted(report.time_s))
        for start in range(done, until, _BATCH_ROWS):
            batch = readings[start : min(start + _BATCH_ROWS, until)]
            result.take(turbine.step(catalog, turbine_id, result.state, batch, in_order=True))
        done = until
        if report:
            result.take(maintain(catalog, result.state, report))
    return result


def run_farm(catalog: Catalog, name: str, state: FarmState, dated: Sequence[Dated]) -> FarmOutput:
    dated = sorted(dated, key=lambda pair: pair[0])
    return farm.step(
        catalog, name, state, [*(message for _, message in dated), GraceOver(name, dated[-1][0])]
    )


def _blind_spots(result: Replay, catalog: Catalog) -> Iterator[str]:
    """No alarm from a detector that could not see is no sign of health, so say so."""
    for turbine_id, state in result.turbines.items():
        for model in catalog.models[turbine_id]:
            for detector in model.bundle.detectors:
                if state.progress.components[model.bundle.component].detectors[detector.name].latest is None:
                    needs = ", ".join(detector.signals)
                    yield f"{turbine_id}: the {detector.name} detector scored nothing; it needs {needs}"
    settings = catalog.config.fleet
    for name, found in result.farms.items():
        if settings.enabled and len(found.members) < settings.min_turbines:
            yield (
                f"farm {name!r} is too small to rank: the fleet ensemble needs {settings.min_turbines} "
                f"turbines, and it has {len(found.members)}"
            )
