"""`[input]`: how files and messages are read, and the time rules."""

import io
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, field

from bearingwatch.models.series.timegrid import DAY_S, SLOT_S

from .kinds import Id, Seconds, Section

# All but the first three are for data that has the date apart from the time, a row per tag, or flags.
KEY_COLUMNS = ("farm", "turbine", "time", "date", "tag", "value", "quality")
QualityCodes = Literal["auto", "opc_da", "ignore"]


class Input(Section, frozen=True):
    farm: Id | None = None
    turbine: Id | None = None
    timezone: str = "UTC"
    force_timezone: bool = False
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    stamp: Literal["start", "end"] = "start"
    decimal: Literal[".", ","] | None = None
    quality: QualityCodes = "auto"
    encoding: str | None = None
    max_file_gb: Annotated[float, Meta(gt=0, le=1e6)] = 8.0
    period: Seconds = Seconds(SLOT_S)
    allowed_lateness: Seconds = Seconds(3600)
    max_backlog: Seconds = Seconds(30 * DAY_S)
    hold: Seconds = Seconds(0)
    max_gap: Seconds = Seconds(6 * 3600)
    max_clock_skew: Seconds = Seconds(600)
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def backlog_s(self) -> int:
        return max(self.max_backlog, self.allowed_lateness)

    @property
    def near_s(self) -> int:
        """How far ahead of its turbine's clock a time is believed at once."""
        return max(self.allowed_lateness, 3600)

    def __post_init__(self) -> None:
        if not self.period or SLOT_S % self.period:
            raise ValueError(f"period is {self.period} s; it must divide 10 minutes")
        if self.max_gap > DAY_S or self.allowed_lateness > 7 * DAY_S:
            raise ValueError("max_gap is limited to 1d, and allowed_lateness to 7d")
        # The ledger can be edited for 64 days back.
        if self.hold > DAY_S or self.max_backlog > 60 * DAY_S:
            raise ValueError("hold is limited to 1d, and max_backlog to 60d")
        for signal, (low, high) in self.ranges.items():
            if not -1e9 <= low < high <= 1e9:
                raise ValueError(f"the range of {signal} must be [low, high], within ±1e9")
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"encoding {self.encoding!r} is unknown; use a name like cp1250") from None
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"timezone {self.timezone!r} is unknown; use a name like Europe/Paris") from None
