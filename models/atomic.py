"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

# Windows' codes for access denied and for a sharing violation. It gives either for a file that is open.
_IN_USE = (5, 32)
_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft beside `path`, which takes its place if the block ends without an error."""
    draft = path.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            _move(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        advice = "; close any program that has it open" if _in_use(error) else ""
        raise InputError(f"{path}: cannot be written ({error.strerror or error}){advice}") from error


def _move(draft: Path, path: Path) -> None:
    """A virus scanner holds a new file for a moment, and Windows moves no file that is held."""
    for pause_s in _PAUSES_S:
        try:
            draft.replace(path)
            return
        except OSError as error:
            if not _in_use(error):
                raise
        time.sleep(pause_s)
    draft.replace(path)


def _in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE
