"""The whole `kde` command against tuned scripts: 12 million points, 20 km on cells of 1 km."""

import itertools
import os
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, Usage
from spatialdb.geo.arrays import Floats
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import round_length
from spatialdb.simulation.realistic import realistic

_SIDE_METRES, _CELLS_ACROSS, _CELLS_A_BANDWIDTH = 3e6, 3000, 20
_REPEATS = 5
_TARGETS = {"histogram": {"DuckDB": 1.5, "PostGIS": 1.0}, "datashader": {"DuckDB": 2.0, "PostGIS": 1.0}}


def _metres(bench: Bench) -> tuple[Floats, Floats]:
    """Return x and y, each (n,), without the strays, for which the scripts' dense grid would have no room."""
    if bench.points is None:
        xy = realistic(np.random.default_rng(0), bench.size(12_000_000), _SIDE_METRES).xy
        x, y = xy[(np.abs(xy) < _SIDE_METRES / 2).all(axis=1)].T
        return x.copy(), y.copy()
    with spatialdb.connect(bench.folder / "own.duckdb") as db:
        crs, (run,) = db.load("own", bench.points).crs, db.kde("own", by="all")
        x, y = (column.to_numpy() for column in db.sql("select x, y from sdb_points.own").columns)
    x, y = Frame(run.crs).project(x, y, crs)
    west, south, east, north = run.summary.get("bulk", (-np.inf, -np.inf, np.inf, np.inf))
    inside = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    return x[inside], y[inside]


def run(bench: Bench) -> None:
    x, y = _metres(bench)
    side = float(np.sqrt(np.ptp(x) * np.ptp(y)))
    cell = round_length(1.1 * side / _CELLS_ACROSS)  # a little more, or a side just short would round down a step
    file, cache = bench.folder / "points.parquet", bench.folder / "cache"
    os.environ["XDG_CACHE_HOME"] = str(cache)
    parquet.write_table(pa.table({"x": x, "y": y}), file)
    script = (sys.executable, Path(__file__).with_name("kde_peer.py"))
    given = (file, bench.folder / "density.tif", _CELLS_A_BANDWIDTH * cell, cell)
    for name, target in bench.databases():
        with spatialdb.connect(target) as db:
            db.load("points", file, crs="none")
        options = ("--bandwidth", f"{_CELLS_A_BANDWIDTH * cell}m", "--resolution", f"{cell}m")
        cases = [name, "PostGIS, no local copy yet"] if name == "PostGIS" else [name]
        measure.spatialdb(target, "kde", "points", *options)  # compiles, and leaves a local copy
        rounds: dict[str, list[Usage]] = defaultdict(list)
        for _ in range(_REPEATS):  # in turn, so that a slow spell of the machine meets all
            for how in _TARGETS:
                rounds[how].append(measure.process(*script, how, *given))
            for case in cases:
                if case != name:
                    shutil.rmtree(cache / "spatialdb-points", ignore_errors=True)
                rounds[case].append(measure.spatialdb(target, "kde", "points", *options))
        best = {key: min(usages, key=lambda usage: usage.seconds) for key, usages in rounds.items()}
        for case, how in itertools.product(cases, _TARGETS):
            ours, theirs = best[case], best[how].seconds
            bench.compare(f"kde command, {case}", ours.seconds, f"a script, {how}", theirs, _TARGETS[how][name], ours)
