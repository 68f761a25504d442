"""Sums points into the whole square cells that fit a study area."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import exact_kernel
from spatialdb.compute.scratch import CHUNK
from spatialdb.compute.threads import slices
from spatialdb.geo.arrays import Box, Flags, Floats

_TOUCH = 1e-7  # of a cell: an edge this near to a cell's side runs along it, not through it


@dataclass(frozen=True)
class GridTotals:
    totals: Floats  # (rows, columns): of the weights, or else of the points
    present: Flags  # whether a cell lies wholly in the study area
    hom: float  # the share of the weights' variance that lies within cells; NaN if they do not vary


def aggregate_shifted(
    x: Floats, y: Floats, weights: Floats | None, bounds: Box, edges: Floats | None, size: float, shifts: Floats
) -> Iterator[GridTotals]:
    """A grid of cells of this `size` for each shift, from one pass over points that may be on disk.

    `shifts` is (grids, 2), in cells. `edges` is the region's, (e, 4), or None if the `bounds` are the study area.
    """
    corners = [(bounds[0] + across * size, bounds[1] + up * size) for across, up in shifts]
    grids = []
    for west, south in corners:
        rows, columns = (max(int(length / size + _TOUCH), 0) for length in (bounds[3] - south, bounds[2] - west))
        grids.append(np.zeros((rows, columns, 1 if weights is None else 3)))
    for part in slices(len(x), CHUNK):
        points = x[part], y[part], np.empty(0) if weights is None else weights[part]
        for sums, corner in zip(grids, corners, strict=True):
            _add(sums, *points, *corner, size)
    for sums, corner in zip(grids, corners, strict=True):
        yield _totals_of(sums, None if edges is None else (edges - np.tile(corner, 2)) / size)


def _totals_of(sums: Floats, edges: Floats | None) -> GridTotals:
    present = np.ones(sums.shape[:2], np.bool_) if edges is None else _whole_cells(edges, *sums.shape[:2])
    if sums.shape[2] == 1:
        return GridTotals(sums[..., 0], present, math.nan)
    count, total, squares = sums[present & (sums[..., 0] > 0)].T
    spread = squares.sum() - total.sum() ** 2 / max(count.sum(), 1)
    within = max((squares - total**2 / count).sum(), 0.0)
    return GridTotals(sums[..., 1], present, float(within / spread) if spread > 1e-12 * squares.sum() else math.nan)


@exact_kernel
def _add(sums: Floats, x: Floats, y: Floats, weights: Floats, west: float, south: float, size: float) -> None:
    """Add to each cell its count and, if there are weights, Σ w and Σ w²."""
    rows, columns = sums.shape[:2]
    for p in range(len(x) if rows and columns else 0):
        a, b = (x[p] - west) / size, (y[p] - south) / size
        if 0 <= a <= columns + _TOUCH and 0 <= b <= rows + _TOUCH:  # the last cells own their outer sides
            i, j = min(int(a), columns - 1), min(int(b), rows - 1)
            sums[j, i, 0] += 1
            if len(weights):
                sums[j, i, 1] += weights[p]
                sums[j, i, 2] += weights[p] ** 2


@exact_kernel
def _whole_cells(edges: Floats, rows: int, columns: int) -> Flags:
    """The cells whose centre is inside and that no edge cuts, since part of one would count too few points.

    `edges` is in cells. Crossings of each row's middle are marked, and their parity says what is inside.
    """
    inside, cut = np.zeros((rows, columns), np.bool_), np.zeros((rows, columns), np.bool_)
    for x0, y0, x1, y1 in edges:
        low, high = min(y0, y1), max(y0, y1)
        for j in range(max(math.floor(low + _TOUCH), 0), min(math.ceil(high - _TOUCH), rows)):
            left, right = x0, x1
            if high > low:
                slope = (x1 - x0) / (y1 - y0)
                left, right = x0 + (max(low, j) - y0) * slope, x0 + (min(high, j + 1) - y0) * slope
                crossing = max(math.ceil(x0 + (j + 0.5 - y0) * slope - 0.5), 0)
                if low <= j + 0.5 < high and crossing < columns:
                    inside[j, crossing] ^= True
            cut[j, max(math.floor(min(left, right) + _TOUCH), 0) : max(math.ceil(max(left, right) - _TOUCH), 0)] = True
    for j in range(rows):
        for i in range(1, columns):
            inside[j, i] ^= inside[j, i - 1]
    return inside & ~cut
