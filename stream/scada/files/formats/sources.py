"""Finds the files in folders and archives, and refuses those that are too large."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import pyarrow as pa

from bearingwatch.models.errors import InputError

from .unpacking import Allowance, CountedGzip, require_size

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet", ".pq"}
_SUFFIXES |= {".xlsx", ".xlsm", ".xls", ".gz", ".zip"}
_MAX_MEMBERS = 100_000
_PROBE_BYTES = 1 << 23


@dataclass(frozen=True, slots=True)
class Source:
    path: Path  # a member of an archive is shown below the archive
    opener: Callable[[], IO[bytes]]
    size: int  # of a gzip file, this is a guess
    allowance: Allowance
    on_disk: bool = False

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with readable(), self.opener() as file:
            yield file

    def start(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def whole(self, limit: float) -> bytes:
        content = bytearray()
        with self.open() as file:
            while block := file.read(_PROBE_BYTES):
                content += block
                require_size(len(content), limit)
        return bytes(content)


def files_in(path: Path) -> list[Path]:
    """The path itself, or a folder's data files at any depth."""
    if not path.is_dir():
        return [path]
    found = [p for p in sorted(path.rglob("*")) if _is_data(p.relative_to(path)) and p.is_file()]
    if not found:
        raise InputError(f"{path}: the folder holds no CSV, JSON Lines, Parquet, xlsx, gzip or zip file")
    return found


def sources_in(path: Path, limit: float) -> Iterator[Source]:
    """The file itself, or a zip archive's data files."""
    with readable():
        size = path.stat().st_size
        if not path.is_file():
            raise InputError("this is a pipe or a device; save the data as a file")
        require_size(size, limit)
        allowance = Allowance(size, limit)
        source = Source(path, lambda: path.open("rb"), size, allowance, on_disk=True)
        if not source.start(4).startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield _unpacked(source)
            return
        with zipfile.ZipFile(path) as archive:
            if is_workbook(archive):
                yield source
                return
            if not {"content.xml", "xl/workbook.bin"}.isdisjoint(archive.namelist()):
                raise InputError("this is an OpenDocument or a binary Excel file; save it as xlsx or CSV")
            members = [m for m in archive.infolist() if not m.is_dir() and _is_data(Path(m.filename))]
            if not 0 < len(members) <= _MAX_MEMBERS:
                raise InputError(f"the archive holds {len(members):,} data files, not 1 to {_MAX_MEMBERS:,}")
            if any(member.flag_bits & 1 for member in members):
                raise InputError("the archive has a password; unpack it first")
            # Python reads no more of a member than the size that it states.
            require_size(sum(member.file_size for member in members), limit, packed=size)
            for member in sorted(members, key=lambda member: member.filename):
                inner = path / member.filename.lstrip("/")
                allowance.count(inner, member.file_size)
                yield _unpacked(Source(inner, partial(archive.open, member), member.file_size, allowance))


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


@contextmanager
def readable() -> Iterator[None]:
    try:
        yield
    except MemoryError:  # Arrow's is one of its exceptions too, and says nothing about the file
        raise
    except (
        OSError,
        EOFError,
        NotImplementedError,  # a zip compression method that Python lacks
        UnicodeDecodeError,  # a damaged name in an archive
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        pa.ArrowException,
    ) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', None) or error})") from error


def _unpacked(source: Source) -> Source:
    if source.start(2) != b"\x1f\x8b":
        return source
    # gzip records its size only modulo 4 GB, so the start of the file has to stand for the rest.
    with source.open() as packed:
        ratio = len(gzip.GzipFile(fileobj=packed).read(_PROBE_BYTES)) / packed.tell()

    def opener() -> IO[bytes]:
        return io.BufferedReader(CountedGzip(source.opener(), source.path, source.allowance))

    return Source(source.path, opener, int(ratio * source.size), source.allowance)


def _is_data(name: Path) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in name.parts)
    return name.suffix.lower() in _SUFFIXES and not hidden
