"""The loads at which a fault showed. A cool day at a lower load says nothing of whether it has gone."""

from msgspec import Struct

_REMEMBERED_DAYS = 28
_LOW_SHARE = 0.25
# A fault that was seen in storms alone must still be able to clear.
_MAX_LOAD = 0.6


class HotLoads(Struct, omit_defaults=True):
    loads: tuple[float, ...] = ()  # of the last hot days

    def add(self, load: float | None) -> None:
        if load is not None:
            self.loads = (*self.loads, load)[-_REMEMBERED_DAYS:]

    def would_show_at(self, load: float | None) -> bool:
        if load is None or not self.loads:
            return True
        return load >= min(sorted(self.loads)[int(_LOW_SHARE * (len(self.loads) - 1))], _MAX_LOAD)
