"""Named polygons that points are counted in."""

from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Ints


@dataclass(frozen=True)
class Areas:
    """A layer's polygons, (shapes,), grouped into areas by name. `area_of_shape` gives positions in `names`."""

    names: list[str]
    shapes: np.ndarray
    area_of_shape: Ints
    crs: str
