"""The default `hotspots` command on sparse points, against a script that smooths its coarse levels on dense grids."""

import numpy as np
import pyarrow as pa
from scipy import ndimage

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, timed
from spatialdb.geo.arrays import Floats
from spatialdb.methods.bandwidth.rules import rule_of_thumb
from spatialdb.methods.hotspots.spots import CONTRAST

_SPREAD = 5000.0
_PEER_LEVELS = 4  # each level has four times the cells of the one before, and the eighth would have 4 billion


def _hot_areas(x: Floats, y: Floats, bandwidth: float) -> int:
    """The connected areas that stand out, on cells of a quarter of the bandwidth."""
    counts, _, _ = np.histogram2d(x, y, [int(np.ptp(axis) * 4 / bandwidth) for axis in (x, y)])
    own, wider = (ndimage.gaussian_filter(counts.astype(np.float32), cells) for cells in (4, 8))
    return ndimage.label(own > CONTRAST * wider)[1]


def run(bench: Bench) -> None:
    x, y = np.random.default_rng(0).normal(0, _SPREAD, (2, bench.size(100_000)))
    widest = rule_of_thumb(x, y, 0.0)
    theirs, _ = timed(lambda: [_hot_areas(x, y, widest / 2**level) for level in range(_PEER_LEVELS)], 2)
    for name, target in bench.databases():
        with spatialdb.connect(target) as db:
            db.load("points", pa.table({"x": x, "y": y}), crs="none")
        usage = measure.spatialdb(target, "hotspots", "points", "--by", "all", repeats=2)
        case, peer = f"hotspots command, 9 levels, {name}", f"SciPy's first {_PEER_LEVELS} levels"
        bench.compare(case, usage.seconds, peer, theirs, 1, f"{usage.cpu_seconds:.1f} s of CPU, {usage}")
