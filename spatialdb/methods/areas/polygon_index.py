"""Finds the polygons that each of many points lies in.

A grid lists the polygons whose box reaches each of its cells. Each polygon is cut into horizontal bands that list the
edges that reach them, so a ray from a point meets only a few edges however detailed the border is. Most points need
not even that: in a cell of a finer grid that no edge reaches, all have one answer.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from spatialdb.compute.jit import exact_kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.region import segments_of

_MOST_ENTRIES = 8_000_000  # of the grid's lists
_MOST_SIDE = 1024  # cells along a side of either grid
_UNSETTLED = -2


class Holders(NamedTuple):
    """Who holds n points. Where polygons overlap, `point` and `further` pair a point with each of its other owners."""

    first: Ints  # (n,), or -1 for a point in no polygon
    point: Ints  # (pairs,), ascending
    further: Ints  # (pairs,)


class PolygonIndex(NamedTuple):
    """A tuple of arrays, so that a kernel can take it whole. Build it with `of`."""

    owners: Ints  # (polygons,): the number that a point in each is answered with
    boxes: Floats  # (polygons, 4)
    grid: Floats  # west, south, and cells to a unit of x and of y
    side: int
    cell_starts: Ints  # (side² + 1,), into cell_polygons
    cell_polygons: Ints
    first_band: Ints  # (polygons + 1,)
    band_starts: Ints  # (bands + 1,), into band_edges
    band_edges: Ints
    edges: Floats  # rows of x0, y0, x1, y1, all upwards, so that two polygons round a shared edge alike
    settled: Ints  # (row, column) of the finer grid: the one owner of the whole cell, -1 for none, or _UNSETTLED

    @classmethod
    def of(cls, shapes: np.ndarray, owners: Ints | None = None) -> "PolygonIndex":
        """Index polygons or multipolygons. `owners` numbers each of them, by default with its position."""
        polygons, shape = shapely.get_parts(shapes, return_index=True)
        has_area = shapely.area(polygons) > 0
        polygons, shape = polygons[has_area], shape[has_area]
        boxes = shapely.bounds(polygons)
        owners = shape if owners is None else owners[shape]
        index = cls(owners, boxes, *_grid(boxes), *_bands(polygons, boxes), np.full((1, 1), _UNSETTLED, np.int32))
        return index._replace(settled=_settled(index))

    def locate(self, x: Floats, y: Floats) -> Ints:
        """Return the owner of the first polygon that holds each point inside or on its border, or -1."""
        return _holders(self, _writable(x), _writable(y), np.empty((2, 0), np.int64))[0]

    def holders(self, x: Floats, y: Floats) -> Holders:
        """Find all the owners that hold each point. One on a border between polygons goes to the first one's side."""
        x, y, needed, pairs = _writable(x), _writable(y), len(x) + 1, np.empty((2, 0), np.int64)
        while needed > pairs.shape[1]:  # twice at most
            pairs = np.empty((2, needed), np.int64)
            first, needed = _holders(self, x, y, pairs)
        return Holders(first, pairs[0, :needed], pairs[1, :needed])

    @property
    def nbytes(self) -> int:
        return sum(getattr(field, "nbytes", 0) for field in self)


def _writable(values: Floats) -> Floats:
    """Return the one kind of array that the kernel is compiled for."""
    return np.require(values, np.float64, ["C", "W"])


