"""One semivariogram against gstat's, and the memory of a large one."""

import numpy as np
import shapely

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, timed
from spatialdb.methods.scale.variogram import variogram
from tests import peers


def run(bench: Bench) -> None:
    points = spatialdb.simulate("normal", points=bench.size(1_000_000))
    database = str(bench.folder / "bench.duckdb")
    with spatialdb.connect(database) as db:
        db.load("points", points, crs="none")
        db.add_layer("square", shapely.box(0, 0, 1000, 1000), crs="none")
    usage = measure.spatialdb(database, "scale", "points", "--region", "square", "--sizes", 0.5)
    bench.record("scale command, ten grids of 2000 x 2000", usage.seconds, usage)
    if not peers.has_r("gstat"):
        bench.skip("variogram, against gstat", "no gstat (Debian: r-cran-gstat)")
        return
    grid = np.histogram2d(points["x"][:10_000], points["y"][:10_000], 100, [(0, 1000)] * 2)[0]
    present = np.ones(grid.shape, bool)
    ours, found = timed(lambda: variogram(grid, present, 2), 20)
    expected = peers.gstat_variogram(grid, present, 2)
    error = np.abs(found.semivariance / expected["gamma"] - 1).max()
    notes = f"values within {error:.0e}, pairs {'equal' if np.array_equal(found.n_pairs, expected['np']) else 'DIFFER'}"
    bench.compare("variogram, 100 x 100", ours, "gstat", expected["seconds"].item(), 100, notes)
