"""Whole commands with next to no work in them, against the least that Python could do, and a first report."""

import os
import sys
import tempfile
from unittest import mock

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench
from spatialdb.compute import kernel_files

_LIBRARIES = "import numba, scipy.linalg, pyarrow.compute, pyproj, shapely, sqlalchemy, pydantic, typer, "
_OPEN = "import duckdb, sys; duckdb.connect(sys.argv[1], read_only=True).execute('select 1').fetchall()"
_ROUNDS = 7


def run(bench: Bench) -> None:
    _small_commands(bench)
    _first_report(bench)


def _first_report(bench: Bench) -> None:
    """Each report has a database of its own, so both run all of their analyses."""
    points = bench.source(150_000)

    def report() -> float:
        target = f"{tempfile.mkdtemp(dir=bench.folder)}/report.duckdb"
        with spatialdb.connect(target) as db:
            db.load("points", points)
        return measure.spatialdb(target, "report", "points", bench.folder / "report.html").seconds

    kernel_files.writable_folder()  # settles this process's own, so that the loads compile nothing for the reports
    rounds = []
    for _ in range(3):
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=bench.folder)):
            rounds.append((report(), report()))
    first, later = map(min, zip(*rounds, strict=True))
    case = f"report with no kernel compiled, {bench.size(150_000):,} points, DuckDB"
    bench.compare(case, first, "a later one", later, 1 / 2.2, f"{first / later:.2f} times as long")


def _small_commands(bench: Bench) -> None:
    for name, target in bench.databases():
        with spatialdb.connect(target) as db:
            db.load("few", spatialdb.simulate("change", points=300))
            db.kde("few")
        driver = "duckdb, duckdb_sqlalchemy" if name == "DuckDB" else "psycopg"
        cases = [(["kde", "few"], "importing its libraries", ["-c", _LIBRARIES + driver], 1.0)]
        if name == "DuckDB":
            cases.append((["sql", "select 1"], "Python opening the file", ["-c", _OPEN, target], 1 / 3))
            cases.append((["runs"], "sql", ["-m", "spatialdb", "--db", target, "sql", "select 1"], 1 / 1.3))
        for command, peer, script, target_ratio in cases:
            rounds = [  # in turn, so that a slow spell of the machine meets both
                (measure.spatialdb(target, *command).seconds, measure.process(sys.executable, *script).seconds)
                for _ in range(_ROUNDS)
            ]
            ours, theirs = map(min, zip(*rounds, strict=True))
            bench.compare(f"{' '.join(command)}, 300 points, {name}", ours, peer, theirs, target_ratio)
