"""Limits on size. What a packed file says of its own size is not believed: the bytes are counted."""

import gzip
import io
from collections.abc import Hashable
from typing import IO, Any

from bearingwatch.models.errors import InputError

# SCADA packs about tenfold. Far more is one row repeated, which would only fill the memory.
MAX_RATIO, SMALL_BYTES = 300, 100e6


def require_size(size: float, limit: float, packed: float | None = None) -> None:
    if size > limit:
        raise InputError(
            f"it holds at least {size / 1e9:.3g} GB, and the limit is {limit / 1e9:.3g} GB; "
            "split it, or raise input.max_file_gb"
        )
    if packed and size > max(SMALL_BYTES, MAX_RATIO * packed):
        raise InputError(
            f"it unpacks to more than {MAX_RATIO} times its size, which is the limit; "
            "if it really is data, unpack it first"
        )


class Allowance:
    """What one file on disk may unpack to, with all that is packed in it, however deep."""

    def __init__(self, packed: int, limit: float) -> None:
        self.limit, self._packed = limit, packed
        self._sizes: dict[Hashable, float] = {}
        self._total = 0.0

    def count(self, part: Hashable, size: float) -> None:
        """The part has been seen to hold `size` bytes. Reading it again costs nothing."""
        if (more := size - self._sizes.get(part, 0)) > 0:
            self._sizes[part], self._total = size, self._total + more
        require_size(self._total, self.limit, self._packed)


class CountedGzip(io.RawIOBase):
    """Stops as soon as what it has read so far is beyond the limits. It closes the file below it too."""

    def __init__(self, packed: IO[bytes], part: Hashable, allowance: Allowance) -> None:
        self._packed, self._part, self._allowance = packed, part, allowance
        self._unpacked, self._size = gzip.GzipFile(fileobj=packed, mode="rb"), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # In steps, so that a large read is stopped on its way.
        self._size += (size := self._unpacked.readinto(memoryview(buffer)[: 1 << 22]))
        require_size(self._size, self._allowance.limit, self._packed.tell())
        self._allowance.count(self._part, self._size)
        return size

    def close(self) -> None:
        self._unpacked.close()
        self._packed.close()
        super().close()
