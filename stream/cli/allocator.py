"""Tells glibc's allocator to keep freed memory for the next batch.

By default it returns each large buffer to the system, which must then map and zero it anew. On a backlog
that is about a tenth of a worker's CPU time.
"""

import ctypes
import platform

# These are the parameters' numbers in malloc.h.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def keep_freed_memory() -> None:
    """Only for a process of our own, and not for one that imports the package."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 128 << 20)
        # Python's threads take turns anyway, so what one frees may as well serve the others.
        mallopt(_ARENA_MAX, 1)
