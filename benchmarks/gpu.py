"""The GPU kernels against the CPU's, where there is a GPU. Anywhere, the host's share, which bounds the gain."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from typing import Any
from unittest import mock

import numpy as np
from spatialdb.methods.uniform import UniformSampler

from benchmarks.measure import Bench, timed
from benchmarks.ripley import RMAX, STEPS, country
from spatialdb.compute import gpu
from spatialdb.compute.placement import Placement, placed
from spatialdb.geo.arrays import Floats
from spatialdb.methods.bandwidth.likelihood import Likelihood
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.surface import intensity
from spatialdb.methods.locations import locations_of
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points
from spatialdb.simulation import patterns


class _Held:
    """Stands for an array on a device."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.shape, self.size = values, values.shape, values.size

    def __getitem__(self, index: Any) -> "_Held":
        return _Held(self.values[index])


@contextmanager
def _free_gpu() -> Iterator[None]:
    """One whose kernels take no time and compute nothing. A transfer is a copy."""
    parts = {
        "problem": lambda: None,
        "names": lambda: ["free"],
        "_on": nullcontext,
        "launch": lambda *_: None,
        "zeros": lambda shape, kind=float: _Held(np.empty(shape, kind)),
        "put": lambda array, kind=float: array if gpu.holds(array) else _Held(np.array(array, kind, order="C")),
        "fetch": lambda array: np.ones(array.shape) if gpu.holds(array) else array,
    }
    with mock.patch.multiple(gpu, **parts), placed(Placement("cuda")):  # type: ignore[call-overload]
        yield
    gpu._free_turns.cache_clear()


def cases(bench: Bench) -> dict[str, Callable[[], Floats]]:
    random, region = np.random.default_rng(0), country(3000)
    u, v = (axis.copy() for axis in patterns.clustered(random, bench.size(12_000_000), 500_000.0).xy.T)
    few = len(u) // 6

    def peaks(count: int, bandwidths: Floats) -> Floats:
        sources = Sources(u[:count], v[:count], as_array(1.0), bandwidths, KERNELS["gaussian"], 0.0)
        return np.array([tiles.values.max() for tiles in intensity(sources, 100.0)])

    search = Likelihood(locations_of(u[:few], v[:few], 0.0), as_array(1.0), None)
    each, adaptive = search.adapted(400.0, 0.5), np.geomspace(100, 400, few)
    estimator = Estimator(region, RMAX, STEPS)
    points = Points(*UniformSampler(region).draw(random, bench.size(100_000)))
    return {
        f"density, {len(u):,} points": lambda: peaks(len(u), as_array(400.0)),
        f"adaptive density, {few:,} points": lambda: peaks(few, adaptive),
        f"the likelihood's sums, {few:,} points": lambda: search.sums(search.sources(400.0)),
        f"the adaptive likelihood's sums, {few:,} points": lambda: search.sums(search.sources(each)),
        f"K, {len(points.x):,} points": lambda: estimator.k(points),
    }


def run(bench: Bench) -> None:
    if problem := gpu.problem():
        bench.skip("GPU", problem)
    if not find_spec("numba_cuda"):
        return
    on_gpu = {} if problem else cases(bench)  # apart, since some keep their arrays on the device
    for case, work in cases(bench).items():
        theirs, expected = timed(work, 2)
        with _free_gpu():
            host, _ = timed(work, 2)
        bench.record(
            f"{case}, the host's share", host, f"the CPU alone takes {theirs:.3g} s, {theirs / host:.1f} times that"
        )
        if not problem:
            with placed(Placement("cuda")):
                ours, found = timed(on_gpu[case], 2)
            error = np.abs(found - expected).max() / np.abs(expected).max()
            bench.compare(f"{case}, {', '.join(gpu.names())}", ours, "the CPU", theirs, 1, f"differs by {error:.0e}")
