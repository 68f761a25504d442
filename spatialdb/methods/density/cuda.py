"""The innermost density kernels for a GPU. Each shares the formulas of its CPU twin.

Places are subtracted in double precision, and the rest is in single, which every GPU is fast at.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import cuda, float32, float64

from spatialdb.compute import gpu
from spatialdb.compute.cuda import gpu_kernel
from spatialdb.compute.gpu import MOST_THREADS
from spatialdb.compute.threads import slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.density.chart import chord, half_extent, shrink, shrinks_at
from spatialdb.methods.density.kernels import bell, profile
from spatialdb.methods.density.node_weights import LAGRANGE_TAPS, lagrange, spline
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.locations import LEAF, Locations

Array = Any  # on the device
AT_ONCE = 1 << 20  # points; 32 MB on the device
_WARP = 32


def _chunks(sources: Sources) -> Iterator[Array]:
    """Send the sources as (4, n) arrays, so that neighbouring threads read neighbouring addresses."""
    for some in map(sources.take, slices(len(sources), AT_ONCE)):
        yield gpu.put(np.stack(np.broadcast_arrays(*some.columns())))


def bin_points(values: Array, u0: float, v0: float, per_node: float, sources: Sources) -> None:
    """Share each point's weight among the 4 x 4 nodes round it, as `Lattice.add` does on the CPU."""
    for points in _chunks(sources):
        gpu.launch(_bin, gpu.blocks_for(points.shape[1]), values, u0, v0, per_node, points)


@gpu_kernel
def _bin(values: Array, u0: float, v0: float, per_node: float, points: Array) -> None:
    """A thread for each point. They come in no order, so threads seldom meet at a node."""
    rows, columns = values.shape
    for p in range(cuda.grid(1), points.shape[1], cuda.gridsize(1)):
        a, b = (points[0, p] - u0) * per_node, (points[1, p] - v0) * per_node
        if 1 <= a < columns - 2 and 1 <= b < rows - 2:
            i, j, weight = int(a), int(b), points[2, p]
            across, along = spline(a - i), spline(b - j)
            for row in range(4):
                for column in range(4):
                    cuda.atomic.add(values, (j - 1 + row, i - 1 + column), weight * along[row] * across[column])


def stamp(out: Array, u0: float, du: float, vs: Floats, sources: Sources, reach: float) -> None:
    """Add the sources' kernels to `out`, as `stamps.stamp` does on the CPU."""
    rows = gpu.put(np.stack([vs, shrinks_at(vs, sources.radius)]))
    settings = (sources.kernel.shape, float(reach), sources.kernel.height, float(sources.radius))
    for points in _chunks(sources):
        gpu.launch(_stamp, gpu.blocks_for(points.shape[1] * _WARP), out, u0, du, rows, points, *settings)


