"""Grids in a run's own CRS, as pixels of a web map."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import exact_kernel
from spatialdb.geo import mercator
from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import SPHERE, Frame
from spatialdb.geo.mercator import PIXELS
from spatialdb.geo.tiles import TILE, Tiles, in_box

Span = tuple[int, int, int, int]  # the first and last column and row of tiles
_MESH = 8  # pixels between the places that are projected; the rest are interpolated, to well within a pixel
_MOST_TILES = 2500  # read for one map tile
_SMALLEST_CELL = 0.7  # pixels: smaller cells are read from an overview
_HOME_TILES = 24  # across the overview that a map's first view is found in
_HOME_SPARE = 0.002  # of the mass, left out of that view on each side


@dataclass
class Grid(ABC):
    """A sparse raster with cells of `resolution` metres, and its overviews. A subclass fetches the tiles."""

    frame: Frame
    resolution: float
    spans: dict[int, Span]  # by shift; an overview's cells are 2^shift times as wide

    @abstractmethod
    def tiles(self, shift: int, span: Span) -> list[Tiles]:
        """Return the tiles of one overview that lie in the span, and maybe others."""

    def sample(self, zoom: int, column: int, row: int) -> Floats | None:
        """Return a map tile as (channels, PIXELS, PIXELS) with 0 in empty cells, or None if the grid is elsewhere."""
        west, south, east, north = mercator.tile_box(zoom, column, row)
        steps = np.linspace(0, 1, PIXELS // _MESH + 1)
        on_map = np.meshgrid(west + steps * (east - west), north - steps * (north - south))
        x, y = mercator.to_frame(on_map[0], on_map[1], self.frame)
        usable = self._near(on_map[0], on_map[1], (east - west) * steps[1]) & np.isfinite(x) & np.isfinite(y)
        if not (self.spans and usable.any()):
            return None
        x, y = (np.where(usable, axis, np.nan) / self.resolution for axis in (x, y))
        # The area of each square of the mesh, in cells, is the cross product of its sides.
        areas = np.abs(np.diff(x)[1:] * np.diff(y, axis=0)[:, 1:] - np.diff(y)[1:] * np.diff(x, axis=0)[:, 1:])
        if np.isnan(areas).all():
            return None
        cells_a_pixel = math.sqrt(np.nanmedian(areas)) / _MESH
        for shift in sorted(self.spans):  # from fine to coarse
            span = self._span_under(x, y, shift)
            count = max(span[2] - span[0] + 1, 0) * max(span[3] - span[1] + 1, 0)
            if 2**shift >= _SMALLEST_CELL * cells_a_pixel and count <= _MOST_TILES:
                break
        if not count or (cells := self.cells(shift, span)) is None:
            return None
        return _resample(cells, x / 2**shift - span[0] * TILE, y / 2**shift - span[1] * TILE)

    def _near(self, x: Floats, y: Floats, step: float) -> np.ndarray:
        """Return which places of the web map are near the grid. Far away, a projection can fold back onto it."""
        if self.frame.crs in (PLANE, SPHERE.crs) or not self.spans:
            return np.ones(x.shape, bool)
        shift = min(self.spans)
        west, south, east, north = np.add(self.spans[shift], [0, 0, 1, 1]) * self.side(shift)
        if not (box := self.frame.box_in((west, south, east, north), LONLAT)):
            return np.ones(x.shape, bool)
        (west, east), (south, north) = mercator.from_degrees(np.array(box[::2]), np.array(box[1::2]))
        width, margin = east - west + 2 * mercator.HALF * (east < west), 2 * step
        across = (x - west + margin) % (2 * mercator.HALF) <= width + 2 * margin
        return across & (y >= south - margin) & (y <= north + margin)

    def side(self, shift: int) -> float:
        """Return the side of a tile of one overview, in metres."""
        return TILE * self.resolution * 2**shift

    def _span_under(self, x: Floats, y: Floats, shift: int) -> Span:
        """Return the tiles under places that are given in cells, with a margin of one cell to blend with."""
        own = self.spans[shift]
        west, south = (math.floor((np.nanmin(axis) / 2**shift - 1) / TILE) for axis in (x, y))
        east, north = (math.floor((np.nanmax(axis) / 2**shift + 1) / TILE) for axis in (x, y))
        return max(west, own[0]), max(south, own[1]), min(east, own[2]), min(north, own[3])

    def cells(self, shift: int, span: Span) -> Floats | None:
        """Return the span as (channels, rows, columns) from the south-west: the values, and any variances."""
        west, south, east, north = span
        out = None
        for tiles in filter(len, self.tiles(shift, span)):
            channels = [values for values in (tiles.values, tiles.variances) if values is not None]
            if out is None:
                out = np.zeros((len(channels), north - south + 1, TILE, east - west + 1, TILE), np.float32)
            i, j = tiles.tile_x - west, tiles.tile_y - south
            chosen = (i >= 0) & (i <= east - west) & (j >= 0) & (j <= north - south)
            for channel, values in enumerate(channels):
                out[channel][j[chosen], :, i[chosen]] = values[chosen]
        return None if out is None else out.reshape(len(out), (north - south + 1) * TILE, -1)

    def at(self, x: float, y: float) -> Floats | None:
        """Return each channel's value in the cell at a place of the web map, or None if it is empty."""
        place = np.ravel(mercator.to_frame(np.array([x]), np.array([y]), self.frame)) / self.resolution
        if not (np.abs(place) < 2**31).all():
            return None
        (tile_x, column), (tile_y, row) = (divmod(math.floor(axis), TILE) for axis in place)
        cells = self.cells(0, (tile_x, tile_y, tile_x, tile_y))
        return None if cells is None or not cells[0, row, column] else cells[:, row, column].astype(float)

    def home(self, within: Box | None = None) -> Box:
        """Return where a web map opens: on nearly all the mass, or on that `within` a box in the frame's metres."""
        if not self.spans:
            return -mercator.HALF, -mercator.HALF, mercator.HALF, mercator.HALF
        spans = {shift: self._span_within(shift, within) for shift in self.spans}
        small = [s for s, span in spans.items() if max(span[2] - span[0], span[3] - span[1]) <= _HOME_TILES]
        shift = min(small, default=max(spans))
        column, row, values = Tiles.join(self.tiles(shift, spans[shift])).cells()
        if within is not None:
            if not (inside := in_box(column, row, self.side(shift) / TILE, within)).any():
                return self.home()
            column, row, values = column[inside], row[inside], values[inside]
        size = self.side(shift) / TILE / self.frame.unit
        corners = [np.r_[index, index + 1] * size for index in (column, row)]
        x, y = mercator.from_crs(corners[0], corners[1], self.frame.crs)
        known = np.isfinite(x) & np.isfinite(y)
        return mercator.box_around(x[known], y[known], np.tile(values, 2)[known].astype(float), _HOME_SPARE)

    def _span_within(self, shift: int, box: Box | None) -> Span:
        if box is None:
            return self.spans[shift]
        west, south, east, north = (math.floor(edge / self.side(shift)) for edge in box)
        return west, south, east, north


