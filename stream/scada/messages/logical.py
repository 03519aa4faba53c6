"""The logical types of Kafka Connect and Avro, as the numbers and text that plain JSON would hold.

A value that makes no sense is left as it is, so that it costs its own field at most.
"""

from datetime import UTC, datetime, timedelta
from typing import Any

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MAX_DIGITS = 100


def as_decimal(unscaled: bytes, scale: Any) -> float | bytes:
    if not 0 < len(unscaled) <= _MAX_DIGITS or type(scale) is not int or abs(scale) > _MAX_DIGITS:
        return unscaled
    return float(f"{int.from_bytes(unscaled, signed=True)}e{-scale}")


def as_stamp(count: Any, per_second: float, form: str) -> Any:
    """`count` since 1970, in a form of `strftime`."""
    try:
        return (_EPOCH + timedelta(seconds=count / per_second)).strftime(form)
    except (TypeError, ValueError, OverflowError):
        return count


DAYS = 1 / 86_400
DATE, CLOCK = "%Y-%m-%d", "%H:%M:%S.%f"
LOCAL = f"{DATE}T{CLOCK}"
INSTANT = LOCAL + "Z"
