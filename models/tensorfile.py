"""A struct with arrays in it, as one safetensors file.

The file's header holds a JSON manifest in which each array is replaced by the name of its tensor.
The version is a hash of the manifest and the tensors, so it also serves as the checksum.
"""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
import safetensors
import safetensors.numpy

from .atomic import replacing
from .errors import InputError

_T = TypeVar("_T")
_Tensors = dict[str, np.ndarray]


def version_of(content: msgspec.Struct) -> str:
    return _digest(*_split(content))


def as_bytes(content: msgspec.Struct, format_version: int) -> bytes:
    manifest, tensors = _split(content)
    header = {"format": str(format_version), "version": _digest(manifest, tensors), "manifest": manifest}
    return safetensors.numpy.save(tensors, header)


def write(path: Path, content: msgspec.Struct, format_version: int) -> None:
    """A reader sees the old file or the new one, never a part."""
    with replacing(path) as draft:
        draft.write_bytes(as_bytes(content, format_version))


def read(path: Path, kinds: Mapping[int, type[_T]], noun: str) -> tuple[_T, str]:
    """The content and its version. `kinds` are by format, and `noun` is what errors call the file."""
    with _opened(path, noun) as file:
        header = file.metadata() or {}
        # What it hands out is a view of a view of a buffer, and takes 300 bytes more than a copy.
        tensors = {name: file.get_tensor(name).copy() for name in file.keys()}  # noqa: SIM118 (not a dict)
    kind = _kind(path, header, kinds, noun)
    if _digest(header["manifest"], tensors) != header["version"]:
        raise InputError(f"{path}: the {noun} is damaged (its content does not match its version)")
    return _decoded(path, header, kind, tensors, noun)


def peek(path: Path, kinds: Mapping[int, type[_T]], noun: str) -> tuple[_T, str]:
    """As `read`, for kinds that take no array from the manifest. Damage to the tensors goes unseen."""
    with _opened(path, noun) as file:
        header = file.metadata() or {}
    return _decoded(path, header, _kind(path, header, kinds, noun), {}, noun)


@contextmanager
def _opened(path: Path, noun: str) -> Iterator[Any]:
    try:
        with safetensors.safe_open(path, framework="numpy") as file:
            yield file
    except (OSError, TypeError, safetensors.SafetensorError) as error:
        raise InputError(f"{path}: not a readable {noun} ({error})") from error


def _kind(path: Path, header: Mapping[str, str], kinds: Mapping[int, type[_T]], noun: str) -> type[_T]:
    if not {"format", "version", "manifest"} <= header.keys():
        raise InputError(f"{path}: not a bearingwatch {noun} (it has no manifest)")
    kind = {str(number): kind for number, kind in kinds.items()}.get(header["format"])
    if kind is None:
        raise InputError(
            f"{path}: {noun} format {header['format']}, and this release reads up to {max(kinds)}. "
            "Upgrade bearingwatch."
        )
    return kind


def _decoded(
    path: Path, header: Mapping[str, str], kind: type[_T], tensors: _Tensors, noun: str
) -> tuple[_T, str]:
    try:
        content = msgspec.json.decode(header["manifest"], type=kind, dec_hook=lambda _, name: tensors[name])
    except (msgspec.DecodeError, KeyError) as error:
        raise InputError(f"{path}: the {noun}'s manifest cannot be used ({error})") from error
    return content, header["version"]


def _split(content: msgspec.Struct) -> tuple[str, _Tensors]:
    tensors: _Tensors = {}

    def set_aside(array: Any) -> str:
        name = f"tensor{len(tensors):03}"
        tensors[name] = np.ascontiguousarray(array, dtype="<i8" if array.dtype.kind == "i" else "<f8")
        return name

    return msgspec.json.encode(content, enc_hook=set_aside).decode(), tensors


def _digest(manifest: str, tensors: _Tensors) -> str:
    digest = hashlib.sha256(manifest.encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tensor.dtype}{tensor.shape}".encode() + tensor.tobytes())
    return digest.hexdigest()[:12]
