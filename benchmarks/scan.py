"""`alerts` beside SaTScan's pace, and `scan` of ten million points beside `emerging`."""

import numpy as np
from scipy.spatial import cKDTree

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, timed
from spatialdb.simulation.realistic import realistic

_SATSCAN_IN_COUNTS = 60  # SaTScan 10.3.2 on Chicago's assaults of 2019, in the pair counts that are timed here
_SIDE = 30_000.0


def _load(bench: Bench, name: str, points: int, years: int) -> tuple[str, np.ndarray]:
    drawn = realistic(np.random.default_rng(2), bench.size(points), _SIDE, years)
    assert drawn.days is not None
    inside, target = (np.abs(drawn.xy) < _SIDE / 2).all(axis=1), str(bench.folder / f"{name}.duckdb")
    # Moved a little, so that there are about as many places to a point as in Chicago.
    xy = drawn.xy[inside] + np.random.default_rng(0).integers(0, 3, (inside.sum(), 2)) * 20
    dates = np.datetime64("2010-01-01") + drawn.days[inside].astype(int)
    spatialdb.connect(target).load("points", {"x": xy[:, 0], "y": xy[:, 1], "date": dates}, crs="none")
    return target, xy


def run(bench: Bench) -> None:
    target, xy = _load(bench, "year", 15_320, 1)
    usage = measure.spatialdb(target, "alerts", "points", "--max-radius", "1km", "--shuffle", "points", repeats=3)
    tree = cKDTree(xy)
    count, _ = timed(lambda: tree.count_neighbors(tree, np.arange(1, 101) * np.ptp(xy, axis=0).min() / 400), 2)
    case = f"alerts command, {len(np.unique(xy, axis=0)):,} places, in CPU time"
    peer, notes = f"{_SATSCAN_IN_COUNTS} counts by SciPy", f"{usage.seconds:.3g} s by the clock"
    bench.compare(case, usage.cpu_seconds, peer, _SATSCAN_IN_COUNTS * count, 20, notes)

    target, xy = _load(bench, "decade", 10_000_000, 10)
    ours, theirs = (measure.spatialdb(target, command, "points", repeats=2) for command in ("scan", "emerging"))
    case = f"scan command, {len(xy):,} points over ten years"
    bench.compare(case, ours.seconds, "emerging", theirs.seconds, 1 / 5, f"{ours}, of 2 allowed")
