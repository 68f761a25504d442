"""CUDA devices: finding them, taking turns on them, and moving arrays. Numba launches; CuPy pools the memory.

With NUMBA_ENABLE_CUDASIM=1, Numba's simulator stands in for one device and for CuPy.
"""

import os
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Generic, TypeVar

import numpy as np

SIMULATED = os.environ.get("NUMBA_ENABLE_CUDASIM", "0") not in ("", "0")
MOST_THREADS = 128  # in a block; kernels size their shared memory by it
THREADS = 4 if SIMULATED else MOST_THREADS  # the simulator makes a Python thread for each
_MOST_BLOCKS = 2 if SIMULATED else 4096
_INSTALL = "In spatialdb's folder: pip install '.[cuda13]', or '.[cuda12]' for a driver older than 580."
_first_use = threading.Lock()
_device: ContextVar[int] = ContextVar("the device of this turn")
Made = TypeVar("Made")


def _cuda() -> Any:
    return import_module("numba.cuda")


def _cupy() -> Any:
    return import_module("cupy")


def installed() -> bool:
    """Whether the GPU libraries are installed. This is quick, unlike `problem`, which starts the driver."""
    return not SIMULATED and all(find_spec(name) for name in ("numba_cuda", "cupy"))


def problem() -> str | None:
    """Why no GPU can be used, or None if one can."""
    with _first_use:
        return _problem()


@cache
def _problem() -> str | None:
    if find_spec("numba_cuda") is None:
        return f"numba-cuda is not installed. {_INSTALL}"
    if SIMULATED:
        return None
    try:
        if not _cuda().is_available():
            return "No CUDA device was found. It takes an NVIDIA GPU and its driver; nvidia-smi should list it."
        if find_spec("cupy") is None:
            return f"CuPy is not installed. {_INSTALL}"
        for index in range(len(names())):
            with _on(index):
                capability, toolkit = _cuda().get_current_device().compute_capability, _cuda().runtime.get_version()
                if unfit := _unfit(names()[index], tuple(capability), toolkit[0]):
                    return unfit
                _try_a_kernel()
    except Exception as error:  # each layer from the driver up has errors of its own
        return f"CUDA is there but does not work: {type(error).__name__}: {error}"
    return None


def _unfit(name: str, capability: tuple[int, ...], toolkit: int) -> str | None:
    """Why a device of this compute capability cannot work with this major version of CUDA, or None if it can."""
    if capability >= (10, 0) and toolkit < 13:  # atomic sums of floats do not compile
        needed = 13
    elif capability < (7, 5) and toolkit != 12:  # CUDA 13 has dropped these devices
        needed = 12
    else:
        return None
    return (
        f"The {name} needs CUDA {needed}, and CUDA {toolkit} is installed. In a new virtual environment: "
        f"pip install '.[cuda{needed}]'"
    )


def _try_a_kernel() -> None:
    total = zeros((1,))
    launch(import_module("spatialdb.compute.cuda").count_threads, 1, total)
    if fetch(total)[0] != THREADS:
        raise ArithmeticError("a trial kernel gave a wrong sum")


@cache
def names() -> list[str]:
    """The name of each device that CUDA_VISIBLE_DEVICES leaves visible."""
    if SIMULATED:
        return ["CUDA simulator"]
    runtime = _cupy().cuda.runtime
    return [runtime.getDeviceProperties(index)["name"].decode() for index in range(runtime.getDeviceCount())]


@cache
def _free_turns() -> "queue.SimpleQueue[int]":
    """Each device's index twice, so that one thread prepares while another's kernel runs; once in the simulator."""
    turns: queue.SimpleQueue[int] = queue.SimpleQueue()
    for index in list(range(len(names()))) * (1 if SIMULATED else 2):
        turns.put(index)
    return turns


@contextmanager
def turn() -> Iterator[str]:
    """Wait for a turn on the device that has been free longest, and yield its name."""
    with _first_use:
        turns = _free_turns()
    index = turns.get()
    before = _device.set(index)
    try:
        with _on(index):
            yield names()[index]
    finally:
        _device.reset(before)
        turns.put(index)


class Resident(Generic[Made]):
    """What stays on each device from one turn to the next. It is made in the first turn that asks for it."""

    def __init__(self, make: Callable[[], Made]) -> None:
        self._make, self._making = make, threading.Lock()
        self.made: dict[int, Made] = {}

    def here(self) -> Made:
        """The copy on the device of this turn."""
        with self._making:
            if _device.get() not in self.made:
                self.made[_device.get()] = self._make()
            return self.made[_device.get()]


@contextmanager
def _on(index: int) -> Iterator[None]:
    if SIMULATED:
        yield
        return
    with _cupy().cuda.Device(index), _cuda().gpus[index]:
        yield


def holds(array: Any) -> bool:
    """Whether the array is on a device."""
    return not isinstance(array, np.ndarray)


def zeros(shape: tuple[int, ...], kind: type = np.float64) -> Any:
    """A new array on the device of this turn."""
    return _cuda().to_device(np.zeros(shape, kind)) if SIMULATED else _cupy().zeros(shape, kind)


def put(array: Any, kind: type = np.float64) -> Any:
    """Copy an array to the device as that type, unless it is there already."""
    if holds(array):
        return array
    array = np.ascontiguousarray(array, kind)
    return _cuda().to_device(array) if SIMULATED else _cupy().asarray(array)


def fetch(array: Any) -> np.ndarray:
    """Return the array as NumPy's, copied from the device if it is there."""
    if not holds(array):
        return array
    return array.copy_to_host() if SIMULATED else array.get()


def launch(kernel: Any, blocks: int, *arguments: Any) -> None:
    """Run a kernel on at most `blocks` blocks of `THREADS` threads. It may get fewer, so it strides over its work."""
    if blocks:
        _cuda().config.CUDA_LOW_OCCUPANCY_WARNINGS = False
        kernel[min(blocks, _MOST_BLOCKS), THREADS](*arguments)


def blocks_for(items: int) -> int:
    """How many blocks give each item a thread."""
    return -(-items // THREADS)