@gpu_kernel
def _stamp(
    out: Array, u0: float, du: float, rows: Array, points: Array, shape: int, reach: float, height: float, radius: float
) -> None:
    """A warp for each point, with its threads side by side along the rows, so that their additions coalesce."""
    lanes = min(_WARP, cuda.blockDim.x)
    for p in range(cuda.grid(1) // lanes, points.shape[1], cuda.gridsize(1) // lanes):
        v, h = points[1, p], points[3, p]
        top, own_shrink, per_h = points[2, p] * height / (h * h), shrink(v, radius), 1 / h
        half_u, half_v = half_extent(v, reach * h * (1 + 1e-9), radius)
        south, north = _rows_below(rows, v - half_v), _rows_below(rows, v + half_v)
        for turn in range(-1 if radius else 0, 2 if radius else 1):  # copies beyond the antimeridian
            centre = points[0, p] + turn * 2 * math.pi * radius - u0
            west = max(int(math.ceil((centre - half_u) / du)), 0)  # noqa: RUF046
            east = min(int(math.ceil((centre + half_u) / du)), out.shape[1])  # noqa: RUF046
            for i in range(west + cuda.threadIdx.x % lanes, east, lanes):
                across = float32((chord(i * du - centre, radius) * per_h) ** 2 * own_shrink)
                for j in range(south, north):
                    along = float32(chord(rows[0, j] - v, radius) * per_h)
                    value = profile(shape, along * along + float32(rows[1, j]) * across)
                    if value > 0:
                        cuda.atomic.add(out, (j, i), top * value)


@cuda.jit(device=True)
def _rows_below(rows: Array, v: float) -> int:
    low, high = 0, rows.shape[1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rows[0, middle] < v else (low, middle)
    return low


def render(out: Array, values: Any, first_u: Ints, taps_u: Floats, first_v: Ints, taps_v: Floats) -> None:
    """out += V · values · Uᵀ. V goes first, since whole rows of the lattice are then read side by side."""
    taps, west, south = taps_u.shape[1], int(first_u[0]), int(first_v[0])
    columns = int(first_u[-1]) + taps - west
    if not gpu.holds(values):  # only the part under these cells is sent
        values = values[south : first_v[-1] + taps, west : west + columns]
        first_u, first_v, west = first_u - west, first_v - south, 0
    between = gpu.zeros((len(first_v), columns), np.float32)
    along = (gpu.put(first_v, np.int64), gpu.put(taps_v, np.float32))
    across = (gpu.put(first_u - west, np.int64), gpu.put(taps_u.T, np.float32))
    gpu.launch(_convolve_along, gpu.blocks_for(between.size), between, gpu.put(values), west, *along)
    gpu.launch(_convolve_across, gpu.blocks_for(out.size), out, between, *across)


@gpu_kernel
def _convolve_along(out: Array, values: Array, west: int, first: Array, taps: Array) -> None:
    for item in range(cuda.grid(1), out.size, cuda.gridsize(1)):
        j, i, total = item // out.shape[1], item % out.shape[1], float32(0)
        south = first[j]
        for t in range(taps.shape[1]):
            total += taps[j, t] * float32(values[south + t, west + i])
        out[j, i] = total


@gpu_kernel
def _convolve_across(out: Array, values: Array, first: Array, taps: Array) -> None:
    for item in range(cuda.grid(1), out.size, cuda.gridsize(1)):
        j, i, total = item // out.shape[1], item % out.shape[1], float32(0)
        west = first[i]
        for t in range(taps.shape[0]):
            total += taps[t, i] * values[j, west + t]
        out[j, i] += max(total, float32(0))


class Places:
    """Locations and their tree. They stay on a device for a whole search, so an evaluation sends only kernels."""

    def __init__(self, places: Locations) -> None:
        high = places.space.T.astype(np.float32)
        # Each coordinate as two singles, whose differences are as good as a double's.
        self._space = gpu.put(np.vstack([high, places.space.T - high]), np.float32)
        self._chart, self._tree = gpu.put(np.stack([places.u, places.v])), gpu.put(places.boxes, np.float32)
        self._rounding = 4 * float(np.spacing(np.abs(high).max()))  # of the tree's singles
        self._turn = 2 * math.pi * places.radius
        leaves = len(places.boxes) // 2
        # The walk stops at twigs: the level of the tree whose nodes have a location for each thread.
        self._twigs = max(min(leaves * LEAF // gpu.THREADS, leaves), 1)

    def add_lattice(self, sums: Array, values: Array, grid: tuple[float, ...], targets: Ints) -> None:
        """Add a surface at these locations to their sums. `grid` has its lattice's u0, v0, du and dv."""
        chosen, numbers = gpu.put(targets, np.uint32), map(float, (*grid, self._turn / grid[2]))
        gpu.launch(_interpolate, gpu.blocks_for(len(targets)), sums, values, self._chart, chosen, *numbers)

    def add_pairs(self, sums: Array, sources: Sources, members: Ints, squares: Ints, reach: float) -> None:
        """Add w_j K_hj to the sums in reach. `squares` has a start and a stop for each run of sources to take."""
        # Each square is cut into runs of at most a block's threads.
        groups = -(-(squares[1] - squares[0]) // gpu.THREADS)
        own = np.repeat(np.arange(len(groups)), groups)
        starts = squares[0, own] + (np.arange(len(own)) - (np.cumsum(groups) - groups)[own]) * gpu.THREADS
        runs = np.stack([starts, np.minimum(starts + gpu.THREADS, squares[1, own])])
        kernels = np.stack(np.broadcast_arrays(sources.bandwidths, sources.weights), dtype=np.float32)
        sent = (gpu.put(members, np.uint32), gpu.put(kernels, np.float32), gpu.put(runs, np.int64))
        gpu.launch(_pair_sums, len(own), sums, self._space, self._tree, self._twigs, *sent, reach + self._rounding)


@gpu_kernel
def _interpolate(
    sums: Array, values: Array, chart: Array, targets: Array, u0: float, v0: float, du: float, dv: float, turn: float
) -> None:
    rows, columns = values.shape
    for k in range(cuda.grid(1), targets.size, cuda.gridsize(1)):
        p = targets[k]
        a, b = (chart[0, p] - u0) / du, (chart[1, p] - v0) / dv
        if turn and not 2 <= a < columns - 3:
            a += turn if a < 2 else -turn
        if 2 <= a < columns - 3 and 2 <= b < rows - 3:
            i, j, total = int(a), int(b), 0.0
            across, along = lagrange(a - i), lagrange(b - j)
            for row in range(LAGRANGE_TAPS):
                for column in range(LAGRANGE_TAPS):
                    total += along[row] * across[column] * values[j - 2 + row, i - 2 + column]
            cuda.atomic.add(sums, p, max(total, 0.0))


@gpu_kernel
def _pair_sums(
    sums: Array, space: Array, tree: Array, twigs: int, members: Array, kernels: Array, runs: Array, reach: float
) -> None:
    """A block holds a run of kernels in shared memory. Its threads walk the tree together, and share each twig out."""
    held = cuda.shared.array((8, MOST_THREADS), float32)  # the place in two parts, 1 / h², and the height
    box = cuda.shared.array((2, 3), float32)
    thread, span = cuda.threadIdx.x, tree.shape[0] // 2 * LEAF // twigs
    for run in range(cuda.blockIdx.x, runs.shape[1], cuda.gridDim.x):
        first, count = runs[0, run], runs[1, run] - runs[0, run]
        if thread < count:
            for row in range(6):
                held[row, thread] = space[row, members[first + thread]]
            held[6, thread] = float32(1) / (kernels[0, first + thread] * kernels[0, first + thread])
            held[7, thread] = kernels[1, first + thread] * held[6, thread] * float32(0.5 / math.pi)
        cuda.syncthreads()
        if thread < 3:
            low = high = held[thread, 0]
            for k in range(count):
                low, high = min(low, held[thread, k]), max(high, held[thread, k])
            box[0, thread], box[1, thread] = low, high
        cuda.syncthreads()
        node = 1
        while node:
            gap = float32(0)
            for axis in range(3):
                apart = max(tree[node, 0, axis] - box[1, axis], box[0, axis] - tree[node, 1, axis], float32(0))
                gap += apart * apart
            if gap <= reach * reach:
                if node < twigs:
                    node *= 2
                    continue
                start = (node - twigs) * span
                for p in range(start + thread, min(start + span, sums.size), cuda.blockDim.x):
                    cuda.atomic.add(sums, p, float64(_sum_at(space, p, held, count)))
            while node % 2:  # on to the next subtree
                node //= 2
            node += int(node > 0)
        cuda.syncthreads()


@cuda.jit(device=True)
def _sum_at(space: Array, p: int, held: Array, count: int) -> float:
    """The sum of the `held` kernels at location p."""
    x, y, z, x_rest, y_rest, z_rest = space[0, p], space[1, p], space[2, p], space[3, p], space[4, p], space[5, p]
    total = float32(0)
    for k in range(count):
        dx, dy = (held[0, k] - x) + (held[3, k] - x_rest), (held[1, k] - y) + (held[4, k] - y_rest)
        dz = (held[2, k] - z) + (held[5, k] - z_rest)
        total += held[7, k] * bell((dx * dx + dy * dy + dz * dz) * held[6, k])
    return total
