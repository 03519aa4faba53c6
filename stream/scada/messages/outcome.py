"""What comes of one message: readings by turbine, and the cause of whatever was left out."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import TurbineId

Cause = Literal[
    "malformed",
    "over_limit",
    "missing_field",
    "wrong_type",
    "bad_time",
    "future",
    "unknown_turbine",
    "mixed_turbines",  # no longer given, but a released metric has the label
    "late",
    "too_frequent",
    "conflict",
    "wrong_partition",
]


class Refused(Exception):
    """`readings` of `turbine` are lost. Where they cannot be counted, they count as one."""

    def __init__(
        self, cause: Cause, detail: str, turbine: TurbineId | None = None, readings: int = 1
    ) -> None:
        super().__init__(cause, detail)
        self.cause, self.detail, self.turbine, self.readings = cause, detail, turbine, readings


class RegistryUnavailable(InputError, OSError):
    """The message may well be sound, so it is no dead letter: a worker tries again, and a command stops."""


class Decoded(NamedTuple):
    # Each turbine once, with its rows in time order. A row is float64s: the time, and then every signal.
    samples: Sequence[tuple[TurbineId, bytes]]
    refusals: Sequence[Refused] = ()
    # How many of each turbine's readings the sender itself has flagged as bad. They are missing values.
    flagged: Sequence[tuple[TurbineId, int]] = ()
    # How many fields and tags were passed over because they are no signal.
    unused: int = 0
