"""What one check found."""

from typing import Literal

from msgspec import Struct


class Finding(Struct, frozen=True):
    # An error stops the command or loses data. A warning can do so later.
    level: Literal["ok", "skipped", "warning", "error"]
    subject: str
    text: str
    remedy: str | None = None


def skipped(subject: str, flag: str) -> Finding:
    return Finding("skipped", subject, "not checked", f"Pass {flag}.")