def _ranges(first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """Return every number from each first to its last, and the position of the range that it came from."""
    lengths = last - first + 1
    source = np.repeat(np.arange(len(first)), lengths)
    return np.arange(len(source)) + (first - np.cumsum(lengths) + lengths)[source], source


def _lists(bins: Ints, members: Ints, count: int) -> tuple[Ints, Ints]:
    """Return where each of `count` bins starts, and the members sorted by bin but otherwise in their own order."""
    return np.r_[0, np.cumsum(np.bincount(bins, minlength=count))], members[np.argsort(bins, kind="stable")]


def _grid(boxes: Floats) -> tuple[Floats, int, Ints, Ints]:
    """Return the index's `grid`, `side`, `cell_starts` and `cell_polygons` for the polygons' boxes."""
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    covered = np.prod((boxes[:, 2:] - boxes[:, :2]) / (high - low), axis=1).sum()
    # About 64 cells a polygon, but fewer where the boxes overlap so much that the lists would grow too long.
    side = max(int(min(8 * math.sqrt(len(boxes)), _MOST_SIDE, math.sqrt(_MOST_ENTRIES / covered))), 1)
    scale = side / (high - low)
    first, last = (np.minimum((ends - low) * scale, side - 1).astype(np.int64) for ends in np.hsplit(boxes, 2))
    row, polygon = _ranges(first[:, 1], last[:, 1])
    cell, source = _ranges(row * side + first[polygon, 0], row * side + last[polygon, 0])
    return np.r_[low, scale], side, *_lists(cell, polygon[source], side * side)


def _bands(polygons: np.ndarray, boxes: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """Return the index's `first_band`, `band_starts`, `band_edges` and `edges`."""
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    edges, ring = segments_of(rings)
    polygon = polygon_of_ring[ring]
    edges = np.ascontiguousarray(np.where(edges[:, 1:2] > edges[:, 3:], edges[:, [2, 3, 0, 1]], edges))
    south, height = boxes[:, 1], boxes[:, 3] - boxes[:, 1]
    # Each polygon gets so many bands that its average edge reaches three of them.
    bands = np.ceil(2 * np.bincount(polygon) * height / np.bincount(polygon, edges[:, 3] - edges[:, 1])).astype(int)
    first_band = np.r_[0, np.cumsum(bands)]
    lowest, highest = (
        first_band[polygon]
        + np.minimum((y - south[polygon]) / height[polygon] * bands[polygon], bands[polygon] - 1).astype(np.int64)
        for y in (edges[:, 1], edges[:, 3])
    )
    return first_band, *_lists(*_ranges(lowest, highest), first_band[-1]), edges


def _settled(index: PolygonIndex) -> Ints:
    """Answer in advance for each cell of a fine grid that no edge's box reaches and no two owners share."""
    fine = min(int(16 * math.sqrt(len(index.edges))), _MOST_SIDE)
    origin, scale = index.grid[:2], index.grid[2:]
    ends = np.minimum((index.edges.reshape(-1, 2, 2) - origin) * scale * (fine / index.side), fine - 1).astype(int)
    (west, south), (east, north) = ends.min(axis=1).T, ends.max(axis=1).T + 1
    corners = np.zeros((fine + 1, fine + 1), np.int32)  # whose running sums count the edges' boxes over each cell
    np.add.at(corners, (np.r_[south, north], np.r_[west, east]), 1)
    np.add.at(corners, (np.r_[south, north], np.r_[east, west]), -1)
    free = corners.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)[:-1, :-1] == 0
    first = free & np.diff(free, axis=1, prepend=False)  # of each run of free cells in a row
    centres = origin + (np.argwhere(first)[:, ::-1] + 0.5) / (fine / index.side) / scale
    found = index.holders(*centres.T)
    found.first[found.point] = _UNSETTLED
    answers = np.r_[_UNSETTLED, found.first].astype(np.int32)
    return answers[first.cumsum(dtype=np.int32).reshape(free.shape) * free]


@exact_kernel
def _holders(index: PolygonIndex, x: Floats, y: Floats, pairs: Ints) -> tuple[Ints, int]:
    """Return each point's first owner and the number of further ones, which go into (2, capacity) `pairs` if they fit.

    With a capacity of 0, the search stops at the first owner.
    """
    owners, boxes, grid, side, cell_starts, cell_polygons, first_band, band_starts, band_edges, edges, settled = index
    first, fine = np.full(len(x), -1, np.int64), len(settled)
    found, capacity = 0, pairs.shape[1]
    last_point = np.full(owners.max() + 1 if capacity else 0, -1)  # that each owner was found to hold
    for p in range(len(x)):
        column, row = (x[p] - grid[0]) * grid[2], (y[p] - grid[1]) * grid[3]
        if not (0 <= column < side + 1 and 0 <= row < side + 1):
            continue
        known = settled[min(int(row * (fine / side)), fine - 1), min(int(column * (fine / side)), fine - 1)]
        if known != _UNSETTLED and column < side and row < side:
            first[p] = known
            continue
        cell = min(int(row), side - 1) * side + min(int(column), side - 1)
        chosen_side = -1
        for entry in range(cell_starts[cell], cell_starts[cell + 1]):
            k = cell_polygons[entry]
            if not (boxes[k, 0] <= x[p] <= boxes[k, 2] and boxes[k, 1] <= y[p] <= boxes[k, 3]):
                continue
            bands = first_band[k + 1] - first_band[k]
            band = first_band[k] + min(int((y[p] - boxes[k, 1]) / (boxes[k, 3] - boxes[k, 1]) * bands), bands - 1)
            start, stop = band_starts[band], band_starts[band + 1]
            inside = on_border = False
            for at in range(start, stop):  # the even-odd rule, for a ray to the east
                e = band_edges[at]
                x0, y0, x1, y1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
                left = (x1 - x0) * (y[p] - y0) - (y1 - y0) * (x[p] - x0)  # positive if the point is west of the edge
                if left == 0 and y0 <= y[p] <= y1 and min(x0, x1) <= x[p] <= max(x0, x1):
                    on_border = True
                    break
                inside ^= (y0 <= y[p]) & (y[p] < y1) & (left > 0)
            if on_border:
                sides = _sides_filled(edges, band_edges[start:stop], x[p], y[p])
                inside = chosen_side < 0 or sides & chosen_side != 0
                if chosen_side < 0:
                    chosen_side = sides & -sides  # its lowest bit
            if not inside:
                continue
            if first[p] < 0:
                first[p] = owners[k]
                if not capacity:
                    break
            elif last_point[owners[k]] != p:
                if found < capacity:
                    pairs[0, found], pairs[1, found] = p, owners[k]
                found += 1
            last_point[owners[k]] = p
    return first, found


@exact_kernel
def _sides_filled(edges: Floats, listed: Ints, x: float, y: float) -> int:
    """Return four bits for the sides of a point on a polygon's border that the polygon fills.

    Each is the even-odd rule on the `listed` edges for the point moved by next to nothing: to the east or west, and by
    less still to the north or south. Two polygons that only meet there have no bit in common.
    """
    sides = 0
    for e in listed:
        x0, y0, x1, y1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
        left = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        reached = 0b0011 * (y0 <= y < y1) | 0b1100 * (y0 < y <= y1)
        sides ^= reached & (0b0101 * (left > 0) | 0b1010 * (left >= 0))
    return sides
