"""A turbine's clock: its newest tick, as far as that can be believed.

A tick far ahead of the clock may be the end of an outage, or a wrong date. It is a *stray* until the clock
comes near it, or a second one agrees: one that lies near it, or one that arrives before the clock moves on.
"""

from bisect import bisect_left, insort

import msgspec
import numpy as np

from .signals import Ints
from .timegrid import NEVER


class Clock(msgspec.Struct):
    tick: int = NEVER
    last_stray: int | None = None  # since the clock last moved

    def follow(self, ticks: Ints, known: Ints, near: int, per_slot: int) -> Ints:
        """The clock before each tick in their order of arrival, and then after the last.

        `known` are the earlier ticks in order, at least those that are ahead of the clock.
        """
        strays = known[known > self.tick].tolist() if len(known) and known[-1] > self.tick else []
        # While there is no stray, the clock is the newest tick. Only the other rows are taken one by one.
        clocks = np.maximum.accumulate(np.concatenate((strays[-1:] or [self.tick], ticks)))
        leaps, row = (clocks[1:] - clocks[:-1] > near).nonzero()[0].tolist(), 0
        clocks[0] = self.tick
        for start in [0] * bool(strays) + leaps:
            if start < row:
                continue
            self._reach(int(clocks[start]))
            for row in range(start + 1, len(clocks)):
                if (tick := ticks.item(row - 1)) > self.tick + near:
                    self._doubt(tick, strays, near, per_slot)
                elif tick > self.tick:
                    self._move(tick, strays, near)
                clocks[row] = self.tick
                if not strays:
                    break
        self._reach(int(clocks[-1]))
        return clocks

    def _reach(self, tick: int) -> None:
        if tick > self.tick:
            self.tick, self.last_stray = tick, None

    def _doubt(self, tick: int, strays: list[int], near: int, per_slot: int) -> None:
        at = bisect_left(strays, tick)
        if strays[at : at + 1] == [tick]:
            return
        # Readings of one slot share their source's mistake, so the nearest of other slots are asked.
        slot_start = tick - tick % per_slot
        before, after = bisect_left(strays, slot_start), bisect_left(strays, slot_start + per_slot)
        others = strays[max(before - 1, 0) : before] + strays[after : after + 1]
        agreeing = [other for other in others if abs(other - tick) <= near]
        if self.last_stray is not None and self.last_stray // per_slot != tick // per_slot:
            agreeing.append(self.last_stray)
        insort(strays, tick)
        self.last_stray = tick
        if agreeing:
            self._move(min(tick, max(agreeing)), strays, near)

    def _move(self, tick: int, strays: list[int], near: int) -> None:
        self.tick, self.last_stray, reached = tick, None, 0
        while reached < len(strays) and strays[reached] <= self.tick + near:
            self.tick, reached = max(self.tick, strays[reached]), reached + 1
        del strays[:reached]
