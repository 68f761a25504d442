"""The intensity at cell centres, as a stream of sparse tiles."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from spatialdb._errors import SpatialdbError
from spatialdb._report import Advance, ignore_progress, scaled
from spatialdb.compute import gpu
from spatialdb.compute.jit import kernel
from spatialdb.compute.placement import device_turn, map_units, offer_to_gpu, uses_gpu, zeros
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Flags, Floats, Ints
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.geo.tiles import TILE, Tiles
from spatialdb.methods.density import pieces
from spatialdb.methods.density.layers import BLOCK, Grid, Stamps, Stroke, for_a_gpu, gpu_saving, layer_for
from spatialdb.methods.density.patches import Key
from spatialdb.methods.density.sources import KM2, Sources
from spatialdb.methods.density.variance import variance_sources
from spatialdb.methods.density.window import Window, scan

MAX_CELLS = 4_000_000_000  # 16 GB of values; all land at 250 m is 2.4 billion
_SENSIBLE_CELLS = 100_000_000  # what the advice on a refused grid aims at
_MAX_INDEX = 2**30  # columns and rows must stay far from what an integer holds
_SAMPLE = 200_000  # points from which the area of a surface is estimated
_AS_LONG_AS_THE_BLOCKS = 3e7  # points that take about as long to prepare as a surface takes to draw
_BATCH = 16  # blocks
_WORLD = (-sphere.HALF_WIDTH, -sphere.HALF_HEIGHT, sphere.HALF_WIDTH, sphere.HALF_HEIGHT)
_EVERY_CELL = np.ones((BLOCK, BLOCK), np.bool_)


@dataclass(frozen=True)
class Block:
    """All that it takes to draw one block."""

    key: Key
    grid: Grid
    channels: int
    strokes: list[tuple[int, Stroke]]
    border: Floats | None  # the window's edges in its rows

    def draw(self) -> tuple[Floats, Flags] | None:
        """The (channels, BLOCK, BLOCK) sums per m² and which cells are in the window, or None if none is."""
        corner = (self.key[0] * BLOCK, self.key[1] * BLOCK)
        inside = _EVERY_CELL if self.border is None else scan(self.border, *corner, BLOCK, self.grid.size)
        if not inside.any():
            return None
        axes = self.grid.axes(self.key)
        strokes = for_a_gpu(self.strokes) if uses_gpu() else self.strokes
        with device_turn():
            sums = zeros((self.channels, BLOCK, BLOCK))
            for channel, stroke in strokes:
                if not isinstance(stroke, np.ndarray):
                    stroke.render(sums[channel], *axes)
            sums = gpu.fetch(sums)
        for channel, stroke in self.strokes:
            if isinstance(stroke, np.ndarray):
                sums[channel] += stroke
        return sums, inside


class Canvas:
    """Draws several sums of kernels, its channels, on the same cells, block by block.

    The blocks, `keys`, are those that the first `leading` channels reach. Each of the `extra` sources is added to the
    channel whose number it comes with. The calls of `advance` add up to 1.
    """

    def __init__(
        self,
        channels: list[Sources],
        resolution: float,
        window: Window | None,
        advance: Advance = ignore_progress,
        extra: Sequence[tuple[int, Sources]] = (),
        leading: int = 1,
    ) -> None:
        radius = channels[0].radius
        self._window = Window(shapely.box(*_WORLD)) if radius and window is None else window
        boxes = np.array([_bounds(each, self._window, resolution) for each in channels[:leading]])
        (west, south), (east, north) = boxes[:, :2].min(axis=0).tolist(), boxes[:, 2:].max(axis=0).tolist()
        self._grid = Grid(resolution, radius, (west, south, east, north))
        self._channels = len(channels)
        self._strokes: dict[Key, list[tuple[int, Stroke]]] = defaultdict(list)
        every = [*enumerate(channels), *extra]
        offer_to_gpu(lambda: sum(gpu_saving(sources, resolution) for _, sources in every))
        for channel, sources in every:
            for _, group in sources.classes():
                layer = layer_for(group, self._grid, scaled(advance, len(group) / len(sources) / len(every)))
                for key, stroke in layer.items():
                    if channel < leading or key in self._strokes:
                        self._strokes[key].append((channel, stroke))
        self.keys = sorted(self._strokes, key=lambda key: key[::-1])

    def most_points(self, key: Key) -> float:
        """A bound on the points of the first channel that reach a block. It is infinite if they are on a lattice."""
        own = (stroke for channel, stroke in self._strokes[key] if channel == 0)
        return sum(len(stroke.points) if isinstance(stroke, Stamps) else math.inf for stroke in own)

    def batches(self) -> Iterator[list[Block]]:
        """Yield the blocks as units of work, with a bound on both their cells and their points."""
        batch: list[Block] = []
        points, side = 0, BLOCK * self._grid.size
        for key in self.keys:
            border = self._window.edges_between(key[1] * side, (key[1] + 1) * side) if self._window else None
            batch.append(Block(key, self._grid, self._channels, self._strokes[key], border))
            points += sum(len(stroke.points) for _, stroke in batch[-1].strokes if isinstance(stroke, Stamps))
            if len(batch) == _BATCH or points >= pieces.POINTS or key == self.keys[-1]:
                yield batch
                batch, points = [], 0


def intensity(
    sources: Sources,
    resolution: float,
    window: Window | None = None,
    *,
    with_variance: bool = False,
    dispersion: Floats | None = None,
    advance: Advance = ignore_progress,
) -> Iterator[Tiles]:
    """Yield Σ w_i K_hi(x - x_i) per km², for the cells of `resolution` metres whose centre is in the window.

    The variance is Σ φ_i w_i² K_hi(x - x_i)², where the (n,) `dispersion` φ is 1 for independent points. The calls of
    `advance` add up to 1.
    """
    early = len(sources) / (len(sources) + _AS_LONG_AS_THE_BLOCKS)  # the share of the work before the first block
    channels, tails, least_ratio = [sources], None, 0.0
    if with_variance:
        squared, tails, least_ratio = variance_sources(sources, dispersion)
        channels.append(squared)
    canvas = Canvas(channels, resolution, window, scaled(advance, early), [(1, tails)] if tails else [])
    for blocks, tiles in map_units(_tiles_of, canvas.batches(), least_ratio):
        advance((1 - early) * blocks / len(canvas.keys))
        if tiles:
            yield tiles


def _tiles_of(blocks: list[Block], least_ratio: float) -> tuple[int, Tiles]:
    found = []
    for block in blocks:
        if drawn := block.draw():
            columns, rows, values = cut_into_tiles(*drawn, 1)
            variances = np.maximum(values[1], values[0] * least_ratio) if len(values) > 1 else None
            first = np.multiply(block.key, BLOCK // TILE)
            found.append(Tiles(columns + first[0], rows + first[1], values[0], variances))
    return len(blocks), Tiles.join(found)


def _bounds(sources: Sources, window: Window | None, resolution: float) -> Box:
    """The part of the map that can have a value."""
    if sources.radius:
        west, south, east, north = _WORLD
    else:
        widest = float(sources.bandwidths.max())
        reach = (sources.kernel.reach + 1) * widest + min(resolution, 4 * widest)
        west, south, east, north = np.add(sources.extent(), [-reach, -reach, reach, reach])
    if window:
        west, south = max(west, window.bounds[0]), max(south, window.bounds[1])
        east, north = min(east, window.bounds[2]), min(north, window.bounds[3])
    return float(west), float(south), float(east), float(north)


def _area(bounds: Box, window: Window | None) -> float:
    west, south, east, north = bounds
    return min(max(east - west, 0) * max(north - south, 0), window.area if window else math.inf)


def finest_resolution(sources: Sources, window: Window | None, limit: float = MAX_CELLS) -> tuple[float, float]:
    """The smallest cell that keeps the surface within `limit` cells, and the area that it covers, both roughly."""
    bounds, step, reached = _bounds(sources, window, 0.0), max(1, len(sources) // _SAMPLE), 0.0
    for _, group in sources.take(slice(None, None, step)).classes():
        # On average, the squares that hold a point have the area that squares round the points cover.
        side = 2 * group.kernel.reach * float(group.bandwidths.max())
        row = np.floor(group.v / side)
        across = group.u * np.cos((row + 0.5) * side / group.radius) if group.radius else group.u
        counts = np.unique(np.floor(across / side) + 1j * row, return_counts=True)[1]
        reached += (len(counts) + (counts == 1).sum() * (step - 1)) * side**2  # a lone one stands for unsampled ones
    area = min(_area(bounds, window), reached)
    return max(math.sqrt(area / limit), max(map(abs, bounds)) / _MAX_INDEX), area


def most_cells(sources: Sources, resolution: float, window: Window | None) -> float:
    """A quick upper bound on the cells of the surface."""
    return _area(_bounds(sources, window, resolution), window) / resolution**2


def check_size(sources: Sources, resolution: float, window: Window | None) -> None:
    """Refuse a grid that could not be stored, before any work is done."""
    west, south, east, north = bounds = _bounds(sources, window, resolution)
    if _area(bounds, window) / resolution**2 <= MAX_CELLS and max(map(abs, bounds)) / resolution < _MAX_INDEX:
        return
    finest, area = finest_resolution(sources, window)
    if resolution < finest:
        across, up = (east - west) / resolution, (north - south) / resolution
        sensible = round_length(max(finest, math.sqrt(area / _SENSIBLE_CELLS)), up=True)
        raise SpatialdbError(
            f"A resolution of {format_length(resolution)} makes a grid of {across:,.0f} x {up:,.0f} cells, about "
            f"{area / resolution**2:,.0f} of them with a value. That is too large: the limits are {_MAX_INDEX:,} from "
            f"the origin and {MAX_CELLS:,} with a value. Use a smaller --region, or a --resolution of "
            f"{format_length(sensible)} or more, which takes about {max(4e-6 * area / sensible**2, 1):,.0f} MB."
        )


def cut_into_tiles(sums: Floats, inside: Flags, leading: int) -> tuple[Ints, Ints, Floats]:
    """Cut what `Block.draw` returns into tiles, and keep those with any value in the first `leading` channels.

    Returns their (n,) columns and rows within the block, and their (channels, n, TILE, TILE) values per km².
    """
    across = BLOCK // TILE
    places, values = np.empty(across**2, np.int64), np.empty((len(sums), across**2, TILE, TILE), np.float32)
    kept = _copy_tiles(values, places, sums, inside, leading)
    return places[:kept] % across, places[:kept] // across, values[:, :kept]


@kernel
def _copy_tiles(values: Floats, places: Ints, sums: Floats, inside: Flags, leading: int) -> int:
    kept = 0
    for place in range(len(places)):
        south, west = np.uint64(place // (BLOCK // TILE) * TILE), np.uint64(place % (BLOCK // TILE) * TILE)
        filled = 0
        for channel in range(len(sums)):
            for j in range(np.uint64(TILE)):
                for i in range(np.uint64(TILE)):
                    value = np.float32(sums[channel, south + j, west + i] * KM2 * inside[south + j, west + i])
                    values[channel, kept, j, i] = value
                    filled += int(value > 0 and channel < leading)
        places[kept] = place
        kept += filled > 0  # an empty tile is overwritten by the next
    return kept
