"""How well forecasts foretold failures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..series.signals import Floats, TurbineId
from .cases import Case
from .forecast import PERCENTILES, Forecast
from .track import COLUMN

BASELINE = "baseline"
LAST_DAYS = 90
_CONFIDENCE, _MIN_COVERAGE = 0.975, 0.7
# A method is accurate for as long before failure as its median error, in each band, is within this.
ACCURATE_DAYS, _BAND_DAYS = 21.0, 10


@dataclass(frozen=True, slots=True)
class Score:
    method: str
    # Over the last 90 days before each failure.
    error_days: float  # the median
    error_gwh: float
    coverage: float  # of the 80% interval, on the days that have one
    width_days: float
    answered: float
    # The mean pinball loss of the three percentiles. A wrong median, a needlessly wide interval and one
    # that misses all raise it.
    loss_days: float
    losses_days: dict[TurbineId, float]  # the same for each turbine
    # Over the whole of each episode.
    horizon_days: int
    horizon_gwh: float


def baseline(case: Case, others: Sequence[Case]) -> list[Forecast]:
    """The bearing fails as long after its alarm as the others did."""
    lasts_days = np.percentile([other.lasted_days for other in others], PERCENTILES)
    left = lasts_days - case.today[:, COLUMN["age_days"], None]
    return [
        Forecast.of(BASELINE, days, None if math.isnan(rate) else days * rate)
        for days, rate in zip(left, case.gwh_per_day, strict=True)
    ]


def score(
    failures: Sequence[Case], forecasts: Sequence[list[Forecast]], naive: Sequence[list[Forecast]]
) -> Score:
    """A day with no forecast has the baseline's error, so that silence on the hard days gains nothing."""
    given, fallback = [f for each in forecasts for f in each], [f for each in naive for f in each]
    days_left = np.concatenate([case.days_left for case in failures])
    gwh_left = np.concatenate([case.gwh_left for case in failures])
    used = [own if own.days else other for own, other in zip(given, fallback, strict=True)]
    days, gwh = np.array([f.days for f in used]), np.array([f.gwh[1] if f.gwh else math.nan for f in used])
    answered, last = np.array([f.days is not None for f in given]), days_left <= LAST_DAYS
    errors, covered = np.abs(days[:, 1] - days_left), (days[:, 0] <= days_left) & (days_left <= days[:, 2])

    levels, short = np.array(PERCENTILES) / 100, days_left[:, None] - days
    losses = np.maximum(levels * short, (levels - 1) * short).mean(axis=1)
    turbines = sorted({case.turbine for case in failures})
    owners = np.concatenate([np.full(len(case.days_left), turbines.index(case.turbine)) for case in failures])

    horizon_days, horizon_gwh = 0, 0.0
    # Further out than most failures were detected, a band would speak for the slow ones only.
    while horizon_days + _BAND_DAYS <= np.median([case.lasted_days for case in failures]):
        band = (horizon_days < days_left) & (days_left <= horizon_days + _BAND_DAYS)
        if not _median(errors[band]) <= ACCURATE_DAYS:
            break
        horizon_days += _BAND_DAYS
        horizon_gwh = _median(gwh_left[np.abs(days_left - horizon_days) <= _BAND_DAYS / 2])
    return Score(
        given[0].method,
        _median(errors[last]),
        _median(np.abs(gwh - gwh_left)[last]),
        _mean(covered[last & answered]),
        _median((days[:, 2] - days[:, 0])[last & answered]),
        _mean(answered[last]),
        _mean(losses[last]),
        {turbine: _mean(losses[last & (owners == at)]) for at, turbine in enumerate(turbines)},
        horizon_days,
        horizon_gwh,
    )


def clearly_beats(challenger: Score, holder: Score) -> bool:
    """By a paired t-test over turbines, and with an interval that held. Few failures seldom show that."""
    gains = np.array([holder.losses_days[turbine] - loss for turbine, loss in challenger.losses_days.items()])
    gains = gains[~np.isnan(gains)]
    if len(gains) < 2 or not challenger.coverage >= _MIN_COVERAGE:
        return False
    return bool(
        gains.mean() > stdtrit(len(gains) - 1, _CONFIDENCE) * gains.std(ddof=1) / math.sqrt(len(gains))
    )


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else math.nan


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan
