"""Hot spots: connected areas that stand out from their surroundings, with too many points to be chance.

The surroundings of a cell are the same points smoothed twice as widely, which is the ladder's next level. So a hot
spot is judged against its own neighbourhood, and a park shows although a far city is a thousand times denser.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.jit import exact_kernel, kernel
from spatialdb.compute.placement import map_units
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.density.layers import BLOCK
from spatialdb.methods.density.sources import KM2, Sources
from spatialdb.methods.density.surface import Block, Canvas
from spatialdb.methods.density.window import Window

CONTRAST = 1.6  # a lone cluster reaches 4, and the corner of an evenly filled square 1.46
EVIDENCE = 4.5  # standard deviations of the count above what the surroundings predict
_FEWEST_POINTS = 10
_ONE_LOCATION = 0.9  # of its points
_STRIP = np.dtype(
    [
        ("row", np.int64),
        ("first", np.int64),
        ("last", np.int64),
        ("top", np.int64),
        ("peak", float),
        ("expected", float),
    ]
)


@dataclass(frozen=True)
class HotSpots:
    """Highest peak first. Each is a union of strips: runs of cells in one row."""

    x: Floats  # of the peak
    y: Floats
    peak: Floats
    n_points: Ints
    is_one_location: Flags
    area_km2: Floats
    shapes: np.ndarray
    strips: np.ndarray
    spot_of_strip: Ints


def find_hot_spots(
    sources: Sources,
    wider: Sources,
    x: Floats,
    y: Floats,
    size: float,
    window: Window | None,
    *,
    coarsest: bool,
    advance: Advance = ignore_progress,
) -> HotSpots:
    """On cells of this size. `wider` are the sources at twice the bandwidth, and `x` and `y` their places on the map.

    Above the `coarsest` level there is only the whole pattern, so there it is also enough to stand out from the
    intensity that the average point finds itself in. Otherwise one broad city would be no hot spot at any level.
    """
    canvas = Canvas([sources, wider], size, window)
    canvas.keys = [key for key in canvas.keys if coarsest or canvas.may_hold(key, _FEWEST_POINTS // 2)]
    typical = _typical_intensity(canvas) if coarsest else np.inf
    parts: list[Ints] = [np.empty(0, np.int64)]
    for found in map_units(_strips_of, canvas.batches(), typical):
        parts += found
        advance(len(found) / len(canvas.keys))
    strips = np.concatenate(parts).view(_STRIP)
    strips = strips[np.lexsort((strips["first"], strips["row"]))]
    count, spot = _connect(strips, int(sphere.HALF_WIDTH / size - 0.5) if sources.radius else None)
    n_points, total, squares, at_one = _tally(strips, spot, count, x, y, sources.weights, size)
    expected = np.bincount(spot, strips["expected"], count) * size**2
    kept = np.flatnonzero((n_points >= _FEWEST_POINTS) & (_score(total, expected, squares) >= EVIDENCE))
    return _describe(strips, spot, kept, n_points, at_one >= _ONE_LOCATION * n_points, size)


def _strips_of(blocks: list[Block], typical: float) -> list[Ints]:
    """As plain numbers, since records are slow to join."""
    found: list[Ints] = []
    for block in blocks:
        drawn, (column, row) = block.draw(), block.key
        strips = np.empty(0, _STRIP) if drawn is None else _hot_strips(*drawn, typical, column * BLOCK, row * BLOCK)
        found.append(strips.view(np.int64))
    return found


def _moments_of(blocks: list[Block]) -> Floats:
    values = (drawn[0][0][drawn[1]] for block in blocks if (drawn := block.draw()))
    return np.sum([(0.0, 0.0), *((each.sum(), np.square(each).sum()) for each in values)], axis=0)


def _typical_intensity(canvas: Canvas) -> float:
    total, squares = sum(map_units(_moments_of, canvas.batches()), np.zeros(2))
    return squares / total if total else np.inf


def _score(total: Floats, expected: Floats, squares: Floats) -> Floats:
    """The signed root of the Poisson deviance, with weights scaled to their effective count."""
    with np.errstate(divide="ignore", invalid="ignore"):
        deviance = 2 * (total * np.log(total / expected) - (total - expected)) * total / squares
        return np.where(total > expected, np.sqrt(np.abs(deviance)), 0.0)


@kernel
def _hot_strips(sums: Floats, inside: Flags, typical: float, column: int, row: int) -> np.ndarray:
    strips, count = np.empty(BLOCK * BLOCK // 2, _STRIP), 0
    for j in range(BLOCK):
        running = False
        for i in range(BLOCK):
            value, surroundings = sums[0, j, i], min(sums[1, j, i], typical)
            hot = inside[j, i] and surroundings > 0 and value > CONTRAST * surroundings
            if hot and not running:
                strip = strips[count]
                strip["row"], strip["first"], strip["peak"], strip["expected"] = row + j, column + i, 0.0, 0.0
                count += 1
            if hot:
                strip = strips[count - 1]
                strip["last"] = column + i
                strip["expected"] += surroundings
                if value > strip["peak"]:
                    strip["peak"], strip["top"] = value, column + i
            running = hot
    return strips[:count].copy()


def _cell_keys(row: Ints, column: Ints) -> Ints:
    """They sort like the strips."""
    return (row << 32) + column


def _connect(strips: np.ndarray, last_column: int | None) -> tuple[int, Ints]:
    """Label the strips that share a side. On the sphere, the last column is next to the first."""
    row, first, last = strips["row"], strips["first"], strips["last"]
    starts, ends, own = _cell_keys(row, first), _cell_keys(row, last), np.arange(len(strips))
    low, high = (
        np.searchsorted(ends, _cell_keys(row + 1, first)),
        np.searchsorted(starts, _cell_keys(row + 1, last), "right"),
    )
    counts = np.maximum(high - low, 0)
    below = np.repeat(own, counts)
    above = np.repeat(low - np.cumsum(counts) + counts, counts) + np.arange(len(below))
    following = _cell_keys(
        row, last + 1 if last_column is None else np.where(last == last_column, -last_column - 1, last + 1)
    )
    beside = np.minimum(np.searchsorted(starts, following), len(strips) - 1)
    joined = starts[beside] == following
    links = (np.r_[below, own[joined]], np.r_[above, beside[joined]])
    return connected_components(coo_array((np.ones(len(links[0])), links), (len(strips),) * 2), directed=False)


def _tally(strips: np.ndarray, spot: Ints, count: int, x: Floats, y: Floats, weights: Floats, size: float) -> Floats:
    """For each spot: its points, their weights and squared weights, and those at any location that has most."""
    rows, starts = np.unique(strips["row"], return_index=True)
    index = (rows, np.r_[starts, len(strips)], strips["first"].copy(), strips["last"].copy(), spot.astype(np.int32))

    def locate(part: slice) -> Ints:
        return _owners(x[part], y[part], size, count, *index)

    parts = slices(len(x) if len(strips) else 0, 1 << 20)
    owners, sums, leaders = list(in_parallel(locate, parts)), np.zeros((4, count + 1)), np.zeros((count + 1, 3))
    for part, owner in zip(parts, owners, strict=True):
        each = weights[part] if len(weights) > 1 else np.broadcast_to(weights, owner.shape)
        sums[:3] += [np.bincount(owner, each**power, count + 1) for power in range(3)]
        _vote(leaders, owner, x[part], y[part])
    for part, owner in zip(parts, owners, strict=True):
        sums[3] += np.bincount(owner, (x[part] == leaders[owner, 0]) & (y[part] == leaders[owner, 1]), count + 1)
    return sums[:, :-1]


@exact_kernel
def _owners(
    x: Floats, y: Floats, size: float, none: int, rows: Ints, starts: Ints, first: Ints, last: Ints, spot: Ints
) -> Ints:
    """The spot of each point. The strips of `rows[k]` are those from `starts[k]`."""
    out = np.full(len(x), none, np.int32)
    for p in range(len(x)):
        column, row = math.floor(x[p] / size), math.floor(y[p] / size)
        k = np.searchsorted(rows, row)
        if k < len(rows) and rows[k] == row:
            strip = starts[k] + np.searchsorted(last[starts[k] : starts[k + 1]], column)
            if strip < starts[k + 1] and first[strip] <= column:
                out[p] = spot[strip]
    return out


@kernel
def _vote(leaders: Floats, owner: Ints, x: Floats, y: Floats) -> None:
    """Boyer and Moore's: a location with the majority of a spot's points ends as its leader. Rows are x, y and lead."""
    for p in range(len(owner)):
        leader = leaders[owner[p]]
        if leader[2] == 0:
            leader[0], leader[1] = x[p], y[p]
        leader[2] += 1 if leader[0] == x[p] and leader[1] == y[p] else -1


def _describe(strips: np.ndarray, spot: Ints, kept: Ints, n_points: Floats, is_one: Flags, size: float) -> HotSpots:
    chosen = np.isin(spot, kept)
    strips, spot = strips[chosen], spot[chosen]
    by_height = np.argsort(-strips["peak"], kind="stable")
    labels, highest = np.unique(spot[by_height], return_index=True)
    ranking = np.argsort(highest)
    tops, spot = strips[by_height[highest[ranking]]], np.argsort(ranking)[np.searchsorted(labels, spot)]
    edges = np.column_stack([strips["first"], strips["row"], strips["last"] + 1, strips["row"] + 1])
    groups = np.split(edges[np.argsort(spot, kind="stable")], np.cumsum(np.bincount(spot, minlength=len(tops))))[:-1]
    shapes = shapely.simplify(np.array(list(map(_outline, groups)), object), 0)  # only drops needless vertices
    return HotSpots(
        x=(tops["top"] + 0.5) * size,
        y=(tops["row"] + 0.5) * size,
        peak=tops["peak"] * KM2,
        n_points=n_points[labels[ranking]].astype(np.int64),
        is_one_location=is_one[labels[ranking]],
        area_km2=shapely.area(shapes) * size**2 / KM2,
        shapes=shapely.transform(shapes, lambda xy: xy * size),
        strips=strips,
        spot_of_strip=spot,
    )


def _outline(boxes: Ints) -> shapely.Geometry:
    """Of connected strips, from south to north. With one to a row it is a staircase, which needs no costly union."""
    if not (np.diff(boxes[:, 1]) == 1).all():
        return shapely.union_all(shapely.box(*boxes.T))
    up, down = boxes[:, [2, 1, 2, 3]], boxes[::-1, [0, 3, 0, 1]]
    return shapely.remove_repeated_points(shapely.polygons(np.r_[up, down].reshape(-1, 2)))


def parents_of(spots: HotSpots, coarser: HotSpots) -> Ints:
    """For each hot spot, the coarser one that it overlaps nearest to its peak, or -1."""
    child, parent = shapely.STRtree(coarser.shapes).query(spots.shapes, "intersects")
    distances = shapely.distance(coarser.shapes[parent], shapely.points(spots.x[child], spots.y[child]))
    order = np.lexsort((parent, distances, child))
    children, nearest = np.unique(child[order], return_index=True)
    parents = np.full(len(spots.shapes), -1)
    parents[children] = parent[order][nearest]
    return parents
