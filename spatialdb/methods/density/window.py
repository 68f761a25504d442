"""Which cells have their centre inside a polygon."""

import math
from functools import lru_cache

import numpy as np
import shapely

from spatialdb.compute.jit import exact_kernel
from spatialdb.geo.arrays import Box, Flags, Floats
from spatialdb.geo.region import edges_of


class Window:
    """A polygon in map coordinates, to which a surface is confined."""

    def __init__(self, shape: shapely.Geometry) -> None:
        self.bounds: Box = shape.bounds
        self.area: float = shape.area
        self._edges = edges_of(shape)
        self._low, self._high = np.sort(self._edges[:, 1::2], axis=1).T.copy()
        self.edges_between = lru_cache(maxsize=8)(self._edges_between)  # blocks come row by row

    def _edges_between(self, south: float, north: float) -> Floats:
        """The (n, 4) edges that `scan` needs for a band of rows."""
        return self._edges[(self._high >= south) & (self._low <= north)]


def scan(edges: Floats, column: int, row: int, cells: int, size: float) -> Flags:
    """Which of the (cells, cells) cells from this column and row have their centre inside the edges."""
    inside = np.zeros((cells, cells), np.bool_)
    _scan(inside, np.zeros(cells, np.bool_), edges, column, row, size)
    return inside


@exact_kernel
def _scan(flips: Flags, crossed: Flags, edges: Floats, column: int, row: int, size: float) -> None:
    """The even-odd rule: each crossing of a row flips the cells east of it. A row not `crossed` is all alike."""
    cells = len(flips)
    for e in range(len(edges)):
        if min(edges[e, 0], edges[e, 2]) > (column + cells) * size:
            continue
        x0, y0 = edges[e, 0] / size - 0.5 - column, edges[e, 1] / size - 0.5 - row
        x1, y1 = edges[e, 2] / size - 0.5 - column, edges[e, 3] / size - 0.5 - row
        for j in range(max(math.ceil(min(y0, y1)), 0), min(math.ceil(max(y0, y1)), cells)):
            i = max(math.ceil(x0 + (j - y0) * (x1 - x0) / (y1 - y0)), 0)
            if i < cells:
                flips[j, i] = not flips[j, i]
                crossed[j] |= i > 0
    for j in range(cells):
        if crossed[j]:
            for i in range(1, cells):
                flips[j, i] ^= flips[j, i - 1]
        else:
            first = flips[j, 0]
            for i in range(cells):
                flips[j, i] = first
