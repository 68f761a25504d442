"""The direct sum: each point adds its kernel to the nodes in reach. Exact but for the Gaussian's cut."""

import math

import numpy as np

from spatialdb.compute import gpu
from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats
from spatialdb.methods.density.chart import chord, half_extent, shrink
from spatialdb.methods.density.kernels import GAUSSIAN, bell, profile_row
from spatialdb.methods.density.sources import Sources


def stamp(out: Floats, u0: float, du: float, vs: Floats, sources: Sources, reach: float | None = None) -> None:
    """Add the sources to `out`, whose node [j, i] is at (u0 + i · du, vs[j])."""
    shape = sources.kernel
    if gpu.holds(out):
        from spatialdb.methods.density import cuda

        cuda.stamp(out, u0, du, vs, sources, reach or shape.reach)
        return
    arrays = (sources.u, sources.v, sources.weights, sources.bandwidths)
    _stamp(out, u0, du, vs, *arrays, shape.shape, reach or shape.reach, shape.height, sources.radius)


@kernel
def _stamp(
    out: Floats, u0: float, du: float, vs: Floats, u: Floats, v: Floats, weights: Floats, bandwidths: Floats,
    shape: int, reach: float, height: float, radius: float,
) -> None:  # fmt: skip
    columns = out.shape[1]
    across, values = np.empty(columns, np.float32), np.empty(columns, np.float32)
    shrinks = np.array([shrink(node, radius) for node in vs])
    for p in range(len(u)):
        h = bandwidths[min(p, len(bandwidths) - 1)]
        top = weights[min(p, len(weights) - 1)] * height / (h * h)
        half_u, half_v = half_extent(v[p], reach * h * (1 + 1e-9), radius)
        south, north = np.searchsorted(vs, v[p] - half_v), np.searchsorted(vs, v[p] + half_v)
        own_shrink, per_h = shrink(v[p], radius), 1 / h
        # On the sphere, taking all rows at the point's own width errs by 0.22 (h / R) tan φ of the peak: here 0.05%.
        separable = shape == GAUSSIAN and (not radius or h < 0.002 * radius * own_shrink)
        for turn in range(-1 if radius else 0, 2 if radius else 1):  # copies beyond the antimeridian
            centre = u[p] + turn * 2 * math.pi * radius - u0
            west = max(math.ceil((centre - half_u) / du), 0)
            count = min(math.ceil((centre + half_u) / du), columns) - west
            if count <= 0:
                continue
            for c in range(count):
                across[c] = (chord((west + c) * du - centre, radius) * per_h) ** 2
            if separable:
                profile_row(shape, np.float32(0), np.float32(own_shrink**2), across, values, count)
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
