"""Which turbines of a farm are of one type, and so can share a response.

The type is told from how fast the turbine turns at a given power, which follows from its rotor and its
gearbox. No temperature has a part in it, so a damaged bearing cannot pass for another type.
"""

from collections.abc import Sequence

import numpy as np

from ..detectors.base import TrainingData
from ..detectors.thermal import Make

# Every turbine passes through this band in any month, and no derating reaches down to it.
_BAND_KW = (250.0, 500.0)
_MIN_SAMPLES = 36
_TOLERANCE = 0.08


def make_of(data: TrainingData, group: str) -> Make:
    speeds, in_band = {}, (data.columns["power"] > _BAND_KW[0]) & (data.columns["power"] < _BAND_KW[1])
    for name in ("rotor_speed", "generator_speed"):
        known = data.columns[name][in_band & ~np.isnan(data.columns[name])]
        if data.usable(name) and len(known) >= _MIN_SAMPLES:
            speeds[name] = round(float(np.median(known)), 2)
    return Make(group, speeds)


def alike(one: Make, other: Make) -> bool:
    """The user's groups decide. Without them, turbines are alike unless a speed says otherwise."""
    if one.group or other.group:
        return one.group == other.group
    pairs = ((rpm, other.speeds[name]) for name, rpm in one.speeds.items() if name in other.speeds)
    return all(abs(a - b) <= _TOLERANCE * max(abs(a), abs(b)) for a, b in pairs)


def sorted_by_type(makes: Sequence[Make]) -> list[list[int]]:
    """The indices of each type, the commonest first. One whose speeds are unknown joins the commonest."""
    types: list[list[int]] = []
    for at in sorted(range(len(makes)), key=lambda at: -len(makes[at].speeds)):
        types.sort(key=len, reverse=True)
        if fitting := next((each for each in types if alike(makes[each[0]], makes[at])), None):
            fitting.append(at)
        else:
            types.append([at])
    return sorted(types, key=len, reverse=True)
