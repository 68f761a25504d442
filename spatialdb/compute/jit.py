"""How CPU kernels are compiled: once, to a cache on disk, and free of the GIL so that threads can share them.

All use of Numba's internals is here and in `cuda.py`. It is why pyproject.toml has an upper bound on Numba.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core import event, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from spatialdb.compute import kernel_files

F = TypeVar("F", bound=Callable[..., Any])

# An option that is left out is inherited from whichever caller is compiled first, so all such are given.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": True,
    # Otherwise a call goes to whichever copy of a kernel was loaded first. Copies are optimised apart and round
    # differently, so a process that has just compiled would not give the same last digits as one that read the cache.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
_REORDER = {"reassoc", "contract", "arcp", "nsz"}  # lets sums vectorise, and keeps infinities meaningful
_first_compilation = threading.Lock()  # taken once, and never released


def kernel(function: F) -> F:
    """Compile with floating-point sums free to be reordered."""
    return _compiled(function, _REORDER)


def exact_kernel(function: F) -> F:
    """Compile with IEEE arithmetic as written, for code that decides ties."""
    return _compiled(function, False)


def _compiled(function: F, fastmath: Any) -> F:
    dispatcher = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    if dispatcher is not function:  # as it is with NUMBA_DISABLE_JIT
        dispatcher._cache = _CpuCache(function)
    return dispatcher


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of Numba's cache for one function. It has no index for processes to race over."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def file_name(self, signature: Any, target: object) -> str:
        """Of the function as compiled for these argument types and this processor."""
        digest = hashlib.sha256(f"{self._name} {[str(each) for each in signature]} {target}".encode())
        return f"{self._name.rpartition('.')[2]}-{digest.hexdigest()[:20]}"

    def stored(self, signature: Any, target: object) -> Any:
        """What was pickled for them, or None. A file that a power cut has damaged counts as missing."""
        try:
            return pickle.loads(kernel_files.read(self.file_name(signature, target)) or b"")
        except (EOFError, pickle.UnpicklingError):
            return None


class _CpuCache(KernelCache):
    """Numba calls `load_overload` before it compiles, and `save_overload` afterwards."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that compiled code needs; the whole compiler takes longer than a small analysis
        if state := self.stored(signature, context.codegen().magic_tuple()):
            return CompileResult._rebuild(context, *state)
        _forget_float_routines(context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _forget_float_routines(compiled.target_context)
        if compiled.library.has_dynamic_globals:  # addresses, which hold only in this process
            return
        *state, environments = compiled._reduce()
        # The empty environments of what it calls are left out: to read those imports much of Numba, and SciPy.
        state.append(tuple(each for each in environments if each.consts))
        kernel_files.write(self.file_name(signature, compiled.codegen.magic_tuple()), serialize.dumps(tuple(state)))


def _forget_float_routines(context: Any) -> None:
    """Numba compiles routines such as `x ** n` with the fastmath of their first caller, and reuses them for all."""
    routines = context.cached_internal_func
    for key in [key for key, routine in routines.items() if "float" in str(routine.signature)]:
        del routines[key]


@contextmanager
def on_first_compilation(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` when a kernel has to be compiled and will be kept, once in the life of the process."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if kernel_files.writable_folder() and _first_compilation.acquire(blocking=False):
                tell()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
