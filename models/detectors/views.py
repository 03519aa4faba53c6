"""Several expectations of one temperature that fail differently, and which of them judges a day.

Two views' residuals differ by something in which the bearing's own temperature cancels. So their
differences tell of the inputs alone, whether or not the bearing is hot.
"""

import math
import struct
from collections.abc import Sequence, Set
from functools import lru_cache
from itertools import combinations
from operator import attrgetter
from typing import Self

import numpy as np
from msgspec import Struct

from ..series.signals import Floats

# Sources that are no sensor of the turbine: its neighbours' ambient, and what is usual at the time of year.
FARM, SEASON = "farm_ambient", "season"
# Outside the training range, the allowance grows by this share of what was extrapolated.
STRETCH = 0.5

# A view's pull is an EWMA over about a week. Its spread is this share of a single day's.
_PULL_WEIGHT, _WEEKLY_SHARE = 0.25, 0.7
# How far apart views must be for one to be preferred, and for a source to be named: in standard
# deviations, and at least in kelvins.
_PREFER_SIGMAS, _PREFER_K = 1.5, 0.3
_NAME_SIGMAS, _NAME_K = 3.0, 0.5
# Where two explanations fit the inputs about as well, the one wins that blames a source that was suspect
# already, and else the one that leaves a sound bearing.
_SUSPECT_PRIOR, _SOUND_PRIOR = 0.75, 0.5
_UNSEEN = -32768
_PAIR = struct.Struct("<2h")
_BY_ALLOWANCE, _BY_ACCURACY = attrgetter("allowance_k"), attrgetter("sd_k")


# How much a turbine has lately run, its speed and its power, each in percent of what is usual.
Duty = tuple[int, int, int]


class View(Struct, frozen=True, array_like=True, gc=False):
    reads: int  # a bit for each of `ViewSet.sources`
    apart_k: float = 0.0  # how far its out-of-fold days were from the first view's, as an RMS
    # Kelvins of the expected temperature for each of the farm's ambient, today and yesterday.
    farm_gain: tuple[float, float] = (0.0, 0.0)


class ViewSet(Struct, frozen=True, array_like=True):
    sources: tuple[str, ...]
    each: tuple[View, ...]  # the first is the one that the daily rule was fitted to
    sigmas: float = 0.0  # a view's allowance is wider by this many times its `apart_k`
    ambient_range_c: tuple[float, float] = (0.0, 0.0)  # of the training days
    # Views are further apart in seasons that their training has not seen: by this factor.
    unseen: float = 1.0

    @classmethod
    def single(cls, sources: Sequence[str]) -> Self:
        return cls(tuple(sources), (View((1 << len(sources)) - 1),))

    def bits(self, names: Set[str]) -> int:
        bits = 0
        for name in names:
            if name in self.sources:
                bits |= 1 << self.sources.index(name)
        return bits

    def names(self, bits: int) -> tuple[str, ...]:
        return _names(self.sources, bits)


@lru_cache(maxsize=4096)
def _names(sources: tuple[str, ...], bits: int) -> tuple[str, ...]:
    return tuple(name for bit, name in enumerate(sources) if bits >> bit & 1)


class Sighting(Struct, frozen=True, array_like=True, gc=False):
    """One day through every view."""

    measured_c: float
    load: float | None  # from 0 to 1: the share of the training days that had less
    # Each view's residual and stretch, in hundredths of a kelvin. A view that reads the farm's ambient
    # still lacks that term.
    packed: bytes
    duty: Duty | None = None

    @property
    def views(self) -> float:
        return len(self.packed) / 4

    @classmethod
    def single(cls, measured_c: float, residual_k: float) -> Self:
        whole = max(min(round(residual_k * 100), -_UNSEEN - 1), _UNSEEN)
        return cls(round(measured_c, 3), None, _PAIR.pack(whole, 0))


def hundredths(pairs_k: Floats) -> np.ndarray:
    """Residuals and stretches as a `Sighting` packs them. NaN stands for a view that cannot judge."""
    whole: np.ndarray = np.fmax(np.minimum(np.rint(pairs_k * 100), -_UNSEEN - 1), _UNSEEN)
    return whole.astype("<i2")


