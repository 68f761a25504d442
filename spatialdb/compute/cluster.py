"""Runs units of work on a Dask cluster."""

import itertools
import logging
import pickle
import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from spatialdb._errors import SpatialdbError
from spatialdb._version import VERSION
from spatialdb.compute import gpu
from spatialdb.compute.placement import Placement, Result, placed
from spatialdb.compute.threads import single_threaded

_CONNECT_SECONDS = 4
_UNITS_AHEAD = 3  # for each thread of the workers
WORKERLESS_SECONDS = 30.0
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "10GB", "distributed.comm.timeouts.connect": "10s"}


@dataclass
class Traffic:
    """What a command has exchanged with the workers."""

    tasks: int = 0
    sent: int = 0  # bytes
    received: int = 0
    largest: int = 0  # bytes of one unit
    seconds: float = 0.0  # on the workers


def _task(unit: bytes, shared: bytes, device: str) -> tuple[bytes, set[str], float]:
    """Run one unit on a worker. Returns its pickled result, the GPUs that it used, and the seconds it took."""
    started = time.perf_counter()
    work, arguments = pickle.loads(shared)
    with placed(Placement(device)) as placement, single_threaded():  # Dask runs a task on each of a worker's threads
        result = pickle.dumps(work(pickle.loads(unit), *arguments), 5)
    return result, placement.gpus, time.perf_counter() - started


class Cluster:
    """The workers of one Dask scheduler. `connect` makes it."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self.traffic = Traffic()

    def map(
        self, work: Callable[..., Result], units: Iterable[Any], shared: tuple[Any, ...], placement: Placement
    ) -> Iterator[Result]:
        """Yield `work(unit, *shared)` for each unit, in order. Only a few units are under way at once.

        Data travels inside the tasks and is not scattered, so the scheduler can repeat whatever a lost worker had.
        """
        running: deque[Any] = deque()
        with self._errors():
            common = self._client.submit(bytes, pickle.dumps((work, shared), 5), pure=False)
            ahead = _UNITS_AHEAD * self.threads()
            for unit in units:
                packed = pickle.dumps(unit, 5)
                self.traffic.sent += len(packed)
                self.traffic.largest = max(self.traffic.largest, len(packed))
                running.append(self._client.submit(_task, packed, common, placement.device, pure=False))
                if len(running) > ahead:
                    yield self._result(running.popleft(), placement)
            while running:
                yield self._result(running.popleft(), placement)

    def _result(self, future: Any, placement: Placement) -> Any:
        for timeout in itertools.count(2, 2):  # it grows, since it has to cover the result's transfer too
            try:
                result, gpus, seconds = future.result(min(timeout, 60))
                break
            except TimeoutError:
                self.threads()  # raises if no worker is left
        placement.gpus |= gpus
        self.traffic.tasks += 1
        self.traffic.received += len(result)
        self.traffic.seconds += seconds
        return pickle.loads(result)

    def threads(self) -> int:
        """Count the threads of all workers. If there is none, wait a while for one to join, and then raise."""
        until = time.monotonic() + WORKERLESS_SECONDS
        while not (count := sum(self._client.nthreads().values())):
            if time.monotonic() > until:
                raise SpatialdbError(
                    f"The scheduler at {self._address} has no workers. Start some: dask worker {self._address}"
                )
            time.sleep(0.2)
        return count

    def check_workers(self, *, need_gpu: bool) -> None:
        """Raise unless every worker has this release of spatialdb and, if one is needed, a GPU that works."""

        def complaint() -> str | None:  # local, so that it travels whole and runs where spatialdb is missing
            try:
                from spatialdb._version import VERSION as theirs
            except ImportError:
                return "spatialdb is not installed there."
            if theirs != VERSION:
                return f"It has spatialdb {theirs}, and this machine has {VERSION}."
            from spatialdb.compute.gpu import problem

            return problem() if need_gpu else None

        with self._errors():
            self.threads()
            for worker, text in self._client.run(complaint, on_error="ignore").items():
                if text:
                    raise SpatialdbError(f"The worker at {worker} cannot take this job. {text}")

    def has_gpu(self) -> bool:
        """Whether any worker has a GPU that works."""
        with self._errors():
            return None in self._client.run(gpu.problem, on_error="ignore").values()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise SpatialdbError(
                "One task killed every worker that tried it. They most likely need more memory; see their logs."
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise SpatialdbError(f"Lost the scheduler at {self._address}. Nothing was stored.") from None
            raise


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect to the Dask scheduler at an address like tcp://host:8786."""
    if not re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}", address):
        raise SpatialdbError("--scheduler must be the address of a Dask scheduler, like tcp://host:8786.")
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise SpatialdbError(
            "--scheduler needs Dask. Install the extra: pip install '.[cluster]' in spatialdb's folder."
        ) from None
    log = logging.getLogger("distributed")
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL + 1)  # it logs tracebacks for what we report in words
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            reason = "nothing answered" if isinstance(error, OSError) else str(error)
            raise SpatialdbError(
                f"No Dask scheduler at {address}: {reason}. Start one with `dask scheduler`, or leave --scheduler out."
            ) from None
        try:
            yield Cluster(client, address)
        finally:
            with suppress(Exception):
                client.close()
