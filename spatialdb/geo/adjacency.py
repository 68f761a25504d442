"""Which polygons touch, when their borders were not drawn exactly alike."""

import numpy as np
import shapely

from spatialdb.geo.arrays import Ints

_GAP = 0.02  # of the side of a square as large as the smaller polygon


def touching(shapes: np.ndarray) -> tuple[Ints, Ints]:
    """Return the pairs of neighbours among (n,) polygons, each pair once, as two arrays of positions.

    A shared corner is enough, and so is a narrow gap that is empty or holds only a sliver. Borders that fit exactly
    give queen contiguity, since what lies between two near polygons there is a third polygon.
    """
    tree = shapely.STRtree(shapes)
    reach = _GAP * np.sqrt(shapely.area(shapes))
    first, second = tree.query(shapes, "dwithin", reach)
    # Each pair is kept as its smaller polygon found it.
    once = (reach[first] < reach[second]) | ((reach[first] == reach[second]) & (first < second))
    first, second = first[once], second[once]
    apart = np.flatnonzero(~shapely.intersects(shapes[first], shapes[second]))
    gaps = shapely.shortest_line(shapes[first[apart]], shapes[second[apart]])
    gap, between = tree.query(shapely.centroid(gaps), "dwithin", shapely.length(gaps) / 4)
    pair = apart[gap]
    thickness = 2 * shapely.area(shapes[between]) / shapely.length(shapes[between])
    blocked = pair[(thickness > reach[first[pair]]) & (between != first[pair]) & (between != second[pair])]
    return np.delete(first, blocked), np.delete(second, blocked)
