"""A surface reduced to what a figure can show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.geo.crs import LONLAT
from spatialdb.geo.frame import Frame, centre, equal_area
from spatialdb.geo.region import Region
from spatialdb.geo.tiles import TILE, Tiles, in_box

_MOST_VALUES = 4_000_000
_LOCAL_CELLS = 600


class Overview:
    """Collects so many `tiles`, and averages their cells into ones of `size` if there are too many. Zero is empty."""

    def __init__(self, resolution: float, tiles: int) -> None:
        self._factor = next((f for f in (1, 2, 4, 8, 16) if tiles * (TILE // f) ** 2 <= _MOST_VALUES), TILE)
        self.size = resolution * self._factor
        self._cells: list[tuple[Ints, Ints, Floats]] = [(np.empty(0, int), np.empty(0, int), np.empty(0, np.float32))]

    def add(self, tile_x: Ints, tile_y: Ints, values: Floats) -> None:
        """Take in (n, TILE, TILE) values with the (n,) places of their tiles."""
        side = TILE // self._factor
        means = values.reshape(-1, side, self._factor, side, self._factor).mean(axis=(2, 4), dtype=np.float32)
        tile, row, column = np.nonzero(means)
        self._cells.append((tile_x[tile] * side + column, tile_y[tile] * side + row, means[tile, row, column]))

    def cells(self) -> tuple[Ints, Ints, Floats]:
        """Return the column, row and value of each cell that is not empty."""
        column, row, values = (np.concatenate(each) for each in zip(*self._cells, strict=True))
        self._cells = [(column, row, values)]
        return column, row, values

    def main_box(self, within: Box | None = None, share: float = 0.996) -> Box | None:
        """Return the box that holds this share of the mass `within` the given box, or None if all cells are empty."""
        column, row, values = self.cells()
        if (inside := in_box(column, row, self.size, within)).any():
            column, row, values = column[inside], row[inside], values[inside]
        if not len(values):
            return None
        step = max(1, len(values) // 500_000)
        tails, weights = [(1 - share) / 2, (1 + share) / 2], np.abs(values[::step]).astype(float)
        (west, east), (south, north) = (
            (np.quantile(index[::step], tails, weights=weights, method="inverted_cdf") + np.array([0, 1])) * self.size
            for index in (column, row)
        )
        return west, south, east, north

    def picture(self, box: Box, pixels: int) -> tuple[Floats, Box]:
        """Return about `pixels` rows or columns from the south-west, NaN where empty, and the exact box they cover."""
        column, row, values = self.cells()
        factor = max(1, int(np.ceil(max(box[2] - box[0], box[3] - box[1]) / self.size / pixels)))
        size = self.size * factor
        west, south, east, north = (int(np.floor(edge / size)) for edge in box)
        width, height = east - west + 1, north - south + 1
        column, row = column // factor - west, row // factor - south
        shown = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        sums = np.bincount(row[shown] * width + column[shown], values[shown], width * height).reshape(height, width)
        covered = (west * size, south * size, (east + 1) * size, (north + 1) * size)
        return np.where(sums != 0, sums / factor**2, np.nan), covered


@dataclass
class Panel:
    """One map of a figure."""

    title: str
    overview: Overview
    frame: Frame
    outline: Region | None = None
    shapes: Sequence[Any] | np.ndarray = ()  # to be outlined, in the frame's metres
    without_strays: Box | None = None  # where all but the stray points are, in the frame's metres
    groups: Sequence[Box] = ()  # of points that lie far apart, the largest first
    blends: bool = True  # False if its values are classes


def in_local_frame(panels: Sequence[Panel], box: Box) -> list[Panel]:
    """Move what the panels hold in a box of the world grid to an equal-area map, unless the box is too wide."""
    world = panels[0].frame
    lon, lat = world.lonlat(*np.reshape(np.meshgrid(np.linspace(*box[::2], 9), np.linspace(*box[1::2], 9)), (2, -1)))
    if box[2] - box[0] > sphere.HALF_WIDTH:
        return list(panels)
    local = equal_area(*centre(lon, lat))
    corners = np.column_stack(local.project(lon, lat, LONLAT))
    size = float(np.ptp(corners, axis=0).max()) / _LOCAL_CELLS
    spans = (np.arange(axis.min() // size, axis.max() // size + 1, dtype=int) for axis in corners.T)
    column, row = (index.ravel() for index in np.meshgrid(*spans))
    x, y = world.project((column + 0.5) * size, (row + 0.5) * size, local.crs)
    moved = []
    for panel in panels:
        values, (west, south, east, north) = panel.overview.picture(box, 4 * _LOCAL_CELLS)
        on = (x >= west) & (x < east) & (y >= south) & (y < north)
        pixel = (east - west) / values.shape[1]
        places = [(y[on] - south) / pixel - 0.5, (x[on] - west) / pixel - 0.5]
        found = ndimage.map_coordinates(np.nan_to_num(values), places, order=int(panel.blends))
        tiles = Tiles.of_cells(column[on], row[on], found)
        overview = Overview(size, len(tiles))
        overview.add(tiles.tile_x, tiles.tile_y, tiles.values)
        shapes = local.project_shapes(np.array(panel.shapes, object), world.crs)
        moved.append(replace(panel, overview=overview, frame=local, shapes=shapes, without_strays=None, groups=()))
    return moved
