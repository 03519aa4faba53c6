"""Which detectors a turbine's data can feed, judged without training them."""

from collections.abc import Iterator

import numpy as np

from bearingwatch.models.detectors import pca, thermal_study
from bearingwatch.models.detectors.ann import PAPER_INPUTS
from bearingwatch.models.detectors.base import MIN_DAY_SLOTS, TrainingData
from bearingwatch.models.detectors.weekly_rule import weekly_counts
from bearingwatch.models.series.signals import RUNNING_ABOVE, Readings
from bearingwatch.models.series.timegrid import SLOT_S, SLOTS_PER_DAY
from bearingwatch.models.training import preparation

from ...config import Config
from .reader import period_problem

_OTHER_TARGETS = ("bearing_de_temp", "bearing_nde_temp", "gearbox_bearing_temp", "generator_temp")


def readiness(readings: Readings, config: Config) -> Iterator[str]:
    """A few lines for each component."""
    if problem := period_problem(readings, config.input):
        yield f"No detector can be fed: the turbine {problem}"
        return
    signals = config.signals()
    slots, rows = np.unique((readings.time_s + config.input.period // 2) // SLOT_S, return_inverse=True)
    # Any one valid value stands for its slot: only presence and change matter here.
    columns = {name: np.full(len(slots), np.nan) for name in signals.names}
    for name, values in zip(signals.names, signals.clean(readings.values).T, strict=True):
        columns[name][rows[~np.isnan(values)]] = values[~np.isnan(values)]

    present = {name for name, values in columns.items() if not np.isnan(values).all()}
    targets = {component.target for component in config.components.values()}
    for name, component in config.components.items():
        if component.target in present:
            kept = ~np.isnan(columns[component.target])
            own = {signal: values[kept] for signal, values in columns.items()}
            data = TrainingData(component.target, slots[kept], own, config.alarms.min_week_coverage)
            yield f"Detectors for {name}:"
            yield from (f"  {line}" for line in _detectors(data))
        else:
            yield f"Detectors for {name}: none, as there is no {component.target}"
    if present.isdisjoint(targets) and (others := [name for name in _OTHER_TARGETS if name in present]):
        yield f"A component can also target {' or '.join(others)}:"
        yield f'[components.{others[0].removesuffix("_temp")}]\ntarget = "{others[0]}"'


def _detectors(data: TrainingData) -> Iterator[str]:
    days = len(data.slots) / SLOTS_PER_DAY
    if np.ptp(data.columns[data.target]) == 0:
        yield f"none: {data.target} never changes"
    elif not data.usable("ambient_temp"):
        yield "none: ambient_temp is absent, constant or missing from over a fifth of the rows"
    elif not any(map(data.usable, RUNNING_ABOVE)):
        yield "none: power and both speeds are absent, constant or missing from over a fifth of the rows"
    else:
        short = f"can score, but training takes {preparation.MIN_DAYS} days and there are {days:.1f}"
        verdict = "yes" if days >= preparation.MIN_DAYS else short
        left_out = [name for name in PAPER_INPUTS if name != data.target and not data.usable(name)]
        yield f"ann: {verdict}" + (f"; without {', '.join(left_out)}" if left_out else "")
        weeks = len(weekly_counts(data.slots, np.zeros(len(data.slots), bool), data.min_week_coverage))
        short = f"can score, but training takes {pca.MIN_WEEKS} covered weeks and there are {weeks}"
        yield f"pca: {'yes' if weeks >= pca.MIN_WEEKS else short}"
        running = np.any([data.columns[name] > above for name, above in RUNNING_ABOVE.items()], axis=0)
        _, slots_a_day = np.unique(data.slots[running] // SLOTS_PER_DAY, return_counts=True)
        worked = int((slots_a_day >= MIN_DAY_SLOTS).sum())
        own, whole = thermal_study.MIN_OWN_DAYS, thermal_study.MIN_DAYS
        short = (
            f"can score, but training takes {whole} days of operation, or {own} beside neighbours that have "
            f"more, and there are {worked}"
        )
        yield f"thermal: {'yes' if worked >= whole else short}"
