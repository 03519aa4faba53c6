"""Early warning of wind-turbine main bearing faults from SCADA data.

The names in `__all__` are the public Python API. Everything in `bearingwatch.models` and
`bearingwatch.stream` is internal, and may change in any release.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .stream.api import Alarm, InputError, replay, train

__all__ = ["Alarm", "InputError", "replay", "train"]

# Git on Windows checks the links to models/ and stream/ out as text files.
if Path(__file__).with_name("stream").is_file():
    __path__.append(str(Path(__file__).parents[1]))


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without NumPy.
    if name in __all__:
        from .stream import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
