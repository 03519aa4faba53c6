"""Keeps in memory the logbooks of the farms that were judged last. The others' wait in Redis."""

from collections.abc import Awaitable, Callable, Collection, Sequence

from ..engine.farm.state import FarmState
from . import rows

# By their keys, as they were stored with this offset.
ReadRows = Callable[[Sequence[bytes], int | None], Awaitable[list[bytes]]]
# For each partition. A logbook takes about 55 kB, and a live farm needs it once a day.
MOST_TURBINES = 500


class HeldFarms:
    """Without a way to read rows, it holds everything."""

    def __init__(self, read: ReadRows | None) -> None:
        self.states: dict[str, FarmState] = {}  # only those that are whole have their logbooks
        self._read = read
        self._whole: dict[str, FarmState] = {}  # the one that was used last comes last

    def add(self, name: str, state: FarmState) -> None:
        self.states[name] = self._whole[name] = state

    def is_whole(self, name: str) -> bool:
        return name in self._whole

    async def member_rows(
        self, name: str, turbines: Collection[str], offset: int | None
    ) -> dict[bytes, bytes]:
        """To store these members of a farm that is not whole."""
        assert self._read
        keys, members = [rows.row_key(name, turbine) for turbine in turbines], self.states[name].members
        stored = zip(turbines, keys, await self._read(keys, offset), strict=True)
        return {key: rows.around_logbooks(key, row, members[turbine]) for turbine, key, row in stored}

    async def make_whole(self, name: str, offset: int | None) -> None:
        state = self.states[name]
        if self._whole.pop(name, None) is None and self._read and state.members:
            keys = [rows.row_key(name, turbine) for turbine in state.members]
            stored = await self._read(keys, offset)
            for member, key, row in zip(state.members.values(), keys, stored, strict=True):
                member.logbooks = rows.member(key, row).logbooks
        self._whole[name] = state

    def let_go(self) -> None:
        """Only while Redis has all that has changed."""
        held = sum(len(state.members) for state in self._whole.values())
        while self._read and held > MOST_TURBINES and len(self._whole) > 1:
            for member in self._whole.pop(next(iter(self._whole))).members.values():
                member.logbooks, held = {}, held - 1
