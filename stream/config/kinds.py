"""The kinds of value that settings have."""

import re
from typing import Annotated

from msgspec import Meta, Struct

from bearingwatch.models.series.signals import MAX_ID_LENGTH
from bearingwatch.models.series.timegrid import DAY_S

Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
Name = Annotated[str, Meta(pattern=r"^[a-z][a-z0-9_]{0,63}\Z")]
TopicName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,199}\Z")]
_UNITS_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": DAY_S}


class Seconds(int):
    """A duration, written as a number of seconds or as `30s`, `10m`, `1h` or `7d`."""

    @classmethod
    def parse(cls, written: object) -> "Seconds":
        match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(s|m|min|h|d|)", str(written).strip())
        seconds = float(match[1]) * _UNITS_S[match[2]] if match else None
        if seconds is None or not seconds.is_integer():
            raise ValueError(f"{written!r} is not a duration in whole seconds, such as 30s, 10m, 1h or 7d")
        return cls(seconds)


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Secured(Section, frozen=True):
    """What every server's section has."""

    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None


def require_web_address(key: str, url: str) -> None:
    if "@" in url:
        raise ValueError(f"{key} takes no credentials; use username and password_file")
    if not re.fullmatch(r"https?://(?:[\w.-]+|\[[\da-fA-F:]+\])(?::\d{1,5})?(?:/[\w./~%-]*)?", url, re.ASCII):
        raise ValueError(f"{key} is not like https://HOST:PORT")
