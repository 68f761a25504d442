"""Exact distances to lines."""

import numpy as np
import shapely

from spatialdb.geo.arrays import Floats


class Roads:
    """Indexed segment by segment: a long, winding line has a box that rules out little."""

    def __init__(self, lines: np.ndarray) -> None:
        xy, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
        segments = np.stack([xy[:-1], xy[1:]], axis=1)[line[:-1] == line[1:]]
        segments = segments[np.isfinite(segments).all(axis=(1, 2))]  # a far line that the frame cannot show
        self.count = len(segments)
        self._tree = shapely.STRtree(shapely.linestrings(segments), node_capacity=4)

    def distances(self, x: Floats, y: Floats) -> Floats:
        return self._tree.query_nearest(shapely.points(x, y), return_distance=True, all_matches=False)[1]
