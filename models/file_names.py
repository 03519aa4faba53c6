"""Names for files and folders that stand for ids, and that work on Windows too."""

import hashlib
import re
from pathlib import Path

# Windows takes these for devices, in any case and before any suffix.
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def plain_name(text: str) -> str:
    """The text itself if all its characters are plain; else its hashed name."""
    return text if _plain(text) == text else hashed_name(text)


def hashed_name(text: str) -> str:
    """The text's plain characters and a hash of the whole."""
    return f"{_plain(text)}~{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def entry_for(directory: Path, text: str, suffix: str = "") -> Path:
    """The entry that the folder has for `text`, or else a new one.

    A new name is hashed if it is a device's, or if only its case sets it apart from another entry. The rule
    is the same on every system, so that a folder can be copied between them.
    """
    plain, hashed = plain_name(text) + suffix, hashed_name(text) + suffix
    try:
        present = {path.name for path in directory.iterdir()}
    except OSError:
        present = set()
    if hashed in present:
        return directory / hashed
    clashes = _DEVICE.fullmatch(text) or plain.lower() in map(str.lower, present)
    return directory / (hashed if clashes and plain not in present else plain)


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", text)[:64]
