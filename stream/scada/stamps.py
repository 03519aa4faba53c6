"""Reads one date, clock time, number or zone. Files and messages share these rules."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from bearingwatch.models.series.timegrid import DAY_S, EARLIEST_S, SLOT_S

ORDERS = ("dmy", "mdy", "ymd")
# Splits a stamp in lower case. Arrow runs it too, so it keeps to the syntax that RE2 shares.
DATE_AND_CLOCK = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<date>\d{8}|(?:\d{1,4}|[a-z]{3,9})[-/., ]+(?:\d{1,2}|[a-z]{3,9})[-/., ]+\d{1,4})"
    r"(?:[-t_:, ]+(?P<clock>\d.*))?$"
)
# For a date and a time of day that come apart.
CLOCK_ALONE = r"^\s*\d\d?:\d\d"
MIDNIGHT = r"[T ]00:00(:00[.0]*)?(Z|\+00:?00)?\s*$"
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?"
    r" *(?:([ap])\.?m\.?)? *(z|utc|gmt|(?:utc|gmt)? ?[-+].+)?"
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_DAY_0 = date(1970, 1, 1).toordinal()
# A spreadsheet counts days from 1899-12-30.
SERIAL_OF_1970 = 25_569
LATEST_S = 8_000_000_000
PER_SECOND = (1, 10**3, 10**6, 10**9)


def parse_day(text: str, order: str) -> int | None:
    """Days since 1970. `order` matters only where the text leaves it open."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.split(r"[-/., ]+", text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(part)] for part in "ymd")
    if month.isalpha():
        month = str(next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(month)), 0))
    if len(year) not in (2, 4):
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 90 else 2000
        return date(century + int(year), int(month), int(day)).toordinal() - _DAY_0
    except ValueError:
        return None


def parse_clock(text: str, ignore_offset: bool = False) -> tuple[int, bool] | None:
    """Seconds after midnight, less any offset, and whether there was an offset."""
    match = _CLOCK.fullmatch(text or "0")
    if not match:
        return None
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if match[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[4] == "p")
    seconds = 3600 * hour + 60 * minute + int(second + 0.5)
    offset_s = _offset_s(match[5] or "z")
    # 24:00 is how some loggers end a day.
    if minute > 59 or second >= 61 or seconds > DAY_S or offset_s is None:
        return None
    return (seconds, False) if ignore_offset else (seconds - offset_s, bool(match[5]))


def parse_number(number: float) -> tuple[int, bool] | None:
    """Seconds since 1970, and whether they are UTC. From 1990 on, no two of these forms share a size."""
    for per_second in PER_SECOND:
        if EARLIEST_S * per_second <= number < LATEST_S * per_second:
            return int(number / per_second + 0.5), True
    if EARLIEST_S <= (number - SERIAL_OF_1970) * DAY_S < LATEST_S:
        return int((number - SERIAL_OF_1970) * DAY_S + 0.5), False
    if 1e7 < number < 1e14 and number % 1 == 0 and len(digits := str(int(number))) in (8, 12, 14):
        with suppress(ValueError):
            moment = datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
            return int(moment.timestamp()), False
    return None


def parse_stamp(stamp: str | float, zone: tzinfo, date_order: str | None) -> int:
    """Seconds since 1970 of a stamp that has no neighbours to settle a doubt. ValueError gives the reason."""
    if isinstance(stamp, str) and not stamp.replace(".", "", 1).isdecimal():
        parsed = _parse_text(stamp.strip(), date_order) if len("20240301T12") <= len(stamp) <= 64 else None
    else:
        parsed = parse_number(float(stamp) if isinstance(stamp, str) else stamp)
    if parsed is None:
        raise ValueError("is not a time like 2024-03-01T12:10:00Z")
    time_s, is_utc = parsed
    if time_s < EARLIEST_S:
        raise ValueError("is before 1990")
    if is_utc or time_s > LATEST_S:
        return time_s
    moment = datetime.fromtimestamp(time_s, UTC).replace(tzinfo=zone)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(f"is ambiguous in {zone}; send an offset")
    return int(moment.timestamp())


def _parse_text(text: str, date_order: str | None) -> tuple[int, bool] | None:
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return math.floor(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + 0.5), bool(moment.tzinfo)
    parts = re.match(DATE_AND_CLOCK, text.lower(), re.ASCII)
    if not parts or not parts["clock"] or not (clock := parse_clock(parts["clock"])):
        return None
    days = {parse_day(parts["date"], order) for order in ([date_order] if date_order else ORDERS)}
    # Even 13/03 is refused: a feed that worked on some days of the month only would be worse.
    if len(days) > 1:
        raise ValueError("needs input.date_order")
    return None if (day := days.pop()) is None else (day * DAY_S + clock[0], clock[1])


def fitting_period_s(step_s: float) -> int:
    """The `input.period` for samples that are this far apart."""
    return max(period for period in range(1, SLOT_S + 1) if SLOT_S % period == 0 and period <= 1.05 * step_s)


def stated_zone(text: str) -> tzinfo | None:
    """The zone that a file names, as in `UTC`, `UTC+01:00` or `Europe/London`."""
    if (offset_s := _offset_s(text.strip().lower())) is not None:
        return timezone(timedelta(seconds=offset_s))
    if not re.fullmatch(r"[A-Z][\w+-]*(/[A-Z][\w+-]*)*", text.strip()):
        return None
    try:
        return ZoneInfo(text.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _offset_s(text: str) -> int | None:
    if text in ("z", "utc", "gmt"):
        return 0
    match = _OFFSET.fullmatch(text)
    if not match or int(match[2]) > 14:
        return None
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
