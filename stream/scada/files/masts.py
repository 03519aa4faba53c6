"""Gives a met mast's ambient temperature to the turbines that measure none."""

import re
from collections.abc import Iterable

import numpy as np

from bearingwatch.models.series.signals import DEFAULT_RANGES, Ints
from bearingwatch.models.series.timegrid import SLOT_S

from ...config import Input
from .series import Label, Series

AMBIENT = "ambient_temp"
_MAST_NAME = re.compile(r"mast|meteo|weather|wetter|[ls][io]dar|(?<![a-z])(?:met|mm)(?![a-z])", re.I)
# Below this share of a turbine's rows, no detector can use the signal.
_ENOUGH = 0.8


def is_weather(signals: Iterable[str]) -> bool:
    return set(signals) <= {AMBIENT, "wind_speed"}


def take_masts(turbines: dict[Label, Series]) -> list[Series]:
    """Removes and returns those that hold only the weather, and have no name or a mast's."""
    labels = [
        label
        for label, series in turbines.items()
        if is_weather(series.columns) and (not label.turbine or _MAST_NAME.search(label.turbine))
    ]
    return [turbines.pop(label) for label in labels]


def serve(masts: list[Series], turbines: Iterable[Series], settings: Input) -> list[str]:
    """Returns notes. A turbine gets one mast, never a mix: a change of sensor would look like heat."""
    if not masts:
        return []
    low, high = settings.ranges.get(AMBIENT, DEFAULT_RANGES[AMBIENT])
    means = []
    for mast in (mast for mast in masts if AMBIENT in mast.columns):
        values = mast.values(AMBIENT)
        if (valid := (values >= low) & (values <= high)).any():
            slots, rows = np.unique(_slots(mast), return_inverse=True)
            counts = np.bincount(rows, valid)
            sums = np.bincount(rows, np.where(valid, values, 0))
            means.append((mast, slots, sums / np.where(counts, counts, np.nan)))

    notes, used = [], set[Label]()
    for turbine in turbines:
        if AMBIENT in turbine.columns and not np.isnan(turbine.values(AMBIENT)).all():
            continue
        offers, wanted = [], _slots(turbine)
        for mast, slots, mean in means:
            if mast.label.farm in (None, turbine.label.farm):
                at = np.searchsorted(slots, wanted).clip(max=len(slots) - 1)
                offers.append((mast, np.where(slots[at] == wanted, mean[at], np.nan)))
        if offers:
            mast, ambient = min(offers, key=lambda offer: np.isnan(offer[1]).sum())
            turbine.add(AMBIENT, ambient)
            used.add(mast.label)
            if (share := 1 - np.isnan(ambient).mean()) < _ENOUGH:
                notes.append(
                    f"{turbine.label}: the met mast in {mast.source} has {AMBIENT} for only {share:.0%} "
                    "of its rows; it needs a value every 10 minutes, in the same time zone"
                )
    return notes + [
        f"{mast.source}: {mast.label.turbine or 'this'} is taken as a met mast, and is not used: "
        f"a mast only gives {AMBIENT}, to the turbines of its farm that have none"
        for mast in masts
        if mast.label not in used
    ]


def _slots(series: Series) -> Ints:
    # Half a minute's grace, for a logger whose stamps come a little early.
    return (series.time_s + 30) // SLOT_S
