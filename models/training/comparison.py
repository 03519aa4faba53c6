"""A new thermal detector beside others: its neighbours', and the one that it replaces."""

from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from ..bundle import Bundle
from ..detectors.thermal import Thermal
from ..detectors.thermal_farm import Draft
from ..detectors.thermal_study import Study
from ..series.signals import Floats
from ..series.timegrid import DAY_S
from .jobs import Lesson

_RECENT_DAYS = 30
# Sound bearings of one farm run this far apart. A part with noisier days gets this many of its errors.
_USUAL_APART_K, _USUAL_ERRORS = 3.5, 4.0
# A farm's level is the median of this many neighbours at most, which keeps the work linear.
_MAX_PEERS = 15
# The user is warned if a fault must be this much hotter than before to get a ticket.
_BLUNTER_K = 1.5


def thermal_of(bundle: Bundle) -> Thermal | None:
    return next((each for each in bundle.detectors if isinstance(each, Thermal)), None)


def hot_throughout_k(study: Study, draft: Draft, peers: Sequence[Thermal], old: Bundle | None) -> float:
    """How much cooler its peers' models would have been on its own last days, or zero if that is usual.

    With no peer to ask, what was known of the same bearing stands.
    """
    pairs = (_on_the_same_days(study, peer, draft.thermal) for peer in peers[:: len(peers) // _MAX_PEERS + 1])
    if apart_k := [_lately_k(peer_k - own_k) for peer_k, own_k in pairs if len(own_k)]:
        error_k = 1.48 * float(np.nanmedian(np.abs(draft.first.missed_k)))
        return round(median(apart_k), 1) * (median(apart_k) > max(_USUAL_APART_K, _USUAL_ERRORS * error_k))
    before = thermal_of(old) if old and not _renewed_since(study, old) else None
    return before.lineage.hot_k if before else 0.0


def with_the_old(lesson: Lesson, study: Study, old: Bundle, new: Thermal) -> None:
    before, neighbours = thermal_of(old), new.lineage.turbines - 1
    old_k, new_k = _on_the_same_days(study, before, new) if before else np.empty((2, 0))
    if before is None or not len(new_k):
        lesson.notes.append(f"replaces version {old.version}, which has no thermal view to compare with")
        return
    raised_k = _lately_k(old_k - new_k)
    allowed_k, was_k = new.rule.allowance_k(neighbours), before.rule.allowance_k(neighbours)
    lesson.notes.append(
        f"replaces version {old.version}: it expects {abs(raised_k):.1f} K "
        f"{'more' if raised_k >= 0 else 'less'} on the last days of its data. A training day is off by "
        f"{_rms_k(new_k):.2f} K, against {_rms_k(old_k):.2f} K before. The allowance is {allowed_k:.1f} K, "
        f"against {was_k:.1f} K"
    )
    blunter_k = raised_k + allowed_k - before.rule.allowance_k(neighbours, _renewed_since(study, old))
    if blunter_k > _BLUNTER_K:
        lesson.warnings.append(
            f"it must run {blunter_k:.1f} K hotter to get a ticket than under the model which it replaces. "
            "If the bearing has a fault now, the new model would hide it"
        )


def lost(lesson: Lesson, old: Bundle) -> Iterator[str]:
    if lesson.thermal is None and thermal_of(old):
        yield (
            f"it replaces version {old.version}, which has a thermal detector, with one that has none. Small "
            "faults will be missed until it is trained on more days"
        )


def _renewed_since(study: Study, old: Bundle) -> bool:
    return bool(study.renewals) and study.renewals[-1] >= old.trained_until_s // DAY_S


def _on_the_same_days(study: Study, one: Thermal, other: Thermal) -> Floats:
    """A row of residuals each, on the present bearing's days, by the best view that both have that day."""
    pairs_k, wanted = np.full((2, len(study.days)), np.nan), study.lives == study.lives[-1]
    for reads in study.views():
        if (wanted & study.known(reads)).any():
            found_k = np.array([one.residuals_k(study, reads), other.residuals_k(study, reads)])
            found = wanted & ~np.isnan(found_k).any(axis=0)
            pairs_k[:, found], wanted = found_k[:, found], wanted & ~found
    return pairs_k[:, ~np.isnan(pairs_k[0])]


def _lately_k(daily_k: Floats) -> float:
    return float(daily_k[-_RECENT_DAYS:].mean())


def _rms_k(daily_k: Floats) -> float:
    return float(np.sqrt(np.mean(daily_k**2)))
