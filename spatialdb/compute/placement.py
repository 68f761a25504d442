"""Where the current analysis runs its units of work: on threads or a cluster, and there on the CPU or a GPU."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute import gpu
from spatialdb.compute.threads import in_parallel, thread_count

Result = TypeVar("Result")
GPU_START_SECONDS = 3.0  # an allowance for the imports, the driver and loading the kernels
LEAST_GPU_SECONDS = 0.02  # of one core; a smaller piece of work would spend as long on launches and transfers


class Workers(Protocol):
    """Other machines that take units of work: a `cluster.Cluster`."""

    def map(
        self, work: Callable[..., Result], units: Iterable[Any], shared: tuple[Any, ...], placement: "Placement"
    ) -> Iterator[Result]: ...

    def has_gpu(self) -> bool: ...

    def threads(self) -> int: ...


class Choice:
    """For --device auto. The GPU is started once the time that it could have saved would have paid for starting it."""

    def __init__(self, cluster: Workers | None) -> None:
        self._cluster, self._seconds_forgone = cluster, 0.0
        self._threads = cluster.threads() if cluster else thread_count()

    @cached_property
    def _has_gpu(self) -> bool:
        return self._cluster.has_gpu() if self._cluster else gpu.problem() is None

    def takes_gpu(self, core_seconds: float) -> bool:
        """Whether to use a GPU for a piece of work that would take one core this long."""
        if core_seconds < LEAST_GPU_SECONDS:
            return False
        self._seconds_forgone += core_seconds / self._threads
        return self._seconds_forgone >= GPU_START_SECONDS and self._has_gpu


@dataclass
class Placement:
    """The device and the cluster that an analysis may use, and a record of the GPUs that it did use."""

    device: str = "cpu"  # or cuda, or auto for a GPU wherever one works
    cluster: Workers | None = None
    choice: Choice | None = None  # with --device auto, it sets `device` for each piece of work
    gpus: set[str] = field(default_factory=set)  # the names of those that did any work


_placement: ContextVar[Placement | None] = ContextVar("placement", default=None)
_holds_gpu: ContextVar[bool] = ContextVar("holds a GPU", default=False)


def current() -> Placement:
    """The placement in force. The default is this machine's CPU."""
    return _placement.get() or Placement()


@contextmanager
def placed(placement: Placement) -> Iterator[Placement]:
    """Put a placement in force, also for the threads that `in_parallel` starts."""
    before = _placement.set(placement)
    try:
        yield placement
    finally:
        _placement.reset(before)


def map_units(work: Callable[..., Result], units: Iterable[Any], *shared: Any) -> Iterator[Result]:
    """Yield `work(unit, *shared)` for each unit, in order, computed on threads or on the cluster.

    For a cluster, the function, arguments and results must pickle. `shared` is sent once, and each unit on its own.
    """
    placement = current()
    if placement.cluster:
        return placement.cluster.map(work, units, shared, placement)
    return in_parallel(lambda unit: work(unit, *shared), units)


class Progress:
    """A progress callback that units can share. Sent to a cluster, it becomes one that does nothing."""

    def __init__(self, advance: Advance = ignore_progress) -> None:
        self.advance = advance

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Progress, ()


def offer_to_gpu(core_seconds: Callable[[], float]) -> None:
    """Settle the device for the work that follows, by an estimate of the CPU time that a GPU would save."""
    if choice := (placement := current()).choice:
        placement.device = "auto" if choice.takes_gpu(core_seconds()) else "cpu"


def uses_gpu() -> bool:
    """Whether the placement allows a GPU, and this machine has one that works."""
    return current().device != "cpu" and gpu.problem() is None


@contextmanager
def device_turn() -> Iterator[bool]:
    """Take a turn on a GPU if the placement allows one, and say whether it did. `zeros` then allocates there."""
    if not uses_gpu():
        yield False
        return
    with gpu.turn() as name:
        current().gpus.add(name)
        before = _holds_gpu.set(True)
        try:
            yield True
        finally:
            _holds_gpu.reset(before)


def zeros(shape: tuple[int, ...]) -> Any:
    """An array of doubles: on the GPU during a `device_turn` that got one, and otherwise in NumPy."""
    return gpu.zeros(shape) if _holds_gpu.get() else np.zeros(shape)
