"""Work on threads, for steps that spend their time in NumPy or Arrow and so off the interpreter's lock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_In = TypeVar("_In")
_Out = TypeVar("_Out")
# More would only wait for the lock.
_THREADS = 2


def map_ahead(work: Callable[[_In], _Out], items: Iterable[_In]) -> Iterator[_Out]:
    """Like `map`, in order, with the next few items under way. It never takes all the items at once."""
    with ThreadPoolExecutor(_THREADS) as pool:
        running: deque[Future[_Out]] = deque()
        for item in items:
            try:
                running.append(pool.submit(work, item))
            except RuntimeError as error:  # no room for a thread's stack
                raise MemoryError(str(error)) from error
            if len(running) > _THREADS:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
