"""What `inspect` tells about the data that was read."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bearingwatch.models.series.signals import RUNNING_ABOVE, Floats, Ints, Readings, SignalSet
from bearingwatch.models.series.timegrid import SLOT_S, as_text

from .reader import Scada
from .series import usual_step_s
from .writer import Cell

# Whole degrees, and a speed or power that is held at its rating, rightly stand still for longer.
_FROZEN_AFTER_S, _COARSE_FROZEN_AFTER_S = 6 * 3600, 24 * 3600


@dataclass(frozen=True, slots=True)
class SignalSurvey:
    name: str
    valid_share: float
    out_of_range: int
    frozen: int
    # The lowest, median and highest valid value.
    spread: tuple[float, ...] | None


@dataclass(frozen=True, slots=True)
class TurbineSurvey:
    rows: int
    first_s: int
    last_s: int
    step_s: int | None
    coverage: float
    signals: list[SignalSurvey]


def survey(readings: Readings, signals: SignalSet, found: set[str]) -> TurbineSurvey:
    cleaned, surveys = signals.clean(readings.values), []
    for column, name in enumerate(signals.names):
        if name in found:
            valid = cleaned[:, column][~np.isnan(cleaned[:, column])]
            present = int((~np.isnan(readings.values[:, column])).sum())
            spread = tuple(np.quantile(valid, (0, 0.5, 1)).tolist()) if len(valid) else None
            frozen = _frozen(readings.time_s, cleaned[:, column], RUNNING_ABOVE.get(name, -np.inf))
            surveys.append(
                SignalSurvey(name, len(valid) / len(readings), present - len(valid), frozen, spread)
            )
    step_s = usual_step_s(readings)
    # To the nearest step, so that a stamp a second early stays in its own interval.
    slots = (readings.time_s + min(step_s or 0, SLOT_S) // 2) // SLOT_S
    return TurbineSurvey(
        rows=len(readings),
        first_s=int(readings.time_s[0]),
        last_s=int(readings.time_s[-1]),
        step_s=step_s,
        coverage=(np.count_nonzero(np.diff(slots)) + 1) / int(slots[-1] - slots[0] + 1),
        signals=surveys,
    )


def _frozen(time_s: Ints, values: Floats, at_rest: float) -> int:
    """The values in long runs without change. A power or speed that rests at zero is not frozen."""
    starts = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]) | (np.diff(time_s) > 6 * SLOT_S)])
    ends = np.r_[starts[1:], len(values)]
    coarse = at_rest > -np.inf or not (values % 1 > 0).any()
    after_s = _COARSE_FROZEN_AFTER_S if coarse else _FROZEN_AFTER_S
    frozen = (time_s[ends - 1] - time_s[starts] >= after_s) & (values[starts] > at_rest)
    return int((ends - starts)[frozen].sum())


def as_rows(scada: Scada, signals: SignalSet) -> tuple[list[str], Iterator[list[Cell]]]:
    """The data as it was read, under canonical names. The farm comes last, if the files name one."""
    names = [name for name in signals.names if name in scada.signals]
    with_farm = "farm" in scada.signals

    def rows() -> Iterator[list[Cell]]:
        for label, readings in scada.turbines.items():
            values = readings.values[:, signals.columns(names)]
            cells = np.where(np.isnan(values), np.array(None), values).tolist()
            for time_s, row in zip(readings.time_s.tolist(), cells, strict=True):
                yield [label.turbine, as_text(time_s), *row, *[label.farm] * with_farm]

    return ["turbine", "time", *names, *["farm"] * with_farm], rows()
