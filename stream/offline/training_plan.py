"""What there is to train: a job for each turbine and component, with its work orders."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import DEFAULT_FARM, Readings, TurbineId
from bearingwatch.models.series.timegrid import DAY_S
from bearingwatch.models.training.jobs import Job, Preparation, Repair

from ..config import MAIN_BEARING, Config
from ..scada.files.reader import Scada, merged, require_period
from ..scada.files.work_orders import WorkOrder


def plan(scada: Scada, config: Config) -> list[Job]:
    require_period(scada, config)
    components = {name: part for name, part in config.components.items() if part.target in scada.signals}
    # The main bearing is there by default, so data that is meant for other components may lack it.
    absent = [name for name in config.components if name not in components]
    if not components or set(absent) - {MAIN_BEARING}:
        target = config.components[min(absent, key=lambda name: name == MAIN_BEARING)].target
        raise InputError(f'no column is recognised as {target}; set {target} = "..." under [input.columns]')
    parts: dict[TurbineId, list[Readings]] = {}
    for (farm, turbine), readings in scada.turbines.items():
        parts.setdefault(TurbineId(farm or DEFAULT_FARM, turbine), []).append(readings)
    settings = config.input
    how = Preparation(
        config.signals(),
        int(settings.period),
        int(settings.max_gap),
        config.alarms.min_week_coverage,
        int(settings.hold),
    )
    return [
        Job(turbine, name, part.target, part.limit_c, merged(readings), how, config.training)
        for turbine, readings in parts.items()
        for name, part in components.items()
    ]


def only(jobs: Sequence[Job], turbines: Collection[str]) -> list[Job]:
    """The others stay as neighbours. No `turbines` stands for all."""
    names = {name for job in jobs for name in _names(job.turbine)}
    if unknown := [name for name in turbines if name not in names]:
        present = ", ".join([*dict.fromkeys(str(job.turbine) for job in jobs)][:10])
        raise InputError(f"the data has no turbine {unknown[0]!r}; it has {present}")
    return [
        replace(job, wanted=not turbines or any(name in turbines for name in _names(job.turbine)))
        for job in jobs
    ]


def with_repairs(jobs: Sequence[Job], orders: Sequence[WorkOrder], notes: list[str]) -> list[Job]:
    """An order that names no farm is of the one farm that has its turbine."""
    namesakes: dict[tuple[str, str], list[int]] = {}
    for index, job in enumerate(jobs):
        namesakes.setdefault((job.turbine.turbine, job.component), []).append(index)
    repairs: dict[int, list[Repair]] = {}
    damage, unmatched = [order for order in orders if order.kind in ("failure", "preventive")], []
    for order in damage:
        found = namesakes.get((order.turbine, order.component), ())
        if len(fitting := [at for at in found if order.farm in (None, jobs[at].turbine.farm)]) == 1:
            onset_day = None if order.onset_s is None else order.onset_s // DAY_S
            repairs.setdefault(fitting[0], []).append(
                Repair(order.time_s // DAY_S, order.replaced, onset_day)
            )
        else:
            unmatched.append(f"{order.farm + '/' if order.farm else ''}{order.turbine} {order.component}")
    if unmatched:
        notes.append(
            f"{len(unmatched)} of {len(damage)} failures and replacements are not used, as no one turbine of "
            f"the data has their name and component: {', '.join([*dict.fromkeys(unmatched)][:5])}"
        )
    return [replace(job, repairs=tuple(repairs.get(index, ()))) for index, job in enumerate(jobs)]


def unused_groups(jobs: Sequence[Job], others: Collection[TurbineId]) -> list[str]:
    """A note if a group names unknown turbines: a misspelt one would be fitted with another type."""
    known = {name for turbine in (*(job.turbine for job in jobs), *others) for name in _names(turbine)}
    unused = sorted({name for names in jobs[0].settings.groups.values() for name in names} - known)
    return [
        f"[training.groups] names turbines that have no data and no model: {', '.join(unused[:10])}"
    ] * bool(unused)


def _names(turbine: TurbineId) -> tuple[str, str]:
    return turbine.turbine, f"{turbine.farm}/{turbine.turbine}"
