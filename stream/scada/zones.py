"""The time zone of stamps that state no offset."""

from collections.abc import Mapping
from datetime import tzinfo
from zoneinfo import ZoneInfo

from bearingwatch.models.errors import InputError

from ..config import Input
from .spelling import endings, fold, key
from .stamps import stated_zone


def file_zone(column: str, below: str, facts: Mapping[str, str], settings: Input) -> tzinfo:
    """As `zone_of`, unless the config says that what files state is false."""
    return ZoneInfo(settings.timezone) if settings.force_timezone else zone_of(column, below, facts, settings)


def zone_of(column: str, below: str, facts: Mapping[str, str], settings: Input) -> tzinfo:
    """The zone of times without an offset: what the file states, or else the config's."""
    statements = [ending for _, ending in endings(column)] + [below.strip("()[] ")]
    for text in statements:
        if zone := stated_zone(text):
            return zone
    unclear = [text for text in statements if fold(text).startswith(("local", "utc", "gmt"))]
    for fact, text in facts.items():
        if key(fact) in ("timezone", "tz", "zeitzone"):
            if zone := stated_zone(text):
                return zone
            unclear.append(text)
    if unclear and settings.timezone == "UTC":
        raise InputError(
            f"the times are in {unclear[0]!r}, which names no known zone; "
            'set timezone = "Europe/Paris" or the like under [input] ("Etc/UTC" for UTC)'
        )
    return ZoneInfo(settings.timezone)
