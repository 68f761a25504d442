"""Runs units of work on CPU threads.

A method cuts its work into units without regard to the number of threads, and combines the results in the order of
the units. That is why results do not depend on how many threads there are.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from spatialdb._errors import SpatialdbError

Unit = TypeVar("Unit")
Result = TypeVar("Result")
_UNITS_AHEAD = 4  # for each thread: enough to keep it busy, and few enough to bound the results that wait
_single_threaded = ContextVar("single-threaded", default=False)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Within this, `in_parallel` starts no threads."""
    before = _single_threaded.set(True)
    try:
        yield
    finally:
        _single_threaded.reset(before)


def thread_count() -> int:
    """How many threads to use: $SPATIALDB_THREADS, or else one for each core that this process may run on."""
    if _single_threaded.get():
        return 1
    if setting := os.environ.get("SPATIALDB_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise SpatialdbError(f"SPATIALDB_THREADS must be a whole number above zero, not {setting!r}.")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Unit], Result], units: Iterable[Unit]) -> Iterator[Result]:
    """Like `map`, and only a few units ahead of the consumer, so that results can be streamed."""
    threads = thread_count()
    if threads == 1 or (isinstance(units, list) and len(units) == 1):
        yield from map(work, units)
        return
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for unit in units:
            running.append(pool.submit(copy_context().run, work, unit))
            if len(running) > _UNITS_AHEAD * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt), cancel_futures=True)


def slices(length: int, size: int) -> list[slice]:
    """Cut `range(length)` into slices of `size`. The last may be shorter."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
