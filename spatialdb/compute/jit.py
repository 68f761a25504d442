"""How CPU kernels are compiled: once, to a cache on disk, and free of the GIL so that threads can share them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Unless it is inlined, a call goes to whichever copy of a kernel was loaded first. Copies are optimised apart and round
# differently, so a process that has just compiled would not give the same last digits as one that read the cache.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "forceinline": True}
_REORDER = {"reassoc", "contract", "arcp", "nsz"}  # lets sums vectorise, and keeps infinities meaningful
_untold = threading.Lock()


def kernel(function: F) -> F:
    """Compile with floating-point sums free to be reordered."""
    return numba.njit(fastmath=_REORDER, **_OPTIONS)(function)


def exact_kernel(function: F) -> F:
    """Compile with IEEE arithmetic as written, for code that decides ties."""
    return numba.njit(fastmath=False, **_OPTIONS)(function)


@contextmanager
def on_first_compilation(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` if any kernel turns out not to be cached, once in the life of the process."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if _untold.acquire(blocking=False):
                tell()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
