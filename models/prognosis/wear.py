"""What a bearing's daily excess says of its wear: a posterior over when it began, its law, and its load.

A day's excess is the fault's *size* times a factor for that day's duty, which is 1 in usual weather. The size
has grown since an onset by one of several laws, or has stepped up and stayed. Each combination is linear in
today's size, so generalised least squares weighs them all at once, allowing for the wander of a sound
bearing. It reads the last 180 days, and tries every combination of these:

- The onset is from 5 to 600 days ago, for a life of about 200 days that may well be half or twice that.
- The law is one of six powers of the time, two exponentials, and two lines on top of earlier heat. Each runs
  by the calendar or by the energy generated.
- In place of wear there may be a step, or a rise of up to 35 days, and then a plateau. If that has a chance
  of over 30%, the size has levelled and there is no date.
- The heat is constant, or follows the share of the time that the turbine ran, the speed, the power, or one
  of three mixtures.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from ..series.signals import Flags, Floats, Ints

DRAWS = 512
# A size needs this many judged days, and this much heat on one of the last of them.
_MIN_DAYS, _MIN_HEAT_K, _LATELY_DAYS = 3, 1.0, 14
_DENSE_DAYS, _SPARSE_EVERY = 30, 5
# A sound bearing's excess: its level, its wander over weeks, and a day's own noise. They grow in proportion
# where the detector's allowance is wider than this, as it is without neighbours.
_LEVEL_K, _WANDER_K, _WANDER_DAYS, _DAILY_K, _ALLOWANCE_K = 0.5, 0.6, 21.0, 0.4, 1.5
# No law is exact. These are shares of the size: for how it strays over weeks, and for a day's duty.
_STRAY, _STRAY_DAYS, _DAILY_SHARE = 0.07, 20.0, 0.05
# Days from the onset to the limit, as a log-normal.
_LIFE_DAYS, _LIFE_SIGMA = 200.0, 0.7
# How likely a step is beforehand, and from what chance on no date is given.
_STEP_PRIOR, _LEVELLED = 0.4, 0.3
_MIN_SINCE_DAYS = 21
_HOPELESS = 20.0  # in log-likelihood

_AGES = np.unique(np.rint(np.geomspace(5, 600, 17)))
# The weight of a constant, of the share of the time that it ran, of the speed and of the power.
_DUTIES = np.array(
    [
        (1, 0, 0, 0),
        (0, 1, 0, 0),
        (0, 0.5, 0.5, 0),
        (0, 0, 1, 0),
        (0, 0, 0.7, 0.3),
        (0, 0, 0.35, 0.65),
        (0, 0, 0, 1),
    ]
)
# The laws: a power of the time, an exponential, and a line on top of heat that was there already.
_POWERS, _RATES, _BASES = np.array([0.7, 1.0, 1.4, 2.0, 2.8, 4.0]), np.array([1.5, 3.0]), np.array([1.0, 3.0])
_LAW_PRIOR = np.array([0.04, 0.2, 0.2, 0.17, 0.08, 0.03, 0.12, 0.1, 0.04, 0.02])
_RISE_DAYS = np.array([1.0, 8.0, 20.0, 35.0])
_LAWS = len(_LAW_PRIOR)

Follows = Literal["load", "nothing"]


class HeatLog(NamedTuple):
    """By calendar day up to today, with NaN for what is unknown."""

    last_day: int
    excess_k: Floats
    duties: Floats  # a row a day: how much it ran, its speed and its power, each as a share of the usual
    allowance_k: float  # the usual one
    work: Floats  # the day's energy as a share of the usual


class Wear(NamedTuple):
    size_k: float  # today's
    has_levelled: bool  # it may well be a step, and no wear
    follows: Follows | None  # where that is clear
    # Evenly spread draws of the course, given that it is wear. The chance of a step would only blur them.
    sizes_k: Floats
    size_sds_k: Floats
    laws: Ints
    ages: Floats  # in days, or in days of usual work
    by_work: Flags


def _grown(elapsed: Floats) -> Floats:
    """By law, the size as a share of today's. `elapsed` is a share of the time since the onset."""
    x = np.maximum(elapsed, 0)[None]
    powers, rates, bases = (each.reshape(-1, *[1] * elapsed.ndim) for each in (_POWERS, _RATES, _BASES))
    return np.concatenate((x**powers, np.expm1(rates * x) / np.expm1(rates), (bases + x) / (bases + 1)))


