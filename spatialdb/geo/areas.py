"""Named polygons that points are counted in."""

from dataclasses import dataclass

import numpy as np
import shapely

from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.crs import transform

_CHUNK = 200_000


@dataclass(frozen=True)
class Areas:
    """A layer's polygons, (shapes,), grouped into areas by name. `area_of_shape` gives positions in `names`."""

    names: list[str]
    shapes: np.ndarray
    area_of_shape: Ints
    crs: str

    def locate(self, x: Floats, y: Floats, crs: str) -> Ints:
        """Each point's area, or -1. A point on a shared border, or in an overlap, counts once: in the first polygon."""
        first = np.full(len(x), len(self.shapes))
        for start in range(0, len(x), _CHUNK):
            points = shapely.points(*transform(x[start : start + _CHUNK], y[start : start + _CHUNK], crs, self.crs))
            shape, point = shapely.STRtree(points).query(self.shapes, "intersects")
            np.minimum.at(first, start + point, shape)
        return np.r_[self.area_of_shape, -1][first]