class HeldGrid(Grid):
    """A grid that is all in memory, and has no overviews."""

    def __init__(self, frame: Frame, resolution: float, tiles: Tiles) -> None:
        super().__init__(frame, resolution, {0: tiles.extent})
        self._tiles, self.nbytes = tiles, tiles.nbytes

    def tiles(self, shift: int, span: Span) -> list[Tiles]:
        return [self._tiles]


@exact_kernel
def _resample(cells: Floats, mesh_x: Floats, mesh_y: Floats) -> Floats:
    """Interpolate bilinearly among the cells that have a value, so that a region's edge stays sharp.

    The meshes give the place, in cells, of every `_MESH`th pixel.
    """
    channels, rows, columns = cells.shape
    out = np.zeros((channels, PIXELS, PIXELS), np.float32)
    for down in range(PIXELS):
        m, b = down // _MESH, (down % _MESH + 0.5) / _MESH
        for across in range(PIXELS):
            n, a = across // _MESH, (across % _MESH + 0.5) / _MESH
            x, y = _blend(mesh_x, m, n, a, b), _blend(mesh_y, m, n, a, b)
            if not (0 <= x < columns and 0 <= y < rows) or cells[0, int(y), int(x)] == 0:
                continue
            total = 0.0
            for j in range(max(math.floor(y - 0.5), 0), min(math.floor(y + 1.5), rows)):
                for i in range(max(math.floor(x - 0.5), 0), min(math.floor(x + 1.5), columns)):
                    weight = (1 - abs(x - i - 0.5)) * (1 - abs(y - j - 0.5)) * (cells[0, j, i] != 0)
                    total += weight
                    for channel in range(channels):
                        out[channel, down, across] += weight * cells[channel, j, i]
            for channel in range(channels):
                out[channel, down, across] /= total
    return out


@exact_kernel
def _blend(mesh: Floats, m: int, n: int, a: float, b: float) -> float:
    """Interpolate in the mesh's square at row m and column n, a share `a` across it and `b` down."""
    upper = (1 - a) * mesh[m, n] + a * mesh[m, n + 1]
    lower = (1 - a) * mesh[m + 1, n] + a * mesh[m + 1, n + 1]
    return (1 - b) * upper + b * lower