class Choice(Struct, frozen=True, gc=False):
    """The view that judges a day."""

    reads: int
    residual_k: float
    widening_k: float  # its error beside the first view's, and how much warmer it has read than another
    stretch_k: float  # for a day outside the training range, or soon after a gap

    def allowance_k(self, base_k: float) -> float:
        return math.hypot(base_k, self.widening_k) + self.stretch_k


class _Seen(Struct, gc=False):
    allowance_k: float
    index: int
    reads: int
    residual_k: float
    stretch_k: float
    sd_k: float  # of the pull, on sound inputs
    doubt_k: float  # how far extrapolation may have moved the pull
    tolerance_k: float
    pull_k: float = 0.0


def choose(
    views: ViewSet,
    sighting: Sighting,
    pulls_k: list[float],
    barred: Set[str],
    suspected: Set[str],
    farm_c: tuple[float, float] | None,
    base_k: float,
    usual_k: Sequence[float] | None = None,
) -> tuple[Choice | None, tuple[str, ...]]:
    """The view to judge by, and the sources that disagree with the rest. It advances `pulls_k`.

    `pulls_k` says how much warmer each view has read lately than the others. `barred` are the sources that
    are known to mislead, and `suspected` those that lately did. `farm_c` is the neighbours' ambient today
    and yesterday. `usual_k` are the pulls of a farm with a shared response. They are what the season does
    to each view, and with them taken off no season is unseen.
    """
    unseen, barred_bits = None if usual_k else views.unseen, views.bits(barred if farm_c else {*barred, FARM})
    seen = _usable(views, sighting, barred_bits, farm_c, base_k, unseen)
    if not seen:
        return None, ()
    best, doubted, warmer_k = seen[0], 0, 0.0
    if len(seen) > 1:
        anchor_k = best.residual_k - pulls_k[best.index]
        for view in seen:
            index = view.index
            pull_k = pulls_k[index]
            pull_k = pulls_k[index] = pull_k + _PULL_WEIGHT * (view.residual_k - anchor_k - pull_k)
            view.pull_k = pull_k - usual_k[index] if usual_k else pull_k
        doubted = _odd_ones_out(seen, len(views.sources), views.bits(suspected), base_k)
        best, warmer_k = _least_accusing(_without(seen, doubted))
    residual_k = best.residual_k - usual_k[best.index] if usual_k else best.residual_k
    widening_k = math.hypot(views.sigmas * (unseen or 1) * views.each[best.index].apart_k, warmer_k)
    sensors = tuple(name for name in views.names(doubted) if name not in (FARM, SEASON)) if doubted else ()
    return Choice(best.reads, residual_k, widening_k, best.stretch_k), sensors


def reads_warm(views: ViewSet, pulls_k: Sequence[float], source: str, other: str) -> bool:
    """Whether one source has lately been much warmer than another would have it."""
    bit, other_bit = views.bits({source}), views.bits({other})
    alone = [
        min(
            (
                (view.apart_k, at)
                for at, view in enumerate(views.each)
                if view.reads & (bit | other_bit) == own
            ),
            default=None,
        )
        for own in (bit, other_bit)
    ]
    if not (bit and other_bit and pulls_k and alone[0] and alone[1]):
        return False
    sd_k = _WEEKLY_SHARE * views.unseen * math.hypot(alone[0][0], alone[1][0])
    return pulls_k[alone[1][1]] - pulls_k[alone[0][1]] > _NAME_K + _NAME_SIGMAS * sd_k


