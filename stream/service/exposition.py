"""Prometheus's text format for millions of series, where its client library would take minutes."""

from collections.abc import Iterator, Mapping, Sequence

import cramjam

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
_LINES_A_BLOCK = 4096


def label(name: str, value: str) -> str:
    """Join several with commas."""
    return f'{name}="{value.translate(_ESCAPES)}"'


class Exposition:
    """Takes series in any order, and gives them by family. They wait compressed, at a twentieth the size."""

    def __init__(self, prefix: str, families: Mapping[str, str]) -> None:
        """`families` has each name's meaning. A counter's name ends in `_total`."""
        self._prefix, self._families = prefix, families
        self._lines: dict[str, list[str]] = {name: [] for name in families}
        self._blocks: dict[str, list[bytes]] = {name: [] for name in families}

    def add(self, name: str, labels: str, value: float | None) -> None:
        if value is not None:
            lines = self._lines[name]
            lines.append(f"{{{labels}}} {value + 0}\n" if labels else f" {value + 0}\n")
            if len(lines) == _LINES_A_BLOCK:
                self._blocks[name].append(bytes(cramjam.zstd.compress(self._text(name, lines), 1)))
                lines.clear()

    def __iter__(self) -> Iterator[bytes]:
        for name, meaning in self._families.items():
            full, kind = self._prefix + name, "counter" if name.endswith("_total") else "gauge"
            yield f"# HELP {full} {meaning}\n# TYPE {full} {kind}\n".encode()
            yield from (bytes(cramjam.zstd.decompress(block)) for block in self._blocks[name])
            yield self._text(name, self._lines[name])

    def _text(self, name: str, lines: Sequence[str]) -> bytes:
        return (self._prefix + name).join(["", *lines]).encode()
