"""What the methods learn from: bearings followed from first detection to their end."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..series.signals import Floats, Ints, TurbineId
from . import trend
from .forecast import Forecast
from .limit import Experience
from .production import Production
from .settings import PrognosisSettings
from .track import COLUMN, Day, Track
from .wear import Wear, infer

# A bearing's last day or two may hold its seizure, which says nothing of the size that it had reached.
_CALM_DAYS = 2


class Outlook(NamedTuple):
    """What the trend has to go on, on one day."""

    wear: Wear | None
    day: int
    production: Production


@dataclass(frozen=True, slots=True)
class Case:
    """The arrays have an entry for each judged day. Unless the bearing failed, more was left than that."""

    turbine: TurbineId
    failed: bool
    lasted_days: float  # from detection
    sequences: Floats
    days_left: Floats
    gwh_left: Floats
    outlooks: list[Outlook]  # for a failure
    last_size_k: float | None
    settings: PrognosisSettings
    # For a failure: every judged day of the turbine around it, healthy ones too, and their features.
    life_days: Ints
    life_rows: Floats
    detected_day: int
    end_day: int
    onset_day: int | None  # if the work order gives it

    def trends(self, experience: Experience) -> list[Forecast]:
        return [trend.forecast(*outlook, self.settings, experience) for outlook in self.outlooks]

    @property
    def today(self) -> Floats:
        return self.sequences[:, -1]

    @property
    def gwh_per_day(self) -> Floats:
        return self.today[:, COLUMN["gwh_per_day"]]


def follow(
    turbine: TurbineId,
    days: Sequence[Day],
    detected_day: int,
    end_day: int,
    failed: bool,
    settings: PrognosisSettings,
    onset_day: int | None = None,
    usual: Production | None = None,
) -> Case | None:
    """`days` are the bearing's own, and may go on into its successor's. None if no day of it was judged."""
    track, judged, sequences, tracks = Track(), [], [], []
    energy_gwh = np.full(max(end_day - detected_day, 0), math.nan)
    for day in days:
        if day.number >= end_day:
            break
        track.add(day, day.number >= detected_day, settings)
        if day.number >= detected_day:
            energy_gwh[day.number - detected_day] = day.energy_gwh
            if day.excess_k is not None:
                judged.append(day.number - detected_day)
                sequences.append(track.sequence)
                tracks.append(copy.copy(track))
    if not judged:
        return None

    def outlook(past: Track) -> Outlook:
        production = past.production(usual)
        return Outlook(infer(past.history(production.mean), settings.limit_k), past.last_day, production)

    last = outlook(
        next((each for each in reversed(tracks) if each.last_day < end_day - _CALM_DAYS), tracks[0])
    ).wear
    # A forecast is made at its day's end, and the bearing ends, on average, in the middle of `end_day`.
    lasted_days, unknown = len(energy_gwh) - 0.5, np.isnan(energy_gwh)
    usual_gwh = math.nan if unknown.all() else float(energy_gwh[~unknown].mean())
    spent_gwh = np.cumsum(np.where(unknown, usual_gwh, energy_gwh))
    return Case(
        turbine,
        failed,
        lasted_days,
        np.array(sequences),
        lasted_days - np.array(judged),
        spent_gwh[-1] - spent_gwh[judged] + usual_gwh / 2,
        list(map(outlook, tracks)) if failed else [],
        last and round(last.size_k, 2),
        settings,
        *_whole_life(days if failed else (), settings),
        detected_day,
        end_day,
        onset_day,
    )


def experience_of(cases: Sequence[Case]) -> Experience:
    sized = [(case.failed, case.last_size_k) for case in cases if (case.last_size_k or 0) >= trend.MIN_SIZE_K]
    return Experience(*(tuple(k for failed, k in sized if k and failed == kind) for kind in (True, False)))


def deal(cases: Sequence[Case], hands: int, seed: int) -> Ints:
    """Each case's group. A turbine's cases stay together, and the failures are spread evenly."""
    turbines = sorted({case.turbine for case in cases})
    failed = {case.turbine for case in cases if case.failed}
    shuffled = [turbines[index] for index in np.random.default_rng(seed).permutation(len(turbines))]
    shuffled.sort(key=lambda turbine: turbine not in failed)
    hand = {turbine: place % hands for place, turbine in enumerate(shuffled)}
    return np.array([hand[case.turbine] for case in cases])


def failed_turbines(cases: Sequence[Case]) -> int:
    return len({case.turbine for case in cases if case.failed})


def _whole_life(days: Sequence[Day], settings: PrognosisSettings) -> tuple[Ints, Floats]:
    track, numbers, rows = Track(), [], []
    for day in days:
        track.add(day, True, settings)
        if day.excess_k is not None:
            numbers.append(day.number)
            rows.append(track.sequence[-1])
    return np.array(numbers, np.int64), np.array(rows)
