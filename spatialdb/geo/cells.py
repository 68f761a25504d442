"""Squares and H3 hexagons. A cell is known by a whole number, its key, so that only those in use take memory.

Both kinds have the same methods, which `Squares` describes. Places are in the coordinates of `frame`; arrays are (n,).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import h3ronpy
import numpy as np
import pyarrow as pa
import shapely
from h3ronpy import vector

from spatialdb._errors import SpatialdbError
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.crs import LONLAT
from spatialdb.geo.frame import DEGREES, Frame
from spatialdb.geo.lengths import format_length, parse_length
from spatialdb.geo.region import densified, in_degrees

EARTH_KM2 = 510_065_622
_BITS = 31  # a square's key is its row and then its column, with so many bits each
_OFFSET = 1 << (_BITS - 1)  # makes them positive
_LONGEST_STEP = 0.5  # degrees of longitude: such an edge strays from its great circle by about 0.1% of its length
_MOST_HALVINGS = 30  # an edge right through a pole would never get short


@dataclass(frozen=True)
class Squares:
    """Squares of `size` metres, anchored at the origin. A square owns its southern and western sides."""

    frame: Frame
    size: float
    noun = "square"

    def __str__(self) -> str:
        short = format_length(self.size)
        return f"squares of {short}" if parse_length(short) == self.size else f"squares of {self.size:.12g}m"

    @property
    def usual_km2(self) -> float:
        return self.size**2 / 1e6

    def keys(self, x: Floats, y: Floats) -> Ints:
        """Return the key of the cell that each point lies in."""
        return self._packed(np.floor(x / self.size), np.floor(y / self.size))

    def _packed(self, column: Floats, row: Floats) -> Ints:
        if len(row) and max(np.abs(column).max(), np.abs(row).max()) >= _OFFSET - 2:
            raise SpatialdbError(f"The points lie too far from their CRS's origin for {self}. Take larger --squares.")
        return ((row.astype(np.int64) + _OFFSET) << _BITS) + column.astype(np.int64) + _OFFSET

    def _unpacked(self, keys: Ints) -> tuple[Ints, Ints]:
        return keys % (1 << _BITS) - _OFFSET, (keys >> _BITS) - _OFFSET

    def covering(self, shape: shapely.Geometry, frame: Frame) -> Ints:
        """Return the keys of the cells that overlap a shape in that frame.

        Large squares are quartered in turn, so that the sea between two islands costs nothing.
        """
        west, south, east, north = np.floor(np.array(shape.bounds) / self.size)
        side = 2 ** math.ceil(math.log2(max(east - west, north - south) + 1))
        column, row, margin = np.array([west]), np.array([south]), 1e-6  # to touch is not to overlap
        shapely.prepare(shape)
        while side > 1:
            side //= 2
            column, row = np.add.outer(column, [0, side, 0, side]), np.add.outer(row, [0, 0, side, side])
            corners = np.array([column + margin, row + margin, column + side - margin, row + side - margin])
            overlap = shapely.intersects(shape, shapely.box(*corners * self.size))
            column, row = column[overlap], row[overlap]
        return self._packed(column, row)

    def around(self, keys: Ints) -> tuple[Ints, Ints]:
        """Pair each position in `keys` with the key of that cell and of each one that touches it."""
        steps = np.add.outer(np.arange(-1, 2) << _BITS, np.arange(-1, 2)).ravel()
        return np.repeat(np.arange(len(keys)), len(steps)), np.add.outer(keys, steps).ravel()

    def names(self, keys: Ints) -> np.ndarray:
        """Return the text that each cell is stored under."""
        column, row = (axis.tolist() for axis in self._unpacked(keys))
        return np.array([f"x{i}y{j}" for i, j in zip(column, row, strict=True)], object)

    def named(self, names: Sequence[str]) -> Ints:
        """Return the keys of the cells with these names."""
        return self._packed(*np.array([name[1:].split("y") for name in names], float).reshape(-1, 2).T)

    def centres(self, keys: Ints) -> tuple[Floats, Floats]:
        """Return the x and y of each cell's centre."""
        column, row = self._unpacked(keys)
        return (column + 0.5) * self.size, (row + 0.5) * self.size

    def km2(self, keys: Ints) -> Floats:
        """Return each cell's area."""
        return np.full(len(keys), self.usual_km2)

    def shapes(self, keys: Ints) -> np.ndarray:
        """Return each cell as a multipolygon in degrees, or on a plain plane in metres."""
        column, row = self._unpacked(keys)
        return in_degrees(shapely.box(*np.array([column, row, column + 1, row + 1]) * self.size), self.frame)


