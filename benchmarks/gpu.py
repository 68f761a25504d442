"""The GPU kernels against the CPU's, where there is a GPU."""

from collections.abc import Callable

import numpy as np

from benchmarks.measure import Bench, timed
from benchmarks.ripley import RMAX, STEPS, country
from spatialdb.compute import gpu
from spatialdb.compute.placement import Placement, placed
from spatialdb.geo.arrays import Floats
from spatialdb.methods import patterns
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.likelihood import Likelihood
from spatialdb.methods.density.locations import locations_of
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.surface import intensity
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.uniform import UniformSampler


def run(bench: Bench) -> None:
    if problem := gpu.problem():
        bench.skip("GPU", problem)
        return
    random, region = np.random.default_rng(0), country(3000)
    u, v = (axis.copy() for axis in patterns.clustered(random, bench.size(12_000_000), 500_000.0).xy.T)
    few = len(u) // 6

    def peaks(count: int, bandwidths: Floats) -> Floats:
        sources = Sources(u[:count], v[:count], as_array(1.0), bandwidths, KERNELS["gaussian"], 0.0)
        return np.array([tiles.values.max() for tiles in intensity(sources, 100.0)])

    likelihood = Likelihood(locations_of(u[:few], v[:few], 0.0), as_array(1.0), None)
    estimator, adaptive = Estimator(region, RMAX, STEPS), np.geomspace(100, 400, few)
    pattern = estimator.arrange(*UniformSampler(region).draw(random, bench.size(100_000)))
    cases: dict[str, Callable[[], Floats]] = {
        f"density, {len(u):,} points": lambda: peaks(len(u), as_array(400.0)),
        f"adaptive density, {few:,} points": lambda: peaks(few, adaptive),
        f"likelihood, {few:,} points": lambda: np.array(likelihood(400.0)),
        f"K, {len(pattern.x):,} points": lambda: estimator.k(pattern),
    }
    for case, work in cases.items():
        theirs, expected = timed(work, 2)
        with placed(Placement("cuda")):
            ours, found = timed(work, 2)
        error = np.abs(found - expected).max() / np.abs(expected).max()
        bench.compare(f"{case}, {', '.join(gpu.names())}", ours, "the CPU", theirs, 1, f"differs by {error:.0e}")
