"""Which days of a farm's history are not to be learned from."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..detectors import ridge
from ..detectors.thermal_study import Reads, Study
from ..evaluation import WINDOW_S
from ..series.panel import median_of_others, side_by_side
from ..series.signals import Flags, Floats, Ints
from ..series.timegrid import DAY_S, as_date
from .jobs import LeftOut, Repair

_SMOOTHING_DAYS = 7
# A bearing's normal is a low quantile of its days within a year, so that most of them may be hot.
_NORMAL_SHARE, _NORMAL_WITHIN_DAYS, _NORMAL_STEP = 0.2, 365, 30
# A stretch is hot if it reaches this far above that normal. A part with noisier days needs more.
_HOT_IN_FARM_K, _HOT_ALONE_K, _HOT_NOISES = 2.5, 3.5, 6.0
# A single day is hot at this many times that.
_BURST_LIMITS = 2.0
# A stretch reaches out for as long as it stays above this share of that.
_EDGE_SHARE = 0.35
# More than this is not excused because the neighbours have it too.
_CEILING_K = 6.0
_ROUNDS = 6


def before_repairs(repairs: Sequence[Repair], first_day: int, last_day: int) -> Iterator[LeftOut]:
    """Within those days. A bearing that was put in later than the onset would be cannot have had it."""
    born_day = first_day
    for day, renewed, onset_day in sorted(repairs, key=lambda repair: repair.day):
        start = max(min(day - WINDOW_S // DAY_S, day if onset_day is None else onset_day), born_day)
        if start <= min(day, last_day):
            yield LeftOut(start, min(day, last_day), f"before the work order of {as_date(day)}")
        if renewed:
            born_day = max(day + 1, first_day)


def hot_stretches(studies: Sequence[Study]) -> list[list[LeftOut]]:
    """Of turbines of one type. The response that finds them is fitted again without them, a few times."""
    hot = [np.zeros(len(study.days), bool) for study in studies]
    for _ in range(_ROUNDS):
        residuals_k = _residuals_k(studies, hot)
        smooth_k = [_smoothed(each, study.lives) for study, each in zip(studies, residuals_k, strict=True)]
        normals_k = [*map(_normal_k, studies, smooth_k)]
        weekly, daily = (
            _excesses(studies, [*map(np.subtract, each, normals_k)], hot) for each in (smooth_k, residuals_k)
        )
        found, stretches = [], []
        for row, (study, (week_k, others), (day_k, _)) in enumerate(zip(studies, weekly, daily, strict=True)):
            noise_k = _noise_k((residuals_k[row] - smooth_k[row])[~hot[row]])
            limit_k = np.maximum(np.where(others > 0, _HOT_IN_FARM_K, _HOT_ALONE_K), _HOT_NOISES * noise_k)
            # A median passes over a few hot days, which would still blunt the rule.
            bursts = day_k > _BURST_LIMITS * limit_k
            excess_k = np.where(bursts, np.fmax(day_k, week_k), week_k)
            spans = list(_spans(excess_k / limit_k, study.lives))
            found.append(np.isin(np.arange(len(others)), [index for span in spans for index in span]))
            stretches.append([_described(study.days[span], excess_k[span], others[span]) for span in spans])
        if all(map(np.array_equal, found, hot)):
            break
        hot = found
    return stretches


def _excesses(
    studies: Sequence[Study], above_k: Sequence[Floats], hot: Sequence[Flags]
) -> list[tuple[Floats, Ints]]:
    """For each turbine, what it does not share with the neighbours that are not hot, and their number."""
    said_k = [np.where(left_out, np.nan, each) for left_out, each in zip(hot, above_k, strict=True)]
    table_k, columns = side_by_side([study.days for study in studies], said_k)
    shared_k, others = median_of_others(table_k)
    return [
        (above_k[row] - np.clip(shared_k[row, at], 0, _CEILING_K), others[row, at])
        for row, at in enumerate(columns)
    ]


def _described(days: Ints, excess_k: Floats, others: Ints) -> LeftOut:
    peak = np.nanargmax(excess_k)
    against = "its normal and its neighbours" if others[peak] else "its normal"
    return LeftOut(int(days[0]), int(days[-1]), f"when it ran up to {excess_k[peak]:.1f} K above {against}")


def _residuals_k(studies: Sequence[Study], hot: Sequence[Flags]) -> list[Floats]:
    """Each day by the best view that it has, fitted to the daily means of all turbines. It has no offset."""

    @cache
    def response(reads: Reads) -> Floats:
        about = []
        for study, left_out in zip(studies, hot, strict=True):
            if (known := study.known(reads) & ~left_out).any():
                parts = (known & (study.eras == era) for era in np.unique(study.eras))
                x = study.features[study.rows(reads)]
                about += [ridge.centred(ridge.moments(x[:, at], study.measured_c[at])) for at in parts]
        return ridge.solve(np.sum(about, axis=0)) if about else np.zeros(4 * len(reads) + 4)

    found = []
    for study in studies:
        best_k = np.full(len(study.days), np.nan)
        for reads in study.views():
            known, lacking = study.known(reads), np.isnan(best_k)
            if (known & lacking).any() and (lacking.all() or (known & ~lacking).any()):
                view_k = study.measured_c - response(reads) @ study.features[study.rows(reads)]
                apart_k = 0 if lacking.all() else np.median((view_k - best_k)[known & ~lacking])
                best_k[known & lacking] = view_k[known & lacking] - apart_k
        found.append(best_k)
    return found


def _smoothed(daily_k: Floats, lives: Ints) -> Floats:
    """A running median over each bearing's known days. An unknown day gets the value of those around it."""
    smooth_k = np.full(len(daily_k), np.nan)
    for life in np.unique(lives):
        if len(known := np.flatnonzero((lives == life) & ~np.isnan(daily_k))):
            windows = sliding_window_view(
                np.pad(daily_k[known], _SMOOTHING_DAYS // 2, "reflect"), _SMOOTHING_DAYS
            )
            smooth_k[lives == life] = np.interp(
                np.flatnonzero(lives == life), known, np.median(windows, axis=1)
            )
    return smooth_k


def _normal_k(study: Study, smooth_k: Floats) -> Floats:
    normal_k, lives, steps = np.empty(len(smooth_k)), study.lives, study.days // _NORMAL_STEP
    for life, step in set(zip(lives.tolist(), steps.tolist(), strict=True)):
        near = (lives == life) & (np.abs(steps - step) * _NORMAL_STEP <= _NORMAL_WITHIN_DAYS)
        normal_k[(lives == life) & (steps == step)] = np.quantile(smooth_k[near], _NORMAL_SHARE)
    return normal_k


def _noise_k(errors_k: Floats) -> float:
    """A standard deviation that outliers do not move."""
    known = np.abs(errors_k[~np.isnan(errors_k)])
    return 1.48 * float(np.median(known)) if len(known) else 0.0


def _spans(shares: Floats, lives: Ints) -> Iterator[Ints]:
    """The indices of each run of warm days that reaches the limit."""
    warm = shares > _EDGE_SHARE
    for run in np.split(np.arange(len(shares)), np.flatnonzero(np.diff(warm) | (np.diff(lives) != 0)) + 1):
        if (shares[run] > 1).any():
            yield run
