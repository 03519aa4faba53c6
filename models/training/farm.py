"""What one component's training needs of the whole farm: types, healthy days, a response and allowances."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from ..bundle import Bundle
from ..detectors.base import CannotTrain
from ..detectors.thermal import Make, Thermal
from ..detectors.thermal_farm import Draft, Group
from ..detectors.thermal_study import MIN_DAYS, MIN_OWN_DAYS, Study, fold_starts, months_seen, spare_errors_k
from ..errors import InputError
from ..series.signals import TurbineId
from ..series.timegrid import DAY_S
from . import comparison, findings, health, kinds
from .allowances import with_rules
from .jobs import Job, Lesson
from .preparation import prepare

# A response that has seen this many months of the year has nothing to borrow from one that has seen more.
_ENOUGH_MONTHS = 10


@dataclass(slots=True)
class _Pupil:
    job: Job
    lesson: Lesson
    make: Make
    spares_k: dict[str, float]
    study: Study  # of all days but those before a repair


def teach(
    jobs: Sequence[Job],
    bundles: Mapping[TurbineId, Bundle],
    borrow: bool = True,
    progress: Callable[[str], None] = lambda _: None,
) -> list[Lesson]:
    """A lesson for each of one farm's jobs of one component. `bundles` are those that they have already."""
    lessons, pupils = [Lesson() for _ in jobs], list[_Pupil]()
    with threadpool_limits(1):
        for job, lesson in zip(jobs, lessons, strict=True):
            progress(f"studying its farm, now {job.turbine.turbine}")
            pupils += _enrolled(job, lesson)
        types = [
            [pupils[at] for at in each] for each in kinds.sorted_by_type([pupil.make for pupil in pupils])
        ]
        for members in types:
            for pupil, spans in zip(
                members, health.hot_stretches([pupil.study for pupil in members]), strict=True
            ):
                pupil.lesson.left_out = sorted(pupil.lesson.left_out + spans)
                pupil.lesson.warnings += findings.hot_at_the_end(pupil.study, spans)
                if members is not types[0] and not pupil.make.group:
                    pupil.lesson.warnings.append(
                        findings.another_type(pupil.make, types[0][0].make, len(members))
                    )

        drafted = [each for members in types for each in _drafted(members, bundles, borrow)]
        if drafted:
            sigmas = jobs[0].settings.thermal.allowance_sigmas
            thermals = with_rules([(study, draft, lenders) for _, study, draft, lenders in drafted], sigmas)
            for (pupil, study, draft, _), thermal in zip(drafted, thermals, strict=True):
                pupil.lesson.thermal = thermal
                pupil.lesson.warnings += findings.of_the_fit(pupil.job, study, thermal, draft.first)
                if old := bundles.get(pupil.job.turbine):
                    comparison.with_the_old(pupil.lesson, study, old, thermal)
    enrolled = {pupil.job.turbine for pupil in pupils}
    unused = findings.unused([job.turbine for job in jobs if not job.wanted and job.turbine not in enrolled])
    for job, lesson in zip(jobs, lessons, strict=True):
        lesson.notes += unused
        if old := bundles.get(job.turbine):
            lesson.warnings += comparison.lost(lesson, old)
    return lessons


