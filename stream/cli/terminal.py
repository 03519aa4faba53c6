"""Printing. Users' text is shown as text: never as markup, and never as control codes."""

import io
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TextIO


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    print(printable(text), file=_text_output(), flush=True)


def complain(level: str, text: str) -> None:
    print(printable(f"{level}: {text}"), file=sys.stderr, flush=True)


def ticker(label: str) -> Callable[[str], None]:
    """Shows a line of progress now and then."""
    shown_at = time.monotonic()

    def tick(text: str) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at > 5:
            shown_at = time.monotonic()
            complain(label, text)

    return tick


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in header:
        grid.add_column(title, overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(file=_text_output(), width=None if sys.stdout.isatty() else 1000).print(grid)


def data_output() -> TextIO:
    """Standard output as our files are written: in UTF-8, and with the line ends left alone."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return sys.stdout


def _text_output() -> TextIO:
    """Redirected on Windows, it has a code page. What that lacks is escaped, as on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
        sys.stdout.reconfigure(errors="backslashreplace")
    return sys.stdout
