"""What every shape of message is reduced to."""

from typing import Any

from msgspec import Struct

FLAT = "flat JSON"


class Entry(Struct):
    """Named values of one time, with what their envelope says about them."""

    fields: dict[str, Any]
    form: str = FLAT
    time: Any = None  # stands in if the fields have none
    places: tuple[str, ...] = ()  # names and paths that may hold the turbine, the likeliest first
    bad: bool = False
    labels: int = 0  # how many of the first fields describe the readings, and are none themselves
    passed: tuple[str, ...] = ()  # what was passed over on the way here
    fault: str = ""  # why a reading that the envelope held is missing from the fields


def texts(*values: Any) -> tuple[str, ...]:
    return tuple([value for value in values if type(value) is str])
