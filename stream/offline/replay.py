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
from bearingwatch.models.series.alignment import Verdict
from bearingwatch.models.series.signals import Readings, TurbineId
from bearingwatch.models.series.timegrid import NEVER

from ..engine.catalog import Catalog, UnknownTurbine
from ..engine.farm import stage as farm
from ..engine.farm.assessment import Assessment
from ..engine.farm.judging import FarmState
from ..engine.turbine import stage as turbine
from ..engine.turbine.state import TurbineState
from ..events import Alarm, DaySummary, GraceOver, Maintenance
from ..scada.files.ahead import map_ahead
from ..scada.files.reader import Scada, merged, require_period
from .weekly import by_week, write_weekly

_BATCH_ROWS = 1 << 16


@dataclass(slots=True)
class Replay:
    alarms: list[Alarm] = field(default_factory=list)
    days: list[DaySummary] = field(default_factory=list)
    assessments: list[Assessment] = field(default_factory=list)
    turbines: dict[TurbineId, TurbineState] = field(default_factory=dict)
    farms: dict[str, FarmState] = field(default_factory=dict)
    verdicts: Counter[Verdict] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def write(self, directory: Path) -> None:
        with replacing(directory / "alarms.jsonl") as draft:
            draft.write_bytes(msgspec.json.Encoder().encode_lines(self.alarms))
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
    # Per farm, its messages with the day after which each belongs.
    inputs: dict[str, list[tuple[int, DaySummary | Maintenance]]] = {}

    def run_turbine(
        item: tuple[TurbineId, Readings],
    ) -> tuple[TurbineId, Replay, list[DaySummary | Maintenance]]:
        part, own = Replay(), [report for report in reports if (report.farm, report.turbine) == item[0]]
        return item[0], part, list(_run_turbine(catalog, *item, own, part))

    with threadpool_limits(1):
        for turbine_id, part, messages in map_ahead(
            run_turbine, by_model(scada, catalog, result.notes).items()
        ):
            result.turbines |= part.turbines
            result.days += part.days
            result.alarms += part.alarms
            result.verdicts += part.verdicts
            day = NEVER
            for message in messages:
                day = message.day if isinstance(message, DaySummary) else day
                inputs.setdefault(turbine_id.farm, []).append((day, message))
        for name, dated in inputs.items():
            progress(f"judging the days of the farm {name!r}")
            dated.sort(key=lambda pair: pair[0])
            batch = [*(message for _, message in dated), GraceOver(name, dated[-1][0])]
            output = farm.step(catalog, name, result.farms.setdefault(name, FarmState()), batch)
            result.alarms += output.alarms
            result.assessments += output.assessments
    result.alarms.sort(key=lambda alarm: (alarm.time, alarm.data.farm, alarm.data.turbine))
    result.notes += [*_blind_spots(result, catalog), *catalog.unused_assets()]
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


def _run_turbine(
    catalog: Catalog,
    turbine_id: TurbineId,
    readings: Readings,
    reports: Sequence[Maintenance],
    result: Replay,
) -> Iterator[DaySummary | Maintenance]:
    state, done = result.turbines.setdefault(turbine_id, TurbineState.empty(catalog)), 0
    for report in (*reports, None):
        until = len(readings) if report is None else int(readings.time_s.searchsorted(report.time_s))
        for start in range(done, until, _BATCH_ROWS):
            output = turbine.step(
                catalog, turbine_id, state, readings[start : min(start + _BATCH_ROWS, until)]
            )
            result.days += output.days
            result.alarms += output.alarms
            result.verdicts.update(dict(zip(Verdict, np.bincount(output.verdicts).tolist(), strict=False)))
            yield from output.onward
        done = until
        if report and (alarms := turbine.maintain(catalog, state, report)) is not None:
            result.alarms += alarms
            yield report


def _blind_spots(result: Replay, catalog: Catalog) -> Iterator[str]:
    """No alarm from a detector that could not see is no sign of health, so say so."""
    for turbine_id, state in result.turbines.items():
        for model in catalog.models[turbine_id]:
            for detector in model.bundle.detectors:
                if state.components[model.bundle.component].detectors[detector.name].latest is None:
                    needs = ", ".join(detector.signals)
                    yield f"{turbine_id}: the {detector.name} detector scored nothing; it needs {needs}"
    settings = catalog.config.fleet
    for name, found in result.farms.items():
        if settings.enabled and len(found.members) < settings.min_turbines:
            yield (
                f"farm {name!r} is too small to rank: the fleet ensemble needs {settings.min_turbines} "
                f"turbines, and it has {len(found.members)}"
            )
