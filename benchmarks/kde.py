"""Fixed-bandwidth density: 12 million points onto 5000 x 3000 cells, against KDEpy's FFTKDE."""

import numpy as np
import pyarrow as pa
from KDEpy import FFTKDE

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, timed
from spatialdb.geo.arrays import Floats
from spatialdb.geo.tiles import Tiles
from spatialdb.methods.bandwidth.rules import rule_of_thumb
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.surface import intensity
from spatialdb.simulation import patterns

CELL, COLUMNS, ROWS = 100.0, 5000, 3000


def _surface(x: Floats, y: Floats, bandwidth: float) -> Tiles:
    sources = Sources(x, y, as_array(1.0), as_array(bandwidth), KERNELS["gaussian"], 0.0)
    return Tiles.join(list(intensity(sources, CELL)))


def _error(tiles: Tiles, x: Floats, y: Floats, bandwidth: float) -> float:
    """Against the exact sum at the peak and at other cells, as a share of the peak."""
    column, row, values = tiles.cells()
    some = np.r_[values.argmax(), np.random.default_rng(0).integers(len(values), size=15)]
    squares = (np.square(x - (column[i] + 0.5) * CELL) + np.square(y - (row[i] + 0.5) * CELL) for i in some)
    exact = np.array([np.exp(-d[d < 100 * bandwidth**2] / (2 * bandwidth**2)).sum() for d in squares])
    exact *= 1e6 / (2 * np.pi * bandwidth**2)
    return float(np.abs(values[some] - exact).max() / exact.max())


def run(bench: Bench) -> None:
    xy = patterns.clustered(np.random.default_rng(0), bench.size(12_000_000), 1.0).xy
    xy = (xy + 0.5) * (COLUMNS - 2, ROWS - 2) * CELL + CELL
    x, y = xy[:, 0].copy(), xy[:, 1].copy()
    axes = [(np.arange(count) + 0.5) * CELL for count in (COLUMNS, ROWS)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    rot = rule_of_thumb(x, y, 0.0)
    for name, bandwidth in (("4 cells", 4 * CELL), (f"rot, {rot / CELL:.0f} cells", rot)):
        theirs, _ = timed(lambda h=bandwidth: FFTKDE(bw=h).fit(xy).evaluate(grid), 2)  # type: ignore[misc]
        ours, tiles = timed(lambda h=bandwidth: _surface(x, y, h), 4)  # type: ignore[misc]
        error = f"error {_error(tiles, x, y, bandwidth):.4%} of the peak"
        bench.compare(f"kde kernel, bandwidth {name}", ours, "KDEpy", theirs, 8, error)
    for name, target in bench.databases():
        with spatialdb.connect(target) as db:
            db.load("points", pa.table({"x": x, "y": y}), crs="none")
        usage = measure.spatialdb(target, "kde", "points", "--resolution", CELL, repeats=4)
        bench.compare(f"kde command, {name}", usage.seconds, "KDEpy's bare call", theirs, 1.5, usage)
