"""Hot spots: connected areas that stand out from their surroundings, with too many points to be chance.

The surroundings of a cell are the same points smoothed twice as widely, which is the ladder's next level. So a hot
spot is judged against its own neighbourhood, and a park shows although a far city is a thousand times denser.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.jit import kernel
from spatialdb.compute.placement import map_units
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.density.layers import BLOCK
from spatialdb.methods.density.sources import KM2, Sources
from spatialdb.methods.density.surface import Block, Canvas
from spatialdb.methods.density.window import Window
from spatialdb.methods.hotspots.sparse import is_sparse, points_that_matter

CONTRAST = 1.6  # a lone cluster reaches 4, and the corner of an evenly filled square 1.46
EVIDENCE = 4.5  # standard deviations of the count above what the surroundings predict
_FEWEST_POINTS = 10
_ONE_LOCATION = 0.9  # of its points
_CHUNK = 1 << 20  # points
# A run of hot cells in one row: its end columns, its highest cell's column and value, and the sum of the surroundings.
_STRIP = np.dtype(
    {"names": ["row", "first", "last", "top", "peak", "expected"], "formats": [np.int64] * 4 + [float] * 2}
)


@dataclass(frozen=True)
class HotSpots:
    """The (spots,) hot spots of one level, highest peak first. Each is a union of strips: runs of cells in one row."""

    x: Floats  # of the peak
    y: Floats
    peak: Floats  # per km²
    n_points: Ints
    is_one_location: Flags
    area_km2: Floats
    shapes: np.ndarray
    strips: np.ndarray
    spot_of_strip: Ints


def find_hot_spots(
    sources: Sources, wider: Sources, x: Floats, y: Floats, size: float, window: Window | None,
    *, coarsest: bool, advance: Advance = ignore_progress,
) -> HotSpots:  # fmt: skip
    """Find them on cells of this size. `wider` are the sources at twice the bandwidth; `x` and `y` are on the map.

    Above the `coarsest` level there is only the whole pattern, so there it is also enough to stand out from the
    intensity that the average point finds itself in. Otherwise one broad city would be no hot spot at any level.
    """
    found: list[Ints] = [np.empty(0, np.int64)]
    if canvas := _canvas(sources, wider, size, window, coarsest, not coarsest and is_sparse(x, y, size)):
        typical = _typical_intensity(canvas) if coarsest else np.inf
        for by_block in map_units(_strips_of, canvas.batches(), typical):
            found += by_block
            advance(len(by_block) / len(canvas.keys))
    strips = np.concatenate(found).view(_STRIP)
    strips = strips[np.lexsort((strips["first"], strips["row"]))]
    count, spot = _connect(strips, int(sphere.HALF_WIDTH / size - 0.5) if sources.radius else None)
    n_points, total, squares, at_one = _tally(strips, spot, count, x, y, sources.weights, size)
    expected = np.bincount(spot, strips["expected"], count) * size**2
    is_kept = ((n_points >= _FEWEST_POINTS) & (_score(total, expected, squares) >= EVIDENCE))[spot]
    return _describe(strips[is_kept], spot[is_kept], n_points, at_one >= _ONE_LOCATION * n_points, size)


def _canvas(
    sources: Sources, wider: Sources, size: float, window: Window | None, coarsest: bool, sparse: bool
) -> Canvas | None:
    """Both surfaces, on only the blocks that may have a part of a hot spot."""
    if sparse:
        chosen = points_that_matter(sources, wider, size, CONTRAST, _FEWEST_POINTS)
        channels = [each.take(slice(None)).take(chosen) for each in (sources, wider)]  # on disk, only slices are read
        return Canvas(channels, size, window) if len(chosen) else None
    canvas = Canvas([sources, wider], size, window)
    canvas.keys = [key for key in canvas.keys if coarsest or canvas.most_points(key) >= _FEWEST_POINTS // 2]
    return canvas


def _strips_of(blocks: list[Block], typical: float) -> list[Ints]:
    """The strips of each block, as plain numbers, since records are slow to join."""
    found: list[Ints] = []
    strips = np.empty(BLOCK * BLOCK // 2, _STRIP)
    for block in blocks:
        drawn, (column, row) = block.draw(), block.key
        count = _hot_strips(strips, *drawn, typical, column * BLOCK, row * BLOCK) if drawn else 0
        found.append(strips[:count].view(np.int64).copy())
    return found


def _moments_of(blocks: list[Block]) -> Floats:
    values = (sums[0][inside] for sums, inside in filter(None, map(Block.draw, blocks)))
    return np.sum([(0.0, 0.0), *((each.sum(), np.square(each).sum()) for each in values)], axis=0)


def _typical_intensity(canvas: Canvas) -> float:
    """The intensity round the average point: ∫ f² / ∫ f."""
    total, squares = sum(map_units(_moments_of, canvas.batches()), np.zeros(2))
    return squares / total if total else np.inf


def _score(total: Floats, expected: Floats, squares: Floats) -> Floats:
    """How far each spot's weight is above the null that it is Poisson with the mean that its surroundings predict.

    The statistic is the root of the deviance, with the weights scaled to their effective count, total² / squares.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        deviance = 2 * (total * np.log(total / expected) - (total - expected)) * total / squares
        return np.where(total > expected, np.sqrt(np.abs(deviance)), 0.0)


