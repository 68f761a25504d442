"""Places at which to integrate over a region.

Not the mesh's nodes: those are too few to see a road, and the effort's estimate is then badly biased.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from spatialdb.geo.arrays import Flags, Floats, Ints

CELLS = 10_000  # in which models are scored, whatever their mesh
_PLASTIC = 1.324717957244746


@dataclass(frozen=True)
class Quadrature:
    x: Floats
    y: Floats
    area_each: float  # km²
    cell: Ints  # of each place
    _keys: Ints  # of each cell
    _side: float

    def only(self, kept: Flags) -> "Quadrature":
        present, cell = np.unique(self.cell[kept], return_inverse=True)
        return Quadrature(self.x[kept], self.y[kept], self.area_each, cell, self._keys[present], self._side)

    def counts(self, x: Floats, y: Floats) -> Ints:
        """Points in each cell. One in a sliver at the border, which has no place, goes to the nearest that has."""
        from scipy.spatial import KDTree

        keys = _cell_keys(x, y, self._side)
        cell = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        if (stray := self._keys[cell] != keys).any():
            cell[stray] = self.cell[
                KDTree(np.column_stack([self.x, self.y])).query(np.column_stack([x[stray], y[stray]]))[1]
            ]
        return np.bincount(cell, minlength=len(self._keys))


def _cell_keys(x: Floats, y: Floats, side: float) -> Ints:
    return (np.floor(y / side).astype(np.int64) << 32) + np.floor(x / side).astype(np.int64)


def squares_over(region: shapely.Geometry, side: float) -> tuple[Ints, Ints]:
    """The columns and rows of the squares that the region touches. The cost follows the region, not its box."""
    west, south, east, north = region.bounds
    levels = max(0, math.ceil(math.log2(max(east - west, north - south) / side / 64)))
    size = side * 2**levels
    spans = (
        np.arange(math.floor(low / size), math.floor(high / size) + 1) for low, high in ((west, east), (south, north))
    )
    column, row = (index.ravel() for index in np.meshgrid(*spans))
    shapely.prepare(region)
    for level in range(levels, -1, -1):
        size = side * 2**level
        touched = shapely.intersects(
            region, shapely.box(column * size, row * size, (column + 1) * size, (row + 1) * size)
        )
        column, row = column[touched], row[touched]
        if level:
            column, row = (2 * column[:, None] + (0, 1, 0, 1)).ravel(), (2 * row[:, None] + (0, 0, 1, 1)).ravel()
    return column, row


def quadrature(region: shapely.Geometry, places: int) -> Quadrature:
    """About this many, the same number in each cell.

    They are spread by an irrational rotation and not on a grid, which would beat against straight roads and rasters.
    """
    side = math.sqrt(region.area / CELLS)
    column, row = squares_over(region, side)
    each = max(1, round(places / CELLS))
    steps = np.arange(len(column) * each)
    x = (np.repeat(column, each) + (0.5 + steps / _PLASTIC) % 1) * side
    y = (np.repeat(row, each) + (0.5 + steps / _PLASTIC**2) % 1) * side
    inside = shapely.contains_xy(region, x, y)
    x, y = x[inside], y[inside]
    keys, cell = np.unique(_cell_keys(x, y, side), return_inverse=True)
    return Quadrature(x, y, region.area / 1e6 / len(x), cell, keys, side)
