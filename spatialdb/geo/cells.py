"""Squares and H3 hexagons. A cell is known by a whole number, its key, so that only those in use take memory."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import h3ronpy
import numpy as np
import pyarrow as pa
import shapely
from h3ronpy import vector

from spatialdb._errors import SpatialdbError
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.crs import LONLAT
from spatialdb.geo.frame import DEGREES, Frame
from spatialdb.geo.lengths import format_length, parse_length
from spatialdb.geo.region import densified, in_degrees
from spatialdb.geo.sphere import unit_vectors

EARTH_KM2 = 510_065_622
_HALF = 1 << 30  # a square's column and row have 31 bits each
_LONGEST_STEP = 0.5  # degrees of longitude: such an edge strays from its great circle by about 0.1% of its length
_MOST_HALVINGS = 30  # an edge right through a pole would never get short


class Cells(ABC):
    """Places are in the coordinates of `frame`."""

    frame: Frame
    noun: ClassVar[str]

    @property
    @abstractmethod
    def usual_km2(self) -> float: ...

    @abstractmethod
    def keys(self, x: Floats, y: Floats) -> Ints:
        """Of the cell that each point lies in."""

    @abstractmethod
    def covering(self, shape: shapely.Geometry, frame: Frame) -> Ints:
        """The keys of the cells that overlap a shape in that frame."""

    @abstractmethod
    def around(self, keys: Ints) -> tuple[Ints, Ints]:
        """Pairs of a position in `keys`, and the key of that cell or of one that touches it."""

    @abstractmethod
    def names(self, keys: Ints) -> np.ndarray: ...

    @abstractmethod
    def named(self, names: Sequence[str]) -> Ints:
        """The keys that have these names."""

    @abstractmethod
    def centres(self, keys: Ints) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def km2(self, keys: Ints) -> Floats: ...

    @abstractmethod
    def shapes(self, keys: Ints) -> np.ndarray:
        """As `in_degrees` gives them."""


@dataclass(frozen=True)
class Squares(Cells):
    """Anchored at the origin. A square owns its southern and western sides."""

    frame: Frame
    size: float
    noun = "square"

    def __str__(self) -> str:
        short = format_length(self.size)
        return f"squares of {short if parse_length(short) == self.size else f'{self.size:.12g}m'}"

    @property
    def usual_km2(self) -> float:
        return self.size**2 / 1e6

    def keys(self, x: Floats, y: Floats) -> Ints:
        return self._packed(np.floor(x / self.size), np.floor(y / self.size))

    def _packed(self, column: Floats, row: Floats) -> Ints:
        if len(row) and max(np.abs(column).max(), np.abs(row).max()) >= _HALF - 2:
            raise SpatialdbError(f"The points lie too far from their CRS's origin for {self}. Take larger --squares.")
        return (row.astype(np.int64) + _HALF << 31) + column.astype(np.int64) + _HALF

    def _unpacked(self, keys: Ints) -> tuple[Ints, Ints]:
        return (keys & (1 << 31) - 1) - _HALF, (keys >> 31) - _HALF

    def covering(self, shape: shapely.Geometry, frame: Frame) -> Ints:
        """Large squares are quartered in turn, so that the sea between two islands costs nothing."""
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
        steps = np.add.outer(np.arange(-1, 2) << 31, np.arange(-1, 2)).ravel()
        return np.repeat(np.arange(len(keys)), len(steps)), np.add.outer(keys, steps).ravel()

    def names(self, keys: Ints) -> np.ndarray:
        column, row = (axis.tolist() for axis in self._unpacked(keys))
        return np.array([f"x{i}y{j}" for i, j in zip(column, row, strict=True)], object)

    def named(self, names: Sequence[str]) -> Ints:
        return self._packed(*np.array([name[1:].split("y") for name in names], float).reshape(-1, 2).T)

    def centres(self, keys: Ints) -> tuple[Floats, Floats]:
        column, row = self._unpacked(keys)
        return (column + 0.5) * self.size, (row + 0.5) * self.size

    def km2(self, keys: Ints) -> Floats:
        return np.full(len(keys), self.usual_km2)

    def shapes(self, keys: Ints) -> np.ndarray:
        column, row = self._unpacked(keys)
        return in_degrees(shapely.box(*np.array([column, row, column + 1, row + 1]) * self.size), self.frame)


@dataclass(frozen=True)
class Hexagons(Cells):
    """The key is the H3 index."""

    frame: Frame
    resolution: int
    noun = "hexagon"

    def __str__(self) -> str:
        return f"H3 hexagons of resolution {self.resolution}"

    @property
    def usual_km2(self) -> float:
        return EARTH_KM2 / (2 + 120 * 7**self.resolution)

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


def _along_great_circles(polygons: np.ndarray) -> np.ndarray:
    """Halve the edges of polygons in degrees, on the globe, until straight lines on the map can stand for them."""
    lonlat, polygon = shapely.get_coordinates(polygons, return_index=True)
    for _ in range(_MOST_HALVINGS):
        steps = np.abs((np.diff(lonlat[:, 0]) + 180) % 360 - 180)
        long = np.flatnonzero((steps > _LONGEST_STEP) & (np.diff(polygon) == 0))
        if not len(long):
            break
        x, y, z = (unit_vectors(*np.radians(lonlat[long]).T) + unit_vectors(*np.radians(lonlat[long + 1]).T)).T
        middles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
        lonlat, polygon = np.insert(lonlat, long + 1, middles, axis=0), np.insert(polygon, long + 1, polygon[long])
    return shapely.polygons(shapely.linearrings(lonlat, indices=polygon))


def _as_keys(cells: object) -> Ints:
    return pa.array(cells).to_numpy().astype(np.int64)