@kernel
def _hot_strips(strips: np.ndarray, sums: Floats, inside: Flags, typical: float, column: int, row: int) -> int:
    """Write the strips of the block that starts at this column and row, and return their number."""
    count = 0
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
    return count


def _cell_keys(row: Ints, column: Ints) -> Ints:
    """One integer for each cell. They sort by row and then by column, as the strips do."""
    return (row << 32) + column


def _connect(strips: np.ndarray, last_column: int | None) -> tuple[int, Ints]:
    """Count and label the groups of strips that share a side. On the sphere, the last column is next to the first."""
    row, first, last = strips["row"], strips["first"], strips["last"]
    starts, ends, own = _cell_keys(row, first), _cell_keys(row, last), np.arange(len(strips))
    # The strips of the next row that a strip touches are consecutive, from `low` on.
    low = np.searchsorted(ends, _cell_keys(row + 1, first))
    counts = np.maximum(np.searchsorted(starts, _cell_keys(row + 1, last), "right") - low, 0)
    below = np.repeat(own, counts)
    above = np.repeat(low - np.cumsum(counts) + counts, counts) + np.arange(len(below))
    # A strip may go on in the next block, or beyond the antimeridian.
    following = _cell_keys(row, np.where(last == last_column, -last - 1, last + 1))
    beside = np.minimum(np.searchsorted(starts, following), len(strips) - 1)
    joined = starts[beside] == following
    links = (np.r_[below, own[joined]], np.r_[above, beside[joined]])
    return connected_components(coo_array((np.ones(len(links[0])), links), (len(strips),) * 2), directed=False)


def _tally(strips: np.ndarray, spot: Ints, count: int, x: Floats, y: Floats, weights: Floats, size: float) -> Floats:
    """The (4, count) totals of each spot: points, weights, squared weights, and points at its leading location."""
    starts, ends = _cell_keys(strips["row"], strips["first"]), _cell_keys(strips["row"], strips["last"])

    def locate(chunk: slice) -> Ints:
        """The spot of each point, or `count` for none."""
        cells = _cell_keys(*(np.floor(axis[chunk] / size).astype(np.int64) for axis in (y, x)))
        strip = np.minimum(np.searchsorted(ends, cells), len(strips) - 1)
        return np.where((starts[strip] <= cells) & (cells <= ends[strip]), spot[strip], count).astype(np.int32)

    chunks = slices(len(x) if len(strips) else 0, _CHUNK)
    owners, sums, leaders = list(in_parallel(locate, chunks)), np.zeros((4, count + 1)), np.zeros((count + 1, 3))
    for chunk, owner in zip(chunks, owners, strict=True):
        each = weights[chunk] if len(weights) > 1 else np.broadcast_to(weights, owner.shape)
        sums[:3] += [np.bincount(owner, each**power, count + 1) for power in range(3)]
        _vote(leaders, owner, x[chunk], y[chunk])
    for chunk, owner in zip(chunks, owners, strict=True):
        sums[3] += np.bincount(owner, (x[chunk] == leaders[owner, 0]) & (y[chunk] == leaders[owner, 1]), count + 1)
    return sums[:, :-1]


@kernel
def _vote(leaders: Floats, owner: Ints, x: Floats, y: Floats) -> None:
    """Boyer and Moore's vote: a location with most of a spot's points ends as its leader. Rows are x, y and lead."""
    for p in range(len(owner)):
        leader = leaders[owner[p]]
        if leader[2] == 0:
            leader[0], leader[1] = x[p], y[p]
        leader[2] += 1 if leader[0] == x[p] and leader[1] == y[p] else -1


def _describe(strips: np.ndarray, spot: Ints, n_points: Floats, is_one: Flags, size: float) -> HotSpots:
    """Number the spots that these strips belong to by the height of their peaks, and outline them."""
    by_height = np.argsort(-strips["peak"], kind="stable")
    labels, highest = np.unique(spot[by_height], return_index=True)
    ranking = np.argsort(highest)
    tops = strips[by_height[highest[ranking]]]
    spot = np.argsort(ranking)[np.searchsorted(labels, spot)]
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
    """The union of (n, 4) connected strips, south first. With one to a row it is a staircase, and quick to draw."""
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
