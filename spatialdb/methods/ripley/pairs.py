"""Goes through each point's neighbours, with their distance bins and edge weights. Pairs are never all kept."""

import math
from typing import Any, NamedTuple

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.ripley import circles
from spatialdb.methods.ripley.circles import END, KNOTS, LEAST_SHARE, NEAREST, OFFSET, START, first_at_least
from spatialdb.methods.ripley.points import Points
from spatialdb.methods.ripley.records import record

EXACT_PAIRS = 400  # a point with no more candidates than this gets a weight for each pair's own distance
GROUP = 64  # points that look at the boundary together
_FEWEST_BINS = 1024
_SORTING = record(("order starts", np.uint32, EXACT_PAIRS + 1))


class BandedPoints(NamedTuple):
    """Points sorted into horizontal bands, and by x within each, so that a point's neighbours are a few runs."""

    x: Floats
    y: Floats
    bands: Ints  # where each band starts
    band_height: float
    order: Ints  # the points that pairs start from, in compact groups
    edges: Floats  # (e, 4); none, for no correction
    rmax: float
    steps: int
    bins: int  # a multiple of the steps; a weight is taken at the middle of its bin
    slack: float  # a distance this much above r is a tie that rounding has moved
    masses: Floats  # (2, n): each point's as the start of a pair and as its end; (2, 0) if all are 1


def arrange(points: Points, edges: Floats, rmax: float, steps: int) -> BandedPoints:
    """Sort the points, and move their south-west corner to the origin. The result does not depend on their order."""
    count, west, south = len(points), points.x.min(), points.y.min()
    slack = float(4 * np.finfo(float).eps * max(np.abs(points.x).max(), np.abs(points.y).max()) + 1e-12 * rmax)
    x, y = points.x - west, points.y - south
    crowd = count * rmax**2 / max(x.max() * y.max(), rmax**2)  # in a square of side rmax
    band_height = float(max(rmax / np.clip(math.sqrt(crowd / 16), 1, 16), y.max() / count))
    band = (y / band_height).astype(np.int64)
    by_band = np.lexsort((y, x, band))
    x, y = x[by_band], y[by_band]
    bands = np.searchsorted(band[by_band], np.arange(band.max() + 2))
    strip = np.empty(count, np.int64)
    strip[np.argsort(x, kind="stable")] = np.arange(count) // (GROUP * math.ceil(math.sqrt(count / GROUP)))
    order = np.lexsort((np.where(strip % 2, -y, y), strip))  # up one strip and down the next
    masses = np.empty((2, 0))
    if points.mass is not None or points.second is not None:
        mass = np.ones(count) if points.mass is None else points.mass
        both = [mass, mass] if points.second is None else [mass * ~points.second, mass * points.second]
        masses = np.array([each[by_band] for each in both], float)
        order = order[masses[0, order] > 0]
    bins = steps * math.ceil(_FEWEST_BINS / steps)
    edges = edges - np.array([west, south, west, south])
    return BandedPoints(x, y, bands, band_height, order, edges, float(rmax), steps, bins, slack, masses)


class Candidates(NamedTuple):
    """A thread's scratch space, in which `find_candidates` lists the points that may be neighbours of one point."""

    other: Ints
    bin: Ints  # `bins` for a candidate that is too far, and for the point itself
    weight: Floats
    weight_of_bin: Floats
    bin_position: Floats  # of each bin's middle, among the `KNOTS`
    circles: np.record
    sorting: np.record

    @classmethod
    def of(cls, p: BandedPoints) -> "Candidates":
        other, bins = np.empty((2, len(p.x)), np.uint32)
        position = np.maximum(np.sqrt((np.arange(p.bins) + 0.5) / p.bins) * KNOTS - 1, 0.0)
        scratch = np.zeros(1, circles.CIRCLES)[0], np.zeros(1, _SORTING)[0]
        return cls(other, bins, np.empty(len(p.x)), np.zeros(p.bins + 1), position, *scratch)


def weighted_counts(p: BandedPoints, start: int, stop: int, each_point: bool) -> Floats:
    """Σ m_i m_j / w_ij in each step, for the points order[start:stop]: (stop - start, steps), or else (1, steps)."""
    counts = np.zeros((stop - start if each_point else 1, p.steps))
    _count(p, start, stop, Candidates.of(p), np.zeros(p.bins + 1), counts)
    return counts


@kernel
def _count(p: BandedPoints, start: int, stop: int, found: Candidates, by_bin: Floats, counts: Floats) -> None:
    bins, weight, bins_a_step = found.bin, found.weight, p.bins // p.steps
    for group in range(start, stop, GROUP):
        boundary = boundary_for(p, group, stop)
        view = np.empty((5, boundary.shape[1]))
        for place in range(group, min(group + GROUP, stop)):
            for k in range(find_candidates(p, p.order[place], boundary, view, found)):
                by_bin[bins[k]] += weight[k]
            if len(counts) > 1 or place == stop - 1:
                row = min(place - start, len(counts) - 1)
                for step in range(p.steps):
                    for b in range(step * bins_a_step, (step + 1) * bins_a_step):
                        counts[row, step] += by_bin[b]
                        by_bin[b] = 0


