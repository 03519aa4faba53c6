"""What training has to tell the user of a thermal detector, and the tests behind it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..detectors.thermal import Make, Thermal
from ..detectors.thermal_fit import ViewFit
from ..detectors.thermal_study import Study
from ..series.signals import TurbineId
from ..series.timegrid import as_date
from .jobs import Job, LeftOut

_YOUNG_DAYS = 15
# More than this since its first days is more than a sound bearing's level moves.
_WARMED_K, _FIRST_DAYS = 3.0, 90
# A response of its own that moves its days by more than this, and by twice their error, is another machine's.
_UNLIKE_K = 1.0
_YEAR_MONTHS = 11


def no_thermal(reason: str) -> str:
    return f"the thermal detector is left out: {reason}"


def another_type(make: Make, usual: Make, turbines: int) -> str:
    speeds = [
        f"its {name} is {rpm:g} where most have {usual.speeds[name]:g}"
        for name, rpm in make.speeds.items()
        if name in usual.speeds and not usual.group
    ]
    company = f"with the {turbines - 1} like it" if turbines > 1 else "alone"
    why = (
        f"it seems to be of another type: at the same power, {' and '.join(speeds)}"
        if speeds
        else "it is in no group"
    )
    return f"{why}. It is fitted {company}. Name the types under [training.groups] to decide this yourself"


def unused(neighbours: Sequence[TurbineId]) -> list[str]:
    names = ", ".join(each.turbine for each in neighbours[:10])
    return [f"neighbours whose data is too short or lacks a signal are not used: {names}"] * bool(neighbours)


def hot_at_the_end(study: Study, spans: Sequence[LeftOut]) -> Iterator[str]:
    if spans and spans[-1].last_day >= study.days[-3]:
        yield (
            f"it has run hot since {as_date(spans[-1].first_day)}, and still does at the end of the data. "
            "Those days are left out, so expect a ticket. If the bearing was replaced then, pass "
            "--work-orders; if it is known to be sound, train with --since that day"
        )


def of_the_fit(job: Job, study: Study, thermal: Thermal, first: ViewFit) -> Iterator[str]:
    lineage = thermal.lineage
    if lineage.hot_k:
        yield (
            f"it ran {lineage.hot_k:g} K warmer than its neighbours throughout. The model takes that as its "
            "normal, so only a further rise will alarm. Have the bearing and its sensor inspected"
        )
    residuals_k = thermal.residuals_k(study, next(study.views()))[study.lives == study.lives[-1]]
    if len(first_k := residuals_k[~np.isnan(residuals_k)][:_FIRST_DAYS]) and np.median(first_k) < -_WARMED_K:
        yield (
            f"it now runs {-np.median(first_k):.1f} K warmer than on its first days in the data, and the "
            "model takes that as its normal. If the bearing was replaced meanwhile, pass --work-orders; if "
            "not, have it inspected"
        )
    if first.own_k > max(_UNLIKE_K, 2 * lineage.own_sd_k) and not lineage.make.group:
        yield (
            f"it responds to load and weather unlike its neighbours, by {first.own_k:.1f} K on a usual day. "
            "If it is of another type, name the types under [training.groups]; if not, its bearing may be "
            "damaged"
        )
    if study.renewals and (days := int((study.lives == len(study.renewals)).sum())) < _YOUNG_DAYS:
        yield (
            f"the bearing of {as_date(study.renewals[-1])} has only {days} days of operation, so its "
            "allowance is wider. Train it again when it has run for a month"
        )
    if lineage.months < _YEAR_MONTHS:
        yield (
            f"less than a year of data: its response has seen {lineage.months} of the twelve months, and no "
            f"bundle of the farm {job.turbine.farm!r} lent more. Its allowance is wider; train again in a "
            "later season"
        )
