"""Uniform random points in any region."""

import numpy as np
import shapely

from spatialdb.geo.arrays import Floats
from spatialdb.methods.areas.polygon_index import PolygonIndex

_MOST_BOXES, _MOST_TRIES = 20_000, 2_000_000
_QUARTERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])


class UniformSampler:
    """Rejection sampling from equal boxes that hug the region, so that a river or an archipelago wastes few draws."""

    def __init__(self, region: shapely.Geometry) -> None:
        self._index = PolygonIndex.of(np.array([region]))
        shapely.prepare(own := shapely.from_wkb(region.wkb))  # a copy, since threads must not share a prepared shape
        west, south, east, north = region.bounds
        corners, size = np.array([(west, south)]), np.array([east - west, north - south])
        while region.area < 0.6 * len(corners) * size.prod() and len(corners) < _MOST_BOXES:
            size = size / 2
            corners = (corners[:, None] + _QUARTERS * size).reshape(-1, 2)
            corners = corners[shapely.intersects(own, shapely.box(*corners.T, *(corners + size).T))]
        self._corners, self._size = corners, size
        self._hit_rate = region.area / (len(corners) * size.prod())

    def draw(self, random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Returns x and y, each (count,)."""
        found, missing = [np.empty((2, 0))], count
        while missing > 0:
            tries = min(int(1.05 * missing / self._hit_rate) + 20, _MOST_TRIES)
            xy = self._corners.T.take(random.integers(len(self._corners), size=tries), axis=1)
            xy += np.ascontiguousarray(random.random((tries, 2)).T) * self._size[:, None]
            found.append(xy.compress(self._index.locate(*xy) >= 0, axis=1))
            missing -= found[-1].shape[1]
        x, y = np.hstack(found)[:, :count]
        return x, y