def elapsed_at(laws: Ints, growth: Floats) -> Floats:
    """The inverse: by what factor the time since the onset grows, for the size to grow by `growth`."""
    parameter = np.concatenate((_POWERS, _RATES, _BASES))[laws]
    by_family = growth ** (1 / parameter), np.log1p(growth * np.expm1(parameter)) / parameter
    families = laws < len(_POWERS), laws < len(_POWERS) + len(_RATES)
    return np.select(families, by_family, growth * (parameter + 1) - parameter)


def infer(history: HeatLog, limit_k: float) -> Wear | None:
    """None with too few judged days, or no heat. `limit_k` only says what life each course implies."""
    found = _infer(history, limit_k)
    if found is None:
        return None
    wear, step_days = found
    # Beside a step's own height, a rise that has come since is easily missed. So look at those days alone.
    if wear.has_levelled and _MIN_SINCE_DAYS <= step_days < len(history.excess_k):
        earlier = np.arange(len(history.excess_k), 0, -1) > step_days
        since = _infer(history._replace(excess_k=np.where(earlier, np.nan, history.excess_k)), limit_k)
        if since and not since[0].has_levelled:
            return since[0]
    return wear


def _infer(history: HeatLog, limit_k: float) -> tuple[Wear, float] | None:
    """With it comes how many days ago the likeliest course began."""
    back = np.flatnonzero(~np.isnan(history.excess_k[::-1]))
    excess_k = history.excess_k[::-1][back]
    if len(back) < _MIN_DAYS or excess_k[:_LATELY_DAYS].max() < _MIN_HEAT_K:
        return None
    excess_k = _tamed(excess_k)
    kept = (np.arange(len(back)) < _DENSE_DAYS) | ((history.last_day - back) % _SPARSE_EVERY == 0)
    level_k = np.maximum(_running_median(excess_k, 7), 0)[kept]
    back, excess_k = back[kept], excess_k[kept]
    duties = np.column_stack((np.ones(len(back)), history.duties[::-1][back]))
    factors = _DUTIES @ np.nan_to_num(duties, nan=1.0).T
    courses, laws, ages, by_work, prior = _courses(back, np.nan_to_num(history.work[::-1], nan=1.0))

    apart = np.abs(np.subtract.outer(back, back))
    stray = _STRAY**2 * np.outer(level_k, level_k) * np.exp(-apart / _STRAY_DAYS)
    # Without its duty, a day's heat says much less of the size.
    daily = (np.where(np.isnan(duties[:, 1]), 5, 1) * _DAILY_SHARE * level_k) ** 2
    sound = _LEVEL_K**2 + _WANDER_K**2 * np.exp(-apart / _WANDER_DAYS) + _DAILY_K**2 * (apart == 0)
    noise = sound * max(history.allowance_k / _ALLOWANCE_K, 1) ** 2 + stray + np.diag(daily)
    whiten = solve_triangular(np.linalg.cholesky(noise), np.eye(len(back)), lower=True, check_finite=False)
    # Today's size is the course's, plus what it has strayed from that.
    seen, strayed = whiten @ excess_k, whiten @ stray[0]
    shapes = np.concatenate([courses @ (whiten * factor).T for factor in factors])
    precision, overlap = np.einsum("ij,ij->i", shapes, shapes) + 1e-6, shapes @ seen
    fitted_k, share = np.maximum(overlap / precision, 0.05), 1 - shapes @ strayed
    size_k = np.maximum(fitted_k * share + strayed @ seen, 0.05)
    size_sd_k = np.sqrt(share**2 / precision + max(stray[0, 0] - strayed @ strayed, 0))

    fits = fitted_k * overlap - fitted_k**2 * precision / 2 - np.log(precision) / 2
    # The best of the wear is always kept, so that there is something to draw.
    wears = np.tile(laws >= 0, len(factors))
    near = np.flatnonzero(fits > np.where(wears, fits[wears].max(), fits.max()) - _HOPELESS)
    factor, course = np.divmod(near, len(courses))
    laws, ages, by_work, size_k, size_sd_k = (
        laws[course],
        ages[course],
        by_work[course],
        size_k[near],
        size_sd_k[near],
    )
    fits = fits[near] + np.log(prior[course] * _size_prior(laws, ages, fitted_k[near], limit_k) + 1e-300)
    weights = softmax(fits)
    constant = weights[factor == 0].sum()
    follows: Follows | None = "nothing" if constant > 0.95 else "load" if constant < 0.005 else None
    drawn = np.cumsum(softmax(np.where(laws < 0, -np.inf, fits))).searchsorted(
        (np.arange(DRAWS) + 0.5) / DRAWS
    )
    drawn_k, has_levelled = (size_k[drawn], size_sd_k[drawn]), bool(weights[laws < 0].sum() > _LEVELLED)
    wear = Wear(
        float(weights @ size_k), has_levelled, follows, *drawn_k, laws[drawn], ages[drawn], by_work[drawn]
    )
    return wear, float(back[0] + ages[weights.argmax()])


