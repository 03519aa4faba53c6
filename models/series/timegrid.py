"""Event time as integers: seconds, 10-minute slots, days and ISO weeks since 1970, all in UTC."""

from datetime import UTC, date, datetime, timedelta

SLOT_S = 600
DAY_S = 86_400
SLOTS_PER_DAY = DAY_S // SLOT_S
SLOTS_PER_WEEK = 7 * SLOTS_PER_DAY

# 1990. An earlier stamp comes from a clock that was never set.
EARLIEST_S = 631_152_000
# Before any real time in any unit, with room to add to it.
NEVER = -(2**40)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def monday_of(day: int) -> int:
    """The first day of the ISO week that holds `day`. Day 0 was a Thursday."""
    return day - (day + 3) % 7


def as_date(day: int) -> date:
    return (_EPOCH + timedelta(days=day)).date()


def as_text(time_s: int) -> str:
    """RFC 3339, as in `2024-03-01T12:10:00Z`."""
    return (_EPOCH + timedelta(seconds=time_s)).isoformat().replace("+00:00", "Z")
