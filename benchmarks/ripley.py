"""Ripley's K: 20,000 points in a country-sized polygon, 2,000 steps to 700 km, against spatstat and SciPy."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from benchmarks.measure import Bench, timed
from spatialdb.geo.arrays import Floats
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.inference import as_l
from spatialdb.methods.ripley.points import Points
from spatialdb.methods.ripley.uniform import UniformSampler
from tests import peers

RMAX, STEPS = 700_000.0, 2000


def country(vertices: int) -> shapely.Geometry:
    """The area and proportions of the contiguous US. Its coast is fractal, so more vertices make it longer."""
    waves = np.arange(2, vertices // 2)
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, 100_000)[: len(waves)]
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radii = 1 + (0.25 * waves**-1.25) @ np.cos(waves[:, None] * angles + phases[:, None])
    shape = shapely.Polygon(np.column_stack([1.7 * radii * np.cos(angles), radii * np.sin(angles)]))
    return shapely.transform(shape, lambda xy: xy * np.sqrt(7.8e12 / shape.area))


def _estimate(region: shapely.Geometry, xy: Floats) -> Floats:
    estimator = Estimator(region, RMAX, STEPS)
    return estimator.k(Points(xy[:, 0], xy[:, 1]))


def run(bench: Bench) -> None:
    simple, detailed = country(86), country(3000)
    xy, xy_detailed = (
        np.column_stack(UniformSampler(region).draw(np.random.default_rng(0), bench.size(20_000)))
        for region in (simple, detailed)
    )
    estimator = Estimator(simple, RMAX, STEPS)
    ours, k = timed(lambda: _estimate(simple, xy), 7)
    slower, _ = timed(lambda: _estimate(detailed, xy_detailed), 7)
    lengths = f"borders of {detailed.length / 1000:,.0f} and {simple.length / 1000:,.0f} km"
    bench.compare("K, border of 3,000 vertices", slower, "86 vertices", ours, 1 / 3, lengths)
    replicates, _ = timed(lambda: estimator.bootstrap(Points(xy[:, 0], xy[:, 1]), 1000, 0), 2)
    bench.compare("K, one of 1,000 bootstrap replicates", replicates / 1000, "the estimate", ours, 30)
    tree = cKDTree(xy)
    theirs, _ = timed(lambda: tree.count_neighbors(tree, estimator.radii))
    binned, _ = timed(lambda: tree.count_neighbors(tree, estimator.radii, cumulative=False))
    faster = f"with cumulative=False it takes {binned:.3g} s: {binned / ours:.0f}x"
    bench.compare("K estimate", ours, "SciPy, uncorrected,", theirs, 30, faster)
    if not peers.has_r("spatstat"):
        bench.skip("K estimate, against spatstat", "no spatstat (Debian: r-cran-spatstat)")
        return
    expected, theirs, _ = peers.spatstat_k(simple, xy, RMAX, STEPS)
    error = np.sqrt(np.mean((as_l(k) - as_l(expected)) ** 2))
    bench.compare("K estimate", ours, "spatstat", theirs, 300, f"RMSE of L {error:.2f} m (target 0.49)")
