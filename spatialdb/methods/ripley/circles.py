"""The share of a circle that lies in a region, for many radii about one centre.

A ray from the centre is inside the region at radius r if its signed crossings of the boundary beyond r add up to 1.
So the share is the signed angle that the boundary *outside* the circle subtends, over 2π. That needs no test of
inside or outside, and is continuous in every coordinate, so holes, islands and points on the boundary are no cases.
"""

import math

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats
from spatialdb.methods.ripley.records import record

KNOTS = 384  # radii at which a busy point's share is evaluated, evenly spaced in √r
MOST_RADII = 512
SMALLEST_RADIUS = 1e-7  # of rmax: a repeated point gets the limit of a small circle
LEAST_SHARE = 0.01  # so that no edge weight is above 100
UNEVEN = -1.0  # see `find_shares`
_QUEUE = 2048

CIRCLES = record(  # a thread's scratch space for `find_shares`
    ("radii shares uncut", float, MOST_RADII + 1),
    ("offset start end radius outside", float, _QUEUE),  # a queue of edges, each with a circle that cuts it
    ("circle", np.uint32, _QUEUE),
)
# The rows of a view, which has a column for each edge: what `seen_edge` returns, and the greatest squared distance.
OFFSET, START, END, NEAREST, _FARTHEST = range(5)


@kernel
def angle(y: float, x: float) -> float:
    """atan2(y, x) for x ≥ 0, within 1e-9. Taylor's series within π/8 of an axis or a diagonal, which vectorises."""
    low, high = min(abs(y), x), max(abs(y), x)
    near_diagonal = low > 0.41421356237 * high  # tan(π/8)
    rise = low - high if near_diagonal else low
    run = low + high if near_diagonal else high
    z = rise / (run + 1e-300)
    q = z * z
    tail = 1 / 11 - q * (1 / 13 - q * (1 / 15 - q * (1 / 17 - q / 19)))
    size = z * (1 - q * (1 / 3 - q * (1 / 5 - q * (1 / 7 - q * (1 / 9 - q * tail)))))
    size += math.pi / 4 if near_diagonal else 0.0
    size = math.pi / 2 - size if abs(y) > x else size
    return size if y >= 0 else -size


@kernel
def seen_edge(dx: float, dy: float, unit_x: float, unit_y: float, length: float) -> tuple[float, float, float, float]:
    """Measure from the origin an edge that starts at (dx, dy) and runs along a unit vector.

    Returns the signed distance of its line, where it starts and ends along that line, and its least squared distance.
    """
    offset = dx * unit_y - dy * unit_x
    start = dx * unit_x + dy * unit_y
    end = start + length
    return offset, start, end, offset * offset + max(start, -end, 0.0) ** 2


@kernel
def outside_angle(offset: float, start: float, end: float, radius: float) -> float:
    """The signed angle of the two ends of an edge that stick out of a circle. `start` and `end` are angles too."""
    half = angle(math.sqrt(max(radius * radius - offset * offset, 0.0)), abs(offset))
    outside = max(end - max(half, start), 0.0) + max(min(end, -half) - start, 0.0)
    return outside if offset > 0 else -outside


@kernel
def first_at_least(values: Floats, low: int, high: int, target: float) -> int:
    """Bisect the increasing values[low:high]. It compiles far sooner than `np.searchsorted`."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[np.uint64(middle)] < target else (low, middle)
    return low


@kernel
def find_shares(view: Floats, edges: int, circles: np.record, count: int, origin: float) -> None:
    """Fill `circles.shares` for the first `count` of `circles.radii`, which are positive and increasing.

    `view` is (5, at least `edges`), and is overwritten. The radii are either `UNEVEN`, or evenly spaced in
    √(r - origin), which saves a search. The first is then the origin itself, unless that is 0.
    """
    largest = circles.radii[count - 1]
    for e in range(edges):
        offset, start, end = abs(view[OFFSET, e]), view[START, e], view[END, e]
        view[_FARTHEST, e] = offset * offset + max(start * start, end * end)
        view[START, e], view[END, e] = angle(start, offset), angle(end, offset)
    for row in range(NEAREST, _FARTHEST + 1):  # from squared distances to the number of radii below them
        if origin == UNEVEN:
            for e in range(edges):
                distance = math.sqrt(view[row, e])
                view[row, e] = count if distance >= largest else first_at_least(circles.radii, 0, count, distance)
        else:
            skipped = 1.0 if origin > 0 else 0.0
            for e in range(edges):
                past = max(math.sqrt(view[row, e]) - origin, 0.0) / (largest - origin)
                view[row, e] = min(math.sqrt(past) * (count - skipped) + skipped * (past > 0), count)

    # An edge counts in full for the radii that do not reach it: note where those end, and sum backwards below.
    for k in range(count + 1):
        circles.shares[k] = circles.uncut[k] = 0.0
    queued = np.uint64(0)
    for e in range(edges):
        first, stop = np.uint32(view[NEAREST, e]), np.uint32(view[_FARTHEST, e])
        offset, start, end = view[OFFSET, e], view[START, e], view[END, e]
        circles.uncut[first] += end - start if offset > 0 else start - end
        for k in range(first, stop):
            circles.offset[queued], circles.start[queued], circles.end[queued] = offset, start, end
            circles.radius[queued], circles.circle[queued] = circles.radii[k], k
            queued += np.uint64(1)
        if queued > _QUEUE - MOST_RADII or e == edges - 1:
            _add_cut_edges(circles, queued)
            queued = np.uint64(0)
    uncut = 0.0
    for k in range(count - 1, -1, -1):
        uncut += circles.uncut[k + 1]
        circles.shares[k] = (circles.shares[k] + uncut) / (2 * math.pi)


@kernel
def _add_cut_edges(circles: np.record, queued: np.uint64) -> None:
    """In two passes, so that the first vectorises."""
    for q in range(queued):
        circles.outside[q] = outside_angle(circles.offset[q], circles.start[q], circles.end[q], circles.radius[q])
    for q in range(queued):
        circles.shares[circles.circle[q]] += circles.outside[q]