def _usable(
    views: ViewSet,
    sighting: Sighting,
    barred: int,
    farm_c: tuple[float, float] | None,
    base_k: float,
    unseen: float | None,
) -> list[_Seen]:
    """The views that can judge, the narrowest first. `unseen` is None if the farm shows the season."""
    seen, (low_c, high_c) = [], views.ambient_range_c
    each, sigmas, factor, hypot = views.each, views.sigmas, unseen or 1.0, math.hypot
    beyond_c = max(low_c - farm_c[0], farm_c[0] - high_c, 0.0) if farm_c else 0.0
    for index, (residual, stretch) in enumerate(_PAIR.iter_unpack(sighting.packed)):
        view = each[index]
        if residual == _UNSEEN or view.reads & barred:
            continue
        residual_k, stretch_k, apart_k = residual / 100, stretch / 100, view.apart_k * factor
        today, yesterday = view.farm_gain
        if today and farm_c:
            residual_k -= today * farm_c[0] + yesterday * farm_c[1]
            stretch_k += STRETCH * abs(today + yesterday) * beyond_c
        allowance_k = hypot(base_k, sigmas * apart_k) + stretch_k
        sd_k, doubt_k = _WEEKLY_SHARE * apart_k, stretch_k if unseen else 0.0
        tolerance_k = _NAME_K + hypot(_NAME_SIGMAS * sd_k, doubt_k * 0.5)
        seen.append(_Seen(allowance_k, index, view.reads, residual_k, stretch_k, sd_k, doubt_k, tolerance_k))
    seen.sort(key=_BY_ALLOWANCE)
    return seen


def _without(seen: list[_Seen], bits: int) -> list[_Seen]:
    return [view for view in seen if not view.reads & bits] if bits else seen


def _agree(seen: list[_Seen]) -> bool:
    """Whether some pull is within the tolerance of every view's."""
    low_k, high_k = -math.inf, math.inf
    for view in seen:
        if view.pull_k - view.tolerance_k > low_k:
            low_k = view.pull_k - view.tolerance_k
        if view.pull_k + view.tolerance_k < high_k:
            high_k = view.pull_k + view.tolerance_k
    return low_k <= high_k


def _odd_ones_out(seen: list[_Seen], sources: int, suspected: int, base_k: float) -> int:
    """The fewest sources, two at most, without which the views agree."""
    if _agree(seen):
        return 0
    for count in (1, 2):
        suspects = map(sum, combinations([1 << bit for bit in range(sources)], count))
        fitting = [(bits, rest) for bits in suspects if (rest := _without(seen, bits)) and _agree(rest)]
        if fitting:
            return min(
                (_misfit(rest, base_k) - _SUSPECT_PRIOR * (bits & suspected).bit_count(), bits)
                for bits, rest in fitting
            )[1]
    return 0


def _misfit(seen: list[_Seen], base_k: float) -> float:
    best = seen[0]
    discord = max(abs(view.pull_k - best.pull_k) / (view.tolerance_k + best.tolerance_k) for view in seen)
    # Too cool is less of a claim than too warm: it books no crane.
    claim = min(best.residual_k / base_k, 1) if best.residual_k > 0 else min(-best.residual_k / base_k, 1) / 2
    return discord + _SOUND_PRIOR * claim


def _least_accusing(seen: list[_Seen]) -> tuple[_Seen, float]:
    """The narrowest view, unless the most accurate one without some input of it has been clearly cooler.

    A hot bearing shows in all views. So a drift that is too small to name cannot add up to a ticket.
    With the view comes how much warmer it has been all the same, as that may be a drift that has just begun.
    """
    while True:
        best, lead_k, suspect, warmer_k = seen[0], 0.0, 0, 0.0
        unchecked = best.reads
        for other in sorted(seen, key=_BY_ACCURACY):
            if not (lacked := unchecked & ~other.reads):
                continue
            unchecked &= other.reads
            if (above_k := best.pull_k - other.pull_k) > 0:
                slack_k = max(_PREFER_SIGMAS * math.hypot(best.sd_k, other.sd_k), _PREFER_K)
                # One that is further from its training data may be cooler for that reason alone.
                slack_k += max(other.doubt_k - best.doubt_k, 0)
                lead_k, suspect = max((lead_k, suspect), (above_k - slack_k, lacked & -lacked))
                warmer_k = max(warmer_k, above_k)
        if not suspect:
            return best, warmer_k
        seen = _without(seen, suspect)
