"""Places at which to integrate over a region.

The nodes of a model's mesh would not do: they are too few to see a road, which badly biases the estimate of effort.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from spatialdb.geo.arrays import Flags, Floats, Ints

CELLS = 10_000  # in which models are scored, whatever their mesh
_PLASTIC = 1.324717957244746  # the root of p³ = p + 1: multiples of (1/p, 1/p²) spread evenly over a square


@dataclass(frozen=True)
class Quadrature:
    """Places that each stand for the same area, and the square cells that they fall in."""

    x: Floats
    y: Floats
    area_each: float  # km²
    cell: Ints  # of each place
    _keys: Ints  # of each cell
    _side: float

    def only(self, kept: Flags) -> "Quadrature":
        """Without the other places, or the cells that this leaves empty."""
        present, cell = np.unique(self.cell[kept], return_inverse=True)
        return Quadrature(self.x[kept], self.y[kept], self.area_each, cell, self._keys[present], self._side)

    def counts(self, x: Floats, y: Floats) -> Ints:
        """Points in each cell. One in a sliver at the border, which has no place, goes to the nearest that has."""
        from scipy.spatial import KDTree

        keys = _cell_keys(x, y, self._side)
        cell = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        if (missed := self._keys[cell] != keys).any():
            _, nearest = KDTree(np.column_stack([self.x, self.y])).query(np.column_stack([x[missed], y[missed]]))
            cell[missed] = self.cell[nearest]
        return np.bincount(cell, minlength=len(self._keys))


def _cell_keys(x: Floats, y: Floats, side: float) -> Ints:
    return (np.floor(y / side).astype(np.int64) << 32) + np.floor(x / side).astype(np.int64)


def squares_over(region: shapely.Geometry, side: float) -> tuple[Ints, Ints]:
    """The columns and rows of the squares that the region touches. The cost follows the region, not its box."""
    west, south, east, north = region.bounds
    levels = max(0, math.ceil(math.log2(max(east - west, north - south) / side / 64)))
    size = side * 2**levels
    low, high = np.floor(np.reshape(region.bounds, (2, 2)) / size).astype(int)
    column, row = (index.ravel() for index in np.meshgrid(*map(np.arange, low, high + 1)))
    shapely.prepare(region)
    for level in range(levels, -1, -1):
        size = side * 2**level
        squares = shapely.box(column * size, row * size, (column + 1) * size, (row + 1) * size)
        touched = shapely.intersects(region, squares)
        column, row = column[touched], row[touched]
        if level:
            column, row = (2 * column[:, None] + (0, 1, 0, 1)).ravel(), (2 * row[:, None] + (0, 0, 1, 1)).ravel()
    return column, row


def quadrature(region: shapely.Geometry, places: int) -> Quadrature:
    """Spread about this many places over the region, the same number in each cell.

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
