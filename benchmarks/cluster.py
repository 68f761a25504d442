"""A Dask cluster on loopback: two one-thread workers against one, and what a task costs."""

from collections.abc import Callable
from functools import partial

import numpy as np

import spatialdb
from benchmarks.measure import Bench, timed
from benchmarks.ripley import RMAX, STEPS, country
from spatialdb.compute.cluster import connect
from spatialdb.compute.placement import Placement, placed
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.surface import intensity
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points
from spatialdb.methods.ripley.uniform import UniformSampler
from spatialdb.simulation import patterns
from tests.dask_cluster import dask_cluster


def _traffic(bench: Bench, address: str, case: str, work: Callable[[], object]) -> None:
    for _ in range(2):  # the first loads the kernels
        with connect(address) as cluster, placed(Placement("cpu", cluster)):
            seconds, _ = timed(work)
    t = cluster.traffic
    notes = (
        f"{t.tasks} tasks; each {t.sent / t.tasks / 1e6:.3g} MB out (the largest {t.largest / 1e6:.3g}), "
        f"{t.received / t.tasks / 1e6:.3g} MB back and {t.seconds / t.tasks:.3g} s on a worker"
    )
    bench.record(case, seconds, notes)


def run(bench: Bench) -> None:
    region, random = country(86), np.random.default_rng(0)
    x, y = UniformSampler(region).draw(random, bench.size(20_000))
    seconds = []
    with spatialdb.connect(bench.folder / "bench.duckdb") as db:
        db.load("points", {"x": x, "y": y}, crs="none")
        db.add_layer("country", region, crs="none")
        for workers in (1, 2):
            with dask_cluster(workers) as processes:
                ripley = partial(
                    db.ripley, "points", region="country", rmax=RMAX, steps=STEPS, scheduler=processes.address
                )
                ripley(simulations=39, where="point_id <= 3000")
                seconds.append(timed(partial(ripley, simulations=99), 3)[0])
    bench.compare(f"ripley, {len(x):,} points, 99 simulations, two workers", seconds[1], "one worker", seconds[0], 1.7)

    with dask_cluster(2) as processes:
        u, v = (axis.copy() for axis in patterns.clustered(random, bench.size(20_000_000), 500_000.0).xy.T)
        sources = Sources(u, v, as_array(1.0), as_array(400.0), KERNELS["gaussian"], 0.0)
        case = f"density, {len(u):,} points, bandwidth 4 cells, 5000 x 5000"
        _traffic(bench, processes.address, case, lambda: sum(map(len, intensity(sources, 100.0))))
        estimator = Estimator(region, 20_000.0, 100)
        points = Points(*UniformSampler(region).draw(random, bench.size(2_000_000)))
        _traffic(bench, processes.address, f"K to 20 km, {len(points.x):,} points", lambda: estimator.k(points))