@kernel
def boundary_for(p: BandedPoints, start: int, stop: int) -> Floats:
    """The boundary for the group of `p.order` that begins at `start`, as (5, e): x, y, unit direction and length.

    A run of edges that is out of the group's reach subtends the same angle as its chord, and is replaced by it. So the
    cost of a point follows the edges in reach, not the size of the region.
    """
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for place in range(start, min(start + GROUP, stop)):
        x, y = p.x[p.order[place]], p.y[p.order[place]]
        west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
    edges, reach, kept = p.edges, p.rmax + p.slack, np.empty((len(p.edges), 5))
    count = e = 0
    while e < len(edges):
        x0, y0, x1, y1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
        left, right, bottom, top = min(x0, x1), max(x0, x1), min(y0, y1), max(y0, y1)
        e += 1
        while e < len(edges) and edges[e, 0] == x1 and edges[e, 1] == y1:
            x, y = edges[e, 2], edges[e, 3]
            left, right, bottom, top = min(left, x), max(right, x), min(bottom, y), max(top, y)
            if max(left - east, west - right, 0.0) ** 2 + max(bottom - north, south - top, 0.0) ** 2 <= reach**2:
                break
            x1, y1, e = x, y, e + 1
        length = math.hypot(x1 - x0, y1 - y0)
        if length > 0:
            for row, value in enumerate((x0, y0, (x1 - x0) / length, (y1 - y0) / length, length)):
                kept[count, row] = value
            count += 1
    boundary = np.empty((5, count))
    for e in range(count):
        for row in range(5):
            boundary[row, e] = kept[e, row]
    return boundary


@kernel
def find_candidates(p: BandedPoints, i: int, boundary: Floats, view: Floats, found: Candidates) -> int:
    """List in `found` the candidates of point i, each with m_i m_j / w_ij as its weight. Returns their number."""
    other, weight, radii, edges = found.other, found.weight, found.circles.radii, boundary.shape[1]
    x, y, count, edges_in_reach = p.x[i], p.y[i], _search_bands(p, i, other, found.bin), 0
    for e in range(edges):
        seen = circles.seen_edge(boundary[0, e] - x, boundary[1, e] - y, boundary[2, e], boundary[3, e], boundary[4, e])
        view[OFFSET, e], view[START, e], view[END, e], view[NEAREST, e] = seen
        edges_in_reach += int(seen[NEAREST] < p.rmax * p.rmax)
    if not edges_in_reach:
        for k in range(count):
            weight[k] = 1
    elif count <= EXACT_PAIRS:
        for k in range(count):  # for now, the pair's distance
            distance = math.sqrt((p.x[other[k]] - x) ** 2 + (p.y[other[k]] - y) ** 2)
            weight[k] = min(max(distance, circles.SMALLEST_RADIUS * p.rmax), p.rmax)
        _sort(weight, count, p.rmax, radii, found.sorting.order, found.sorting.starts)
        circles.find_shares(view, edges, found.circles, count, circles.UNEVEN)
        for k in range(count):
            weight[found.sorting.order[k]] = 1 / max(found.circles.shares[k], LEAST_SHARE)
    else:
        for k in range(KNOTS):
            radii[k] = p.rmax * ((k + 1) / KNOTS) ** 2
        knots: Any = np.int64(KNOTS)  # a literal would compile `find_shares` a second time
        circles.find_shares(view, edges, found.circles, knots, 0.0)
        shares, position, weight_of_bin, bins = found.circles.shares, found.bin_position, found.weight_of_bin, found.bin
        for b in range(p.bins):
            below = np.uint32(position[b])
            share = shares[below] + (position[b] - below) * (shares[below + np.uint32(1)] - shares[below])
            weight_of_bin[b] = 1 / max(share, LEAST_SHARE)
        for k in range(count):
            weight[k] = weight_of_bin[bins[k]]
    if p.masses.size:
        for k in range(count):
            weight[k] *= p.masses[0, i] * p.masses[1, other[k]]
    return count


@kernel
def _search_bands(p: BandedPoints, i: int, other: Ints, bins: Ints) -> int:
    """In each band, the candidates are the run of points under the widest chord of the circle of rmax."""
    xs, ys, slack, per_metre = p.x, p.y, p.slack, p.bins / p.rmax
    x, y, reach, count = xs[i], ys[i], p.rmax + 2 * slack, 0
    lowest, highest = int((y - reach) / p.band_height), int((y + reach) / p.band_height)
    for band in range(max(lowest, 0), min(highest + 1, len(p.bands) - 1)):
        gap = max(band * p.band_height - y - slack, y - (band + 1) * p.band_height - slack, 0.0)
        half = math.sqrt(max(reach * reach - gap * gap, 0.0))
        first = first_at_least(xs, p.bands[band], p.bands[band + 1], x - half)
        stop = first_at_least(xs, first, p.bands[band + 1], x + half)
        source, target = np.uint64(first), np.uint64(count)
        for k in range(np.uint64(stop - first)):
            distance = math.sqrt((xs[source + k] - x) ** 2 + (ys[source + k] - y) ** 2)
            bins[target + k] = np.int32(min(max(distance - slack, 0.0) * per_metre, p.bins))
            other[target + k] = source + k
        if first <= i < stop:
            bins[count + i - first] = p.bins
        count += stop - first
    return count


@kernel
def _sort(values: Floats, count: int, largest: float, ordered: Floats, order: Ints, starts: Ints) -> None:
    """Sort the first few positive values into `ordered`, and their indices into `order`.

    A counting sort into as many buckets, then insertion. It compiles far sooner than `np.argsort`.
    """
    scale = (count - 1) / largest
    for bucket in range(count + 1):
        starts[bucket] = 0
    for k in range(count):
        starts[int(values[k] * scale) + 1] += 1
    for bucket in range(count):
        starts[bucket + 1] += starts[bucket]
    for k in range(count):
        bucket = int(values[k] * scale)
        order[starts[bucket]] = k
        starts[bucket] += 1
    for k in range(count):
        own, at = order[k], k
        while at and ordered[at - 1] > values[own]:
            ordered[at], order[at] = ordered[at - 1], order[at - 1]
            at -= 1
        ordered[at], order[at] = values[own], own