def _courses(back: Ints, work: Floats) -> tuple[Floats, Ints, Floats, Flags, Floats]:
    """Each course's size on these days as a share of the last one's; then its law, age, clock and prior.

    A step has the law -1.
    """
    worked = np.concatenate(([0], np.cumsum(work)))[back]
    since = np.stack((back - back[0], worked - worked[0]))
    grown = _grown(1 - since[:, None, :] / _AGES[:, None])
    laws, by_work, ages = (
        each.ravel() for each in np.meshgrid(range(_LAWS), (False, True), _AGES, indexing="ij")
    )
    spacing = np.gradient(_AGES)
    prior = (1 - _STEP_PRIOR) / 2 * _LAW_PRIOR[laws] * np.tile(spacing, 2 * _LAWS)

    # A step's day shows sharply, so each day that was judged may be the one.
    starts = np.unique(np.concatenate((since[0, 1:] + 1, _AGES[since[0, -1] < _AGES])))
    rises, begun = (each.ravel() for each in np.meshgrid(_RISE_DAYS, starts, indexing="ij"))
    step_prior = _STEP_PRIOR / len(_RISE_DAYS) * np.tile(np.gradient(starts), len(_RISE_DAYS)) / _LIFE_DAYS
    over = (begun > 1.2 * rises) & (
        (rises == 1) | (np.tile(np.arange(len(starts)), len(_RISE_DAYS)) % 3 == 0)
    )
    steps = np.clip((begun[over, None] - since[0]) / rises[over, None], 0, 1)
    step_prior = (step_prior * np.where(rises == 1, 1, 3) * np.exp(-begun / _LIFE_DAYS))[over]
    return (
        np.concatenate((grown.reshape(-1, len(back)), steps)),
        np.concatenate((laws, np.full(len(steps), -1))),
        np.concatenate((ages, begun[over])),
        np.concatenate((by_work, np.zeros(len(steps), bool))),
        np.concatenate((prior, step_prior)),
    )


def _size_prior(laws: Ints, ages: Floats, size_k: Floats, limit_k: float) -> Floats:
    """The density of a size at an age. For wear it follows from that of the life which they imply."""
    growth = np.maximum(limit_k / size_k, 1.0)
    life, longer = (ages * elapsed_at(laws, growth * factor) for factor in (1, 1.01))
    density = np.exp(-(np.log(life / _LIFE_DAYS) ** 2) / (2 * _LIFE_SIGMA**2)) / (2.5 * _LIFE_SIGMA)
    return np.where(laws < 0, 1 / limit_k, density * np.log(longer / life) / (0.01 * size_k * life))


def _tamed(excess_k: Floats) -> Floats:
    """One wild day, as a seizure's or a bad sensor's, is no size. A day's duty can double the heat."""
    usual_k = _running_median(excess_k, 5)
    return np.where(np.abs(excess_k - usual_k) > 4 + 2 * np.abs(usual_k), usual_k, excess_k)


def _running_median(values: Floats, width: int) -> Floats:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, width // 2, "reflect"), width)
    return np.sort(windows, axis=1)[:, width // 2]