def _enrolled(job: Job, lesson: Lesson) -> Iterator[_Pupil]:
    first_day, last_day = (job.readings.time_s[[0, -1]] // DAY_S).tolist()
    lesson.left_out += health.before_repairs(job.repairs, first_day, last_day)
    try:
        data = prepare(job, lesson.left_out)
        make = kinds.make_of(data, job.settings.group(job.turbine))
        yield _Pupil(job, lesson, make, spare_errors_k(data), Study.of(data))
    except CannotTrain as reason:
        lesson.warnings.append(findings.no_thermal(str(reason)))
    except InputError:
        pass  # `turbine.train` meets the same error, and reports it


def _drafted(
    members: list[_Pupil], bundles: Mapping[TurbineId, Bundle], borrow: bool
) -> Iterator[tuple[_Pupil, Study, Draft, list[Thermal]]]:
    """Of one type. A neighbour that is not wanted helps by its frozen model, or else as a pupil."""
    settings, wanted = members[0].job.settings, {each.job.turbine for each in members if each.job.wanted}
    if not wanted:
        return
    same_type = {
        name: thermal
        for name, bundle in bundles.items()
        if (thermal := comparison.thermal_of(bundle))
        and kinds.alike(members[0].make, replace(thermal.lineage.make, group=settings.group(name)))
    }
    firsts = {next(each.study.views()) for each in members if each.job.wanted}
    able = {
        name: each
        for name, each in same_type.items()
        if borrow and any(each.view(reads) is not None for reads in firsts)
    }
    lenders = _lenders(able, wanted, months_seen(np.concatenate([each.study.days for each in members])))
    frozen = {name: thermal for name, thermal in same_type.items() if lenders and name not in wanted}
    fitted = [each for each in members if each.job.turbine not in frozen]
    spares, starts = _spares(members, lenders), fold_starts([each.study.days for each in fitted])

    pupils, witnesses = [], []
    for pupil in members:
        try:
            study = Study.of(prepare(pupil.job, pupil.lesson.left_out), spares, starts)
        except CannotTrain as reason:
            pupil.lesson.warnings.append(findings.no_thermal(str(reason)))
        except InputError:
            pass
        else:
            if pupil.job.turbine not in frozen:
                pupils.append((pupil, study))
            else:
                witnesses.append((frozen[pupil.job.turbine], study))
    if not pupils:
        return
    group = Group([study for _, study in pupils], lenders, witnesses, len(pupils) + len(frozen))
    drafts = group.drafts(settings.thermal.allowance_sigmas)
    peers = {**same_type, **{pupils[at][0].job.turbine: draft.thermal for at, draft in drafts.items()}}
    for at, (pupil, study) in enumerate(pupils):
        if draft := drafts.get(at):
            others = [thermal for name, thermal in peers.items() if name != pupil.job.turbine]
            hot_k = comparison.hot_throughout_k(study, draft, others, bundles.get(pupil.job.turbine))
            lineage = replace(draft.thermal.lineage, make=pupil.make, hot_k=hot_k)
            yield pupil, study, draft._replace(thermal=replace(draft.thermal, lineage=lineage)), lenders
        else:
            reads = ", ".join(next(study.views()))
            needs = f"it needs {MIN_OWN_DAYS} days of operation with {reads}, and {MIN_DAYS} in the farm"
            pupil.lesson.warnings.append(findings.no_thermal(needs))


def _lenders(thermals: Mapping[TurbineId, Thermal], wanted: set[TurbineId], own_months: int) -> list[Thermal]:
    """Those that have seen the most seasons, if that is more than the data has.

    If it is as many, they lend where most of the farm keeps them: only a shared response errs in common.
    """
    seen = {name: min(thermal.lineage.months, _ENOUGH_MONTHS) for name, thermal in thermals.items()}
    most = max(seen.values(), default=0)
    best = [name for name, months in seen.items() if months == most]
    staying = [name for name in best if name not in wanted]
    lends = (most, len(staying)) >= (min(own_months, _ENOUGH_MONTHS), len(wanted))
    return [thermals[name] for name in staying or best] if lends else []


def _spares(members: Sequence[_Pupil], lenders: Sequence[Thermal]) -> list[str]:
    """The drivetrain temperatures, in order of how well they stand in for the weather. The lenders' lead."""
    errors_k: dict[str, list[float]] = {}
    for name, error_k in (item for pupil in members for item in pupil.spares_k.items()):
        errors_k.setdefault(name, []).append(error_k)
    return sorted(
        errors_k, key=lambda name: (-sum(name in each.signals for each in lenders), fmean(errors_k[name]))
    )
