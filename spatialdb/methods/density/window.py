"""Which cells have their centre inside a polygon."""

import math
from functools import lru_cache

import numpy as np
import shapely

from spatialdb.compute.jit import exact_kernel
from spatialdb.geo.arrays import Box, Flags, Floats
from spatialdb.geo.region import edges_of


class Window:
    def __init__(self, shape: shapely.Geometry) -> None:
        self.bounds: Box = shape.bounds
        self.area: float = shape.area
        self._edges = edges_of(shape)
        self._low, self._high = np.sort(self._edges[:, 1::2], axis=1).T.copy()
        self._band = lru_cache(maxsize=8)(self._edges_between)  # blocks come row by row

    def inside(self, column: int, row: int, cells: int, size: float) -> Flags:
        """For the square of `cells` a side that starts at this column and row."""
        return scan(self.band(row, cells, size), column, row, cells, size)

    def band(self, row: int, cells: int, size: float) -> Floats:
        """The edges that `scan` needs for these rows."""
        return self._band(row * size, (row + cells) * size)

    def _edges_between(self, south: float, north: float) -> Floats:
        return self._edges[(self._high >= south) & (self._low <= north)]


@exact_kernel
def scan(edges: Floats, column: int, row: int, cells: int, size: float) -> Flags:
    """Each crossing of a row flips the cells east of it."""
    flips, crossed = np.zeros((cells, cells), np.bool_), np.zeros(cells, np.bool_)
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
            flips[j] = flips[j, 0]
    return flips
