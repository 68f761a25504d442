"""A region's boundary as a tree of chords, so that a circle looks closely only at the stretches that it cuts.

Each ring is split again and again at the vertex farthest from its chord, as by Douglas and Peucker.
"""

import math

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.ripley.circles import END, NEAREST, OFFSET, START, seen_edge
from spatialdb.methods.ripley.records import record

# Chords lie in preorder, and a subtree stops before `end`. A stretch is within `deviation` of its chord.
_CHORD = record(("x y unit_x unit_y length deviation", float), ("end", np.int64))


def chords_of(edges: Floats) -> np.ndarray:
    """Build the tree from a region's `edges_of`, which is (e, 4)."""
    if not len(edges):
        return np.empty(0, _CHORD)
    ring_starts = np.flatnonzero(np.r_[True, (edges[1:, :2] != edges[:-1, 2:]).any(axis=1)])
    chords = np.empty(2 * len(edges) - len(ring_starts), _CHORD)
    cuts = np.r_[ring_starts, np.full(len(edges) + 1, len(edges))]
    _split(edges, cuts, len(ring_starts), chords)
    return chords


@kernel
def _split(edges: Floats, cuts: Ints, waiting: int, chords: np.ndarray) -> None:
    """`cuts` is a stack: the stretches that are still `waiting` run from each cut to the next."""
    for at in range(len(chords)):
        chord, first, stop = chords[at], cuts[waiting - 1], cuts[waiting]
        chord.x, chord.y = edges[first, 0], edges[first, 1]
        dx, dy = edges[stop - 1, 2] - chord.x, edges[stop - 1, 3] - chord.y
        chord.length = math.hypot(dx, dy)
        chord.unit_x = dx / chord.length if chord.length > 0 else 1.0
        chord.unit_y = dy / chord.length if chord.length > 0 else 0.0
        farthest, cut = 0.0, (first + stop) // 2
        for e in range(first + 1, stop):
            squared = _seen_from(chord, edges[e, 0], edges[e, 1])[NEAREST]
            if squared > farthest:
                farthest, cut = squared, e
        chord.deviation, chord.end = math.sqrt(farthest), at + 2 * (stop - first) - 1
        if stop - first > 1:
            cuts[waiting], cuts[waiting + 1] = cut, stop
            waiting += 1
        else:
            waiting -= 1


@kernel
def _seen_from(chord: np.record, x: float, y: float) -> tuple[float, float, float, float]:
    return seen_edge(chord.x - x, chord.y - y, chord.unit_x, chord.unit_y, chord.length)


@kernel
def clearance(chords: np.ndarray, x: float, y: float, enough: float) -> float:
    """The distance from (x, y) to the boundary, or up to a tenth less. It is never more than `enough`."""
    least, at = enough, 0
    while at < len(chords):
        chord = chords[at]
        distance = math.sqrt(_seen_from(chord, x, y)[NEAREST])
        if distance - chord.deviation < least and chord.deviation > 0.05 * distance:
            least, at = min(least, distance + chord.deviation), at + 1
        else:
            least, at = min(least, distance - chord.deviation), chord.end
    return least


@kernel
def view_chords(
    chords: np.ndarray, x: float, y: float, smallest: float, largest: float, detail: float, view: Floats
) -> int:
    """Fill the `view` of `find_shares` for circles about (x, y) between two radii. Returns the number of its edges.

    A stretch is taken as its chord if no circle cuts it, or if it deviates by less than `detail` times its distance.
    """
    count = at = 0
    while at < len(chords):
        chord = chords[at]
        offset, start, end, squared = _seen_from(chord, x, y)
        distance, margin = math.sqrt(squared), smallest - chord.deviation
        is_inside = margin > 0 and offset * offset + max(-start, end) ** 2 < margin * margin
        is_cut = not is_inside and distance - chord.deviation < largest
        if is_cut and chord.deviation > detail * max(distance, smallest):
            at += 1
            continue
        view[OFFSET, count], view[START, count], view[END, count], view[NEAREST, count] = offset, start, end, squared
        count += int(not is_inside and end > start)
        at = chord.end
    return count
