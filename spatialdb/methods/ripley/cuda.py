"""`pairs.weighted_counts` for a GPU. A block of threads takes one point at a time, and bins into shared memory.

Distances stay in double precision, because they decide ties.
"""

import math
from typing import Any

import numpy as np
from numba import cuda, float64, int64

from spatialdb.compute import gpu
from spatialdb.compute.cuda import gpu_kernel
from spatialdb.compute.gpu import MOST_THREADS
from spatialdb.compute.placement import device_turn
from spatialdb.geo.arrays import Floats
from spatialdb.methods.ripley.circles import KNOTS, LEAST_SHARE, SMALLEST_RADIUS, angle, outside_angle, seen_edge
from spatialdb.methods.ripley.pairs import EXACT_PAIRS, GROUP, BandedPoints, boundary_for

Array = Any  # on the device
STEPS_A_PASS = 2048  # 16 kB of shared memory
_RADII = max(KNOTS + 1, EXACT_PAIRS)
_BANDS = 40  # a band is at least a sixteenth of rmax


def weighted_counts(p: BandedPoints, start: int, stop: int, each_point: bool) -> Floats:
    """It takes a turn on a GPU only when all is prepared, so that other threads can keep the device busy meanwhile."""
    boundaries = [boundary_for(p, group, stop) for group in range(start, stop, GROUP)]
    ends = np.cumsum([0, *(boundary.shape[1] for boundary in boundaries)])
    masses = p.masses if p.masses.size else np.ones((2, len(p.x)))
    xy, in_reach = np.vstack([p.x, p.y, masses]), np.hstack([*boundaries, np.zeros((5, 1))])  # never empty
    with device_turn():
        places = (gpu.put(xy), gpu.put(p.bands, np.int64), gpu.put(p.order[start:stop], np.int64))
        edges = (gpu.put(in_reach), gpu.put(ends, np.int64))
        out = gpu.zeros((stop - start if each_point else 1, p.steps))
        for first in range(0, p.steps, STEPS_A_PASS):
            window = (first, min(STEPS_A_PASS, p.steps - first))
            gpu.launch(_count, stop - start, out, *window, *places, *edges, p.band_height, p.rmax, p.bins, p.slack)
        return gpu.fetch(out)


