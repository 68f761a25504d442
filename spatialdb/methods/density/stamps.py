"""The direct sum: each point adds its kernel to the nodes in reach. Exact but for the Gaussian's cut."""

import math

import numpy as np

from spatialdb.compute import gpu
from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats
from spatialdb.methods.density.chart import chord, half_extent, shrink, shrinks_at
from spatialdb.methods.density.kernels import GAUSSIAN, bell, profile_row
from spatialdb.methods.density.sources import Sources


def stamp(out: Floats, u0: float, du: float, vs: Floats, sources: Sources, reach: float | None = None) -> None:
    """Add the sources to `out`, whose node [j, i] is at (u0 + i · du, vs[j]). `reach` is in bandwidths."""
    reach = reach or sources.kernel.reach
    if gpu.holds(out):
        from spatialdb.methods.density import cuda

        cuda.stamp(out, u0, du, vs, sources, reach)
        return
    across, values = np.empty((2, out.shape[1]), np.float32)
    settings = (sources.kernel.shape, float(reach), sources.kernel.height, sources.radius)
    _stamp(out, u0, du, vs, shrinks_at(vs, sources.radius), *sources.columns(), *settings, across, values)


@kernel
def _stamp(
    out: Floats, u0: float, du: float, vs: Floats, shrinks: Floats, u: Floats, v: Floats, weights: Floats,
    bandwidths: Floats, shape: int, reach: float, height: float, radius: float, across: Floats, values: Floats,
) -> None:  # fmt: skip
    """The last two are workspace, for a row's squared distances in u and for its values."""
    turns = 1 if radius else 0  # on the sphere, a point has copies beyond the antimeridian
    for p in range(len(u)):
        h = bandwidths[min(p, len(bandwidths) - 1)]
        top = weights[min(p, len(weights) - 1)] * height / (h * h)
        half_u, half_v = half_extent(v[p], reach * h * (1 + 1e-9), radius)  # so that a node on the rim is in
        south, north = _count_below(vs, v[p] - half_v), _count_below(vs, v[p] + half_v)
        own_shrink, per_h = shrink(v[p], radius), 1 / h
        # On the sphere, taking all rows at the point's own width errs by 0.22 (h / R) tan φ of the peak: here 0.05%.
        separable = shape == GAUSSIAN and (not radius or h < 0.002 * radius * own_shrink)
        for turn in range(-turns, turns + 1):
            centre = u[p] + turn * 2 * math.pi * radius - u0
            west = max(math.ceil((centre - half_u) / du), 0)
            count = min(math.ceil((centre + half_u) / du), out.shape[1]) - west
            if count <= 0:
                continue
            for c in range(count):
                across[c] = (chord((west + c) * du - centre, radius) * per_h) ** 2
            if separable:
                for c in range(count):
                    values[c] = bell(np.float32(own_shrink**2) * across[c])
            for j in range(south, north):
                along = np.float32((chord(vs[j] - v[p], radius) * per_h) ** 2)
                if separable:
                    factor = top * bell(along)
                else:
                    factor = top
                    profile_row(shape, along, np.float32(own_shrink * shrinks[j]), across, values, count)
                row, first = np.uint64(j), np.uint64(west)  # unsigned, or the test for negative indices stops SIMD
                for k in range(np.uint64(count)):
                    out[row, first + k] += factor * values[k]


@kernel
def _count_below(ascending: Floats, value: float) -> int:
    """As np.searchsorted, which takes half a second to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low
