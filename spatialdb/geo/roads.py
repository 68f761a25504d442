"""Exact distances to lines."""

import numpy as np
import shapely

from spatialdb.geo.arrays import Floats
from spatialdb.geo.region import segments_of


class Roads:
    """Lines, indexed segment by segment, since a long, winding line has a box that rules out little."""

    def __init__(self, lines: np.ndarray) -> None:
        segments = segments_of(shapely.get_parts(lines))[0].reshape(-1, 2, 2)
        segments = segments[np.isfinite(segments).all(axis=(1, 2))]  # a far line that the frame cannot show
        self.count = len(segments)
        self._tree = shapely.STRtree(shapely.linestrings(segments), node_capacity=4)

    def distances(self, x: Floats, y: Floats) -> Floats:
        """Return the distance from each of (n,) points to the nearest line."""
        return self._tree.query_nearest(shapely.points(x, y), return_distance=True, all_matches=False)[1]