@gpu_kernel
def _count(
    out: Array, first_step: int, steps: int, xy: Array, bands: Array, centres: Array, edges: Array, ends: Array,
    band_height: float, rmax: float, bins: int, slack: float,
) -> None:  # fmt: skip
    sums = cuda.shared.array(STEPS_A_PASS, float64)
    runs = cuda.shared.array((2, _BANDS), int64)
    circles = cuda.shared.array((2, _RADII), float64)  # radii, and their shares inside the region
    view = cuda.shared.array((4, MOST_THREADS), float64)
    thread, threads = cuda.threadIdx.x, cuda.blockDim.x
    for step in range(thread, steps, threads):
        sums[step] = 0
    for place in range(cuda.blockIdx.x, centres.size, cuda.gridDim.x):
        i, first_edge, last_edge = centres[place], ends[place // GROUP], ends[place // GROUP + 1]
        x, y = xy[0, i], xy[1, i]
        run_count = _find_runs(xy, bands, x, y, band_height, rmax, slack, runs)
        near = 0
        for e in range(first_edge + thread, last_edge, threads):
            near |= _seen_from(edges, e, x, y)[3] < rmax * rmax
        corrected = cuda.syncthreads_or(near)
        candidates = 0
        for run in range(run_count):
            candidates += runs[1, run] - runs[0, run]
        exact = candidates <= EXACT_PAIRS
        if corrected:
            _set_radii(xy, x, y, rmax, runs, run_count if exact else -1, circles)
            _find_shares(edges, first_edge, last_edge, x, y, circles, candidates if exact else KNOTS, view)
        passed = 0
        for run in range(run_count):  # neighbouring threads read neighbouring points
            for j in range(runs[0, run] + thread, runs[1, run], threads):
                distance = math.sqrt((xy[0, j] - x) ** 2 + (xy[1, j] - y) ** 2)
                own_bin = int(min(max(distance - slack, 0.0) * (bins / rmax), float(bins)))
                step = own_bin // (bins // out.shape[1]) - first_step
                if j != i and 0 <= step < steps:
                    share = 1.0
                    if corrected and exact:
                        share = circles[1, passed + j - runs[0, run]]
                    elif corrected:
                        share = _share_in_bin(circles, own_bin, bins)
                    cuda.atomic.add(sums, step, xy[2, i] * xy[3, j] / max(share, LEAST_SHARE))
            passed += runs[1, run] - runs[0, run]
        cuda.syncthreads()
        if out.shape[0] > 1 or place + cuda.gridDim.x >= centres.size:
            for step in range(thread, steps, threads):
                cuda.atomic.add(out, (min(place, out.shape[0] - 1), first_step + step), sums[step])
                sums[step] = 0


@cuda.jit(device=True)
def _find_runs(
    xy: Array, bands: Array, x: float, y: float, band_height: float, rmax: float, slack: float, runs: Array
) -> int:
    """Where the candidates start and stop in each band that is in reach. Returns the number of those bands."""
    reach = rmax + 2 * slack
    lowest = max(int((y - reach) / band_height), 0)
    count = min(min(int((y + reach) / band_height) + 1, bands.size - 1) - lowest, _BANDS)
    for run in range(cuda.threadIdx.x, count, cuda.blockDim.x):
        band = lowest + run
        gap = max(band * band_height - y - slack, y - (band + 1) * band_height - slack, 0.0)
        half = math.sqrt(max(reach * reach - gap * gap, 0.0))
        for side in range(2):
            low, high = bands[band], bands[band + 1]
            while low < high:
                middle = (low + high) // 2
                before = xy[0, middle] <= x + half if side else xy[0, middle] < x - half
                low, high = (middle + 1, high) if before else (low, middle)
            runs[side, run] = low
    return count


@cuda.jit(device=True)
def _seen_from(edges: Array, e: int, x: float, y: float) -> tuple[float, float, float, float]:
    return seen_edge(edges[0, e] - x, edges[1, e] - y, edges[2, e], edges[3, e], edges[4, e])


@cuda.jit(device=True)
def _set_radii(xy: Array, x: float, y: float, rmax: float, runs: Array, run_count: int, circles: Array) -> None:
    """Each candidate's own distance, or with a negative `run_count`, the knots."""
    for k in range(cuda.threadIdx.x, _RADII, cuda.blockDim.x):
        circles[0, k], circles[1, k] = rmax * ((k + 1) / KNOTS) ** 2, 0.0
    cuda.syncthreads()
    passed = 0
    for run in range(run_count):
        for j in range(runs[0, run] + cuda.threadIdx.x, runs[1, run], cuda.blockDim.x):
            distance = math.sqrt((xy[0, j] - x) ** 2 + (xy[1, j] - y) ** 2)
            circles[0, passed + j - runs[0, run]] = min(max(distance, SMALLEST_RADIUS * rmax), rmax)
        passed += runs[1, run] - runs[0, run]


@cuda.jit(device=True)
def _find_shares(
    edges: Array, first: int, last: int, x: float, y: float, circles: Array, count: int, view: Array
) -> None:
    """The threads measure a batch of edges together, and then each adds them up for its own radii."""
    thread, threads = cuda.threadIdx.x, cuda.blockDim.x
    for batch in range(first, last, threads):
        if batch + thread < last:
            offset, start, end, nearest = _seen_from(edges, batch + thread, x, y)
            view[0, thread], view[3, thread] = offset, nearest
            view[1, thread], view[2, thread] = angle(start, abs(offset)), angle(end, abs(offset))
        cuda.syncthreads()
        for k in range(thread, count, threads):
            radius, total = circles[0, k], 0.0
            for e in range(min(threads, last - batch)):
                if radius * radius > view[3, e]:
                    total += outside_angle(view[0, e], view[1, e], view[2, e], radius)
                else:
                    total += view[2, e] - view[1, e] if view[0, e] > 0 else view[1, e] - view[2, e]
            circles[1, k] += total / (2 * math.pi)
        cuda.syncthreads()


@cuda.jit(device=True)
def _share_in_bin(circles: Array, own_bin: int, bins: int) -> float:
    between = max(math.sqrt((own_bin + 0.5) / bins) * KNOTS - 1, 0.0)
    below = int(between)
    return circles[1, below] + (between - below) * (circles[1, below + 1] - circles[1, below])
