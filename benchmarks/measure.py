"""Timing, peak memory, and the rows of the table."""

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from spatialdb import simulate
from spatialdb.compute.threads import thread_count
from tests import cluster

T = TypeVar("T")

# A child inherits its parent's peak memory, so a small process of its own starts the command and measures it.
_MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(time.perf_counter() - start, used.ru_maxrss, used.ru_utime + used.ru_stime)"
)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{model[1] if model else platform.processor()}, {thread_count()} threads, {memory:.0f} GiB"


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The best time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float
    cpu_seconds: float

    def __str__(self) -> str:
        return f"peak {self.gigabytes:.2f} GB"


def process(*command: object) -> Usage:
    done = subprocess.run([sys.executable, "-c", _MEASURE, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak, cpu = done.stdout.split()
    return Usage(float(seconds), int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024), float(cpu))


def spatialdb(target: str, *arguments: object, repeats: int = 1) -> Usage:
    """A whole command, start-up included: the best time and the worst memory."""
    runs = [process(sys.executable, "-m", "spatialdb", "--db", target, *arguments) for _ in range(repeats)]
    return replace(min(runs, key=lambda run: run.seconds), gigabytes=max(run.gigabytes for run in runs))


@dataclass(frozen=True)
class Bench:
    folder: Path
    scale: float
    points: Path | None = None  # a user's own, in place of the simulated ones

    def size(self, full: int) -> int:
        return max(100, int(full * self.scale))

    def source(self, count: int) -> Any:
        """What `load` takes: the user's file, or the pattern `realistic`."""
        return self.points or simulate("realistic", points=self.size(count))

    @contextmanager
    def _postgis(self) -> Iterator[str | None]:
        with cluster.server(durable=True) as url:
            if url is None:
                self.skip("PostGIS", cluster.HOW_TO_GET_ONE)
                yield None
            else:
                with cluster.database(url) as target:
                    yield target

    def databases(self) -> Iterator[tuple[str, str]]:
        """The name and target of each kind of database, empty."""
        yield "DuckDB", str(self.folder / "bench.duckdb")
        with self._postgis() as target:
            if target:
                yield "PostGIS", target

    def compare(self, case: str, ours: float, peer: str, theirs: float, target: float, notes: object = "") -> None:
        """`target` is the least ratio of the peer's time to ours."""
        ratio = theirs / ours
        verdict = "met" if ratio >= target else "MISSED"
        self._row(
            case,
            f"{ours:.3g} s",
            f"{peer} {theirs:.3g} s",
            f"{ratio:,.{0 if ratio >= 20 else 2}f}x",
            f"{target:.3g}x, {verdict}",
            notes,
        )

    def record(self, case: str, ours: float, notes: object = "") -> None:
        self._row(case, f"{ours:.3g} s", "", "", "", notes)

    def rate(
        self,
        case: str,
        found: int,
        trials: int,
        notes: object = "",
        most: float | None = None,
        plain: int | None = None,
    ) -> None:
        """How often something was found, and how often a `plain` valid test found it.

        The target for false alarms is `most`, which chance may exceed by two standard errors. That for power is four
        fifths of the plain test's.
        """
        target = peer = ratio = ""
        if plain is not None:
            peer = f"plain {plain / trials:.1%}"
        if most is not None:
            met = found <= trials * most + 2 * (trials * most * (1 - most)) ** 0.5
            target = f"{most:.0%}, {'met' if met else 'MISSED'}"
        elif plain:
            ratio, target = f"{found / plain:.2f}x", f"0.8x, {'met' if found >= 0.8 * plain else 'MISSED'}"
        self._row(case, f"{found / trials:.1%} of {trials:,}", peer, ratio, target, notes)

    def skip(self, case: str, why: str) -> None:
        self._row(case, "", "", "", "skipped", why)

    def _row(self, *cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
