"""Shows what a producer sent. Its line breaks are escaped too, so it cannot pass for our own lines."""

from .terminal import printable


def one_line(text: str | bytes | None, limit: int = 200) -> str:
    if not isinstance(text, str):
        text = (text or b"")[: 4 * limit + 1].decode(errors="backslashreplace")
    return printable(text[:limit]).replace("\n", "\\n") + "..." * (len(text) > limit)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