@dataclass(frozen=True)
class Hexagons:
    """The cells of one resolution of H3. A cell's key is its H3 index."""

    frame: Frame
    resolution: int
    noun = "hexagon"

    def __str__(self) -> str:
        return f"H3 hexagons of resolution {self.resolution}"

    @property
    def usual_km2(self) -> float:
        return EARTH_KM2 / (2 + 120 * 7**self.resolution)  # H3 has so many cells

    def keys(self, x: Floats, y: Floats) -> Ints:
        lon, lat = map(np.ascontiguousarray, self.frame.lonlat(x, y))
        return _as_keys(vector.coordinates_to_cells(lat, lon, self.resolution))

    def covering(self, shape: shapely.Geometry, frame: Frame) -> Ints:
        # H3 takes an edge of more than 180 degrees to cross the antimeridian.
        parts = shapely.to_wkb(densified(shapely.get_parts(in_degrees(np.array([shape]), frame)), LONLAT))
        mode = h3ronpy.ContainmentMode.Covers
        return _as_keys(vector.wkb_to_cells(pa.array(parts, pa.binary()), self.resolution, mode, flatten=True))

    def around(self, keys: Ints) -> tuple[Ints, Ints]:
        disks = pa.array(h3ronpy.grid_disk(keys.view(np.uint64), 1))
        return disks.value_parent_indices().to_numpy(), _as_keys(disks.flatten())

    def names(self, keys: Ints) -> np.ndarray:
        return np.array([f"{key:x}" for key in keys.tolist()], object)

    def named(self, names: Sequence[str]) -> Ints:
        return np.array([int(name, 16) for name in names], np.int64)

    def centres(self, keys: Ints) -> tuple[Floats, Floats]:
        found = pa.record_batch(vector.cells_to_coordinates(keys.view(np.uint64)))
        return self.frame.project(found["lng"].to_numpy(), found["lat"].to_numpy(), LONLAT)

    def km2(self, keys: Ints) -> Floats:
        return pa.array(h3ronpy.cells_area_km2(keys.view(np.uint64))).to_numpy()

    def shapes(self, keys: Ints) -> np.ndarray:
        wkb = pa.array(vector.cells_to_wkb_polygons(keys.view(np.uint64)))
        shapes = shapely.from_wkb(wkb.to_numpy(zero_copy_only=False))
        west, _, east, _ = shapely.bounds(shapes).T
        if (wide := east - west > _LONGEST_STEP).any():
            shapes[wide] = _along_great_circles(shapes[wide])
        return in_degrees(shapes, DEGREES)


Tessellation = Squares | Hexagons


def _along_great_circles(polygons: np.ndarray) -> np.ndarray:
    """Halve the edges of polygons in degrees, on the globe, until straight lines on the map can stand for them."""
    lonlat, polygon = shapely.get_coordinates(polygons, return_index=True)
    for _ in range(_MOST_HALVINGS):
        steps = np.abs((np.diff(lonlat[:, 0]) + 180) % 360 - 180)
        long = np.flatnonzero((steps > _LONGEST_STEP) & (np.diff(polygon) == 0))
        if not len(long):
            break
        start, end = (sphere.unit_vectors(*np.radians(lonlat[at]).T) for at in (long, long + 1))
        middles = np.column_stack(sphere.degrees_of(*(start + end).T))
        lonlat, polygon = np.insert(lonlat, long + 1, middles, axis=0), np.insert(polygon, long + 1, polygon[long])
    return shapely.polygons(shapely.linearrings(lonlat, indices=polygon))


def _as_keys(cells: object) -> Ints:
    return pa.array(cells).to_numpy().astype(np.int64)
