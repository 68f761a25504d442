"""Compiles kernels ahead of their use, by running small analyses of simulated points in other processes.

Numba compiles one kernel at a time in a process, so threads would not help. The processes share what they compile
through the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from llvmlite.binding import get_host_cpu_name

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.api import Database, simulate
from spatialdb.compute import kernel_files
from spatialdb.compute.folders import TemporaryFolder
from spatialdb.compute.threads import in_parallel, thread_count


def _report(db: Database, folder: Path) -> None:
    """It starts where a real report goes second, so that the two do not compile the same kernels at once."""
    db.kde("points", bandwidth=2000, resolution=100, by="all")  # through a lattice
    db.kde("points", by="all")  # point by point
    db.emerging("points")
    db.report("points", folder / "report.html")


def _ripley(db: Database, folder: Path) -> None:
    db.load("many", simulate("uniform", points=50_000))
    db.ripley("many", simulations=1)  # in aggregate
    db.ripley("many", test="blocks")
    for test in ("csr", "bootstrap", "local-bootstrap"):
        db.ripley("points", test=test, simulations=1, by="all")


def _effort(db: Database, folder: Path) -> None:
    db.load("moose", simulate("cox", points=300, layers=folder))
    db.add_layer("county", folder / "region.gpkg")
    db.add_layer("roads", folder / "roads.gpkg")
    db.lgcp("moose", region="county", access="roads", model="vse", mesh_edge="30km", resolution="10km", by="all")
    db.access("moose", region="county", access="roads")


def _smoothing(db: Database, folder: Path) -> None:
    db.risk("points", cases="point_id % 3 = 0", simulations=19, by="all")
    db.kde("points", bandwidth="adaptive", region="town", by="all")
    db.hotspots("points", levels=[1, 2], region="town")
    db.hotspots("points", levels=[7, 9], by="all")  # sparse


def _counts(db: Database, folder: Path) -> None:
    db.plot(db.point_density("points", radius=500), folder / "plot.png")
    db.point_density("points", radius=500, grid=0)
    db.scale("points", sizes="1000:3000:500", repeats=1)
    db.areas("points")
    db.scan("points", simulations=19)
    db.alerts("points", simulations=99)
    db.areas("points", region="town")


_EXERCISES = {  # the longest first
    "ripley": _ripley,
    "report": _report,
    "smoothing": _smoothing,
    "effort": _effort,
    "counts": _counts,
}


def compile_all(report: Reporter) -> Path:
    """Run the exercises that this release has not run on this processor. Returns the folder of the kernels."""
    if (kernels := kernel_files.writable_folder()) is None:
        raise SpatialdbError("There is nowhere to keep kernels. Set NUMBA_CACHE_DIR to a folder that you can write to.")
    if missing := [name for name in _EXERCISES if not _is_done(name)]:
        report.note("Compiling kernels. That takes a minute or two, once for each release.")
        with report.progress("Compiling kernels", len(missing)) as advance:
            for _ in in_parallel(_run_to_the_end, missing):
                advance(1)
    return kernels


@contextmanager
def helping_a_first_report() -> Iterator[None]:
    """Until a report has been written, a spare core compiles the kernels that it is about to need."""
    if _is_done("report") or _is_done("first report") or thread_count() == 1 or kernel_files.writable_folder() is None:
        yield
        return
    with _started("report", errors=subprocess.DEVNULL):  # if it fails, the report compiles them itself
        yield
    kernel_files.write(_mark("first report"), b"done")


def _run_to_the_end(name: str) -> None:
    with _started(name, errors=subprocess.PIPE) as process:
        said = process.communicate()[1]
    if process.returncode:
        raise SpatialdbError(f"Compiling the kernels failed, with exit code {process.returncode}.\n{said}")
    kernel_files.write(_mark(name), b"done")


@contextmanager
def _started(name: str, errors: int) -> Iterator["subprocess.Popen[str]"]:
    """The process of one exercise, which is ended on leaving. It imports from where this process does."""
    with TemporaryFolder() as folder:
        settings = {"PYTHONPATH": os.pathsep.join(sys.path), "SPATIALDB_THREADS": "1", "TMPDIR": str(folder)}
        command = [sys.executable, "-P", "-m", __name__, name, str(folder)]
        options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": errors}
        with subprocess.Popen(command, env=os.environ | settings, text=True, **options) as process:
            try:
                yield process
            finally:
                process.kill()


def _mark(name: str) -> str:
    """The name of a file that says that the work is done. It goes with the kernels when they are out of date."""
    return f"{name} on {get_host_cpu_name()}.done"


def _is_done(name: str) -> bool:
    return kernel_files.read(_mark(name)) is not None


def _exercise(name: str, folder: Path) -> None:
    with Database(folder / "exercise.duckdb") as db:
        db.load("points", simulate("change", points=1000, layers=folder / "town"))
        db.add_layer("town", folder / "town" / "region.gpkg")
        _EXERCISES[name](db, folder)


if __name__ == "__main__":
    _exercise(sys.argv[1], Path(sys.argv[2]))
