"""How GPU kernels are compiled and kept, and the one that shows whether a GPU works."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numba_cuda
from numba import cuda

from spatialdb.compute import kernel_files
from spatialdb.compute.jit import KernelCache


def gpu_kernel(function: Callable[..., None]) -> Any:
    """Like `cuda.jit(cache=True)`, but kept with the CPU kernels, some of which it has copies of."""
    dispatcher = cuda.jit(function)
    dispatcher._cache = _GpuCache(function)
    return dispatcher


class _GpuCache(KernelCache):
    """The simulator lacks the modules that are imported here, and never asks for a cache."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with import_module("numba.cuda.utils").numba_target_override():
            context.refresh()
            state = self.stored(signature, _target(context.codegen()))
            return state and import_module("numba.cuda.dispatcher")._Kernel._rebuild(**state)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        pickled = import_module("numba.cuda.serialize").dumps(compiled._reduce_states())
        kernel_files.write(self.file_name(signature, _target(compiled.codegen)), pickled)


def _target(codegen: Any) -> object:
    return numba_cuda.__version__, codegen.magic_tuple()  # the toolkit's version and the device's capability


@gpu_kernel
def count_threads(total: Any) -> None:
    cuda.atomic.add(total, 0, 1.0)
