"""The farm: its dates, its turbines, and which bearings fail when."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ..errors import InputError
from ..series.signals import Floats, Ints, Readings, TurbineId
from ..series.timegrid import SLOT_S, SLOTS_PER_DAY
from .bearing import Life
from .turbine import Weather, record, respond

FARM = "simulated"
# Fixed, so that a seed gives the same farm on any day.
_END_SLOT = int(datetime(2025, 1, 1, tzinfo=UTC).timestamp()) // SLOT_S
_YEAR = 365 * SLOTS_PER_DAY
_SEIZURE_SLOTS = 72
# The share of farms whose SCADA keeps no decimals of a temperature.
_WHOLE_DEGREES = 0.25


@dataclass(frozen=True, slots=True)
class Failure:
    turbine: TurbineId
    onset_s: int
    failed_s: int
    replaced_s: int
    final_excess_k: float
    # The excess grows as (elapsed share) ** curve: 1 is a straight line, more is a late rise.
    curve: float
    seizes: bool
    # When the operator stopped the turbine for a preventive replacement, and so `failed_s` never came.
    stopped_s: int | None = None

    @property
    def ended_s(self) -> int:
        return self.failed_s if self.stopped_s is None else self.stopped_s

    def excess_k(self, time_s: Ints) -> Floats:
        share = np.clip((time_s - self.onset_s) / (self.failed_s - self.onset_s), 0, 1)
        last_hours = np.clip(1 - (self.failed_s - time_s) / (_SEIZURE_SLOTS * SLOT_S), 0, 1)
        excess = self.final_excess_k * share**self.curve + self.seizes * 110 * last_hours
        return np.where(time_s < self.ended_s, excess, 0.0)

    def life(self, time_s: Ints) -> Life:
        down = (time_s >= self.ended_s) & (time_s < self.replaced_s)
        return Life(self.excess_k(time_s), down, int(time_s.searchsorted(self.replaced_s)))


class SimulatedFarm:
    """Its bearings are healthy until `healthy_until_s`: the first year, or the first half if that is less.

    Of the `failures` bearings that wear out, `fast` do so in 30 to 80 days, and `preventive` are replaced
    at 50 to 98% of their way to failure. `worn` are the exception: they are 10 to 90% of their way by then.
    Each of these is picked at random, and changes nothing else of a seed's farm.
    """

    def __init__(
        self,
        turbines: int,
        years: float,
        failures: int,
        seed: int,
        *,
        preventive: int = 0,
        fast: int = 0,
        worn: int = 0,
    ) -> None:
        if not 1 <= turbines <= 100_000:
            raise InputError(f"--turbines is {turbines}; it must be from 1 to 100,000")
        if not 0.02 <= years <= 30:
            raise InputError(f"--years is {years:g}; it must be from 0.02 to 30")
        if not 0 <= failures <= turbines:
            raise InputError(f"--failures is {failures}; it must be from 0 to --turbines ({turbines})")
        if not all(0 <= count <= failures for count in (preventive, fast, worn)):
            raise InputError(
                f"--preventive, --fast and --worn must each be from 0 to --failures ({failures})"
            )
        if seed < 0:
            raise InputError(f"--seed is {seed}; it must not be negative")
        self._seed = seed
        length = round(years * 365) * SLOTS_PER_DAY
        self._slots = np.arange(_END_SLOT - length, _END_SLOT)
        healthy = min(_YEAR, length // SLOTS_PER_DAY // 2 * SLOTS_PER_DAY)
        self.start_s, self.end_s = int(self._slots[0]) * SLOT_S, _END_SLOT * SLOT_S
        self.healthy_until_s = self.start_s + healthy * SLOT_S
        digits = max(2, len(str(turbines)))
        self.turbines = [TurbineId(FARM, f"T{number:0{digits}}") for number in range(1, turbines + 1)]
        rng = np.random.default_rng([seed, 0])
        failing = sorted(rng.choice(turbines, failures, replace=False))
        self.failures = [self._draw_failure(rng, self.turbines[index]) for index in failing]
        changes = (3, fast, _hastened), (5, worn, self._begun), (4, preventive, _forestalled)
        for stream, count, change in changes:
            rng = np.random.default_rng([seed, stream])
            for index in rng.choice(failures, count, replace=False):
                self.failures[index] = change(rng, self.failures[index])

    def readings(self) -> Iterator[tuple[TurbineId, Readings]]:
        """Each turbine's SCADA in turn, in the canonical columns."""
        weather = Weather.draw(np.random.default_rng([self._seed, 1]), self._slots)
        time_s = self._slots * SLOT_S
        sound = Life(np.zeros(len(time_s)), np.zeros(len(time_s), bool))
        whole_degrees = np.random.default_rng([self._seed, 6]).random() < _WHOLE_DEGREES
        failures = {failure.turbine: failure for failure in self.failures}
        for index, turbine in enumerate(self.turbines):
            rng = np.random.default_rng([self._seed, 2, index])
            life = failures[turbine].life(time_s) if turbine in failures else sound
            kept, values = record(rng, respond(rng, weather, life), whole_degrees)
            yield turbine, Readings(time_s[kept], values[kept])

    def _begun(self, rng: np.random.Generator, failure: Failure) -> Failure:
        worn_s = int(rng.uniform(0.1, 0.9) * (failure.failed_s - failure.onset_s)) // SLOT_S * SLOT_S
        early_s = failure.onset_s - (self.healthy_until_s - worn_s)
        dates = {name: getattr(failure, name) - early_s for name in ("onset_s", "failed_s", "replaced_s")}
        return replace(failure, **dates)

    def _draw_failure(self, rng: np.random.Generator, turbine: TurbineId) -> Failure:
        day_s = SLOTS_PER_DAY * SLOT_S
        room_s = 0.95 * (self.end_s - self.healthy_until_s)
        lasts_s = min(float(np.clip(rng.lognormal(np.log(220), 0.45), 40, 600)) * day_s, 0.95 * room_s)
        onset_s = self.healthy_until_s + rng.uniform(0, room_s - lasts_s)
        failed_s = onset_s + lasts_s
        replaced_s = failed_s + rng.uniform(14, 42) * day_s
        return Failure(
            turbine,
            onset_s=int(onset_s) // SLOT_S * SLOT_S,
            failed_s=int(failed_s) // SLOT_S * SLOT_S,
            replaced_s=int(replaced_s) // SLOT_S * SLOT_S,
            final_excess_k=rng.uniform(12, 25),
            curve=rng.uniform(1, 2.5),
            seizes=bool(rng.random() < 0.5),
        )


def _hastened(rng: np.random.Generator, failure: Failure) -> Failure:
    lasts_s = int(rng.uniform(30, 80) * SLOTS_PER_DAY) * SLOT_S
    return replace(failure, onset_s=max(failure.onset_s, failure.failed_s - lasts_s))


def _forestalled(rng: np.random.Generator, failure: Failure) -> Failure:
    lasts_s = int(rng.uniform(0.5, 0.98) * (failure.failed_s - failure.onset_s)) // SLOT_S * SLOT_S
    stopped_s = failure.onset_s + lasts_s
    # With the crane booked, the stop is short.
    down_s = int(rng.uniform(4, 10) * SLOTS_PER_DAY) * SLOT_S
    return replace(failure, stopped_s=stopped_s, replaced_s=stopped_s + down_s)
