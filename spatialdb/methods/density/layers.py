"""A layer is one class of bandwidths, made ready to be drawn onto blocks of cells in the cheapest way that is accurate.

What a layer adds to one block is a stroke. It holds no more than that block needs, so it can be sent to a worker.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialdb._report import Advance
from spatialdb.compute import gpu
from spatialdb.compute.placement import device_turn, map_units, zeros
from spatialdb.compute.threads import slices
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Floats
from spatialdb.methods.density import pieces
from spatialdb.methods.density.chart import to_chart
from spatialdb.methods.density.kernels import GAUSSIAN, Kernel
from spatialdb.methods.density.lattice import Lattice
from spatialdb.methods.density.patches import Key
from spatialdb.methods.density.pieces import Piece, pieces_by_patch
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.density.stamps import stamp

BLOCK = 256  # cells a side of one unit of work; its sums fit the L2 cache
Blocks = tuple[range, range]  # a rectangle of them: its columns and rows
_PATCH_NODES = 192  # a side of a wide layer's lattice, at least
_WIDE, _WIDE_IF_FEW = 2.5, 4.0  # cells between nodes, above which a layer is wide; see `layer_for`
_LONGEST_REACH = 9.0  # bandwidths
_FEW_ON_A_GPU = 2000  # points, below which the launches of a lattice cost more than it saves
_HOST_NANOSECONDS = 200  # to gather and send a point


@dataclass(frozen=True)
class Grid:
    """Square cells of `size` metres on the map, of which none outside `bounds` is needed."""

    size: float
    radius: float
    bounds: Box

    def axes(self, key: Key) -> tuple[Floats, Floats]:
        """Chart coordinates of the centres of a block's columns and rows, each (BLOCK,)."""
        centres = np.arange(BLOCK) + 0.5
        return to_chart((key[0] * BLOCK + centres) * self.size, (key[1] * BLOCK + centres) * self.size, self.radius)

    def spans(self, blocks: Blocks) -> tuple[Floats, Floats]:
        """Chart coordinates of the first and last centres in each column and each row of blocks, each (n, 2)."""
        x, y = (np.add.outer(np.multiply(axis, BLOCK), [0.5, BLOCK - 0.5]) * self.size for axis in blocks)
        return to_chart(x, y, self.radius)

    def blocks(self) -> Blocks:
        """Those that touch the bounds."""
        west, south, east, north = (math.floor(edge / (BLOCK * self.size)) for edge in self.bounds)
        return range(west, east + 1), range(south, north + 1)


@dataclass(frozen=True)
class Stamps:
    """Points that are still to be drawn onto a block."""

    points: Piece | Sources
    grid: Grid
    spacing: float  # of the lattice that they would need; 0 rules one out
    reach: float  # in bandwidths
    width: float  # of the widest stamp, in cells

    def loaded(self) -> "Stamps":
        """The same, with the points gathered into memory."""
        return replace(self, points=self.points.load())

    def render(self, out: Floats, us: Floats, vs: Floats) -> None:
        """Add the points' kernels at (us[i], vs[j]) to out[j, i], directly or through a lattice."""
        sources = self.points.load()
        if self._lattice_pays(sources):
            box = (us[0], vs[0], us[-1], vs[-1])
            lattice = Lattice.covering(box, self.spacing, sources.radius, binned=sources.can_be_binned)
            lattice.add(sources).finish().render(out, us, vs)
        else:
            du = self.grid.size / sphere.STRETCH if sources.radius else self.grid.size
            stamp(out, us[0], du, vs, sources, self.reach)

    def _lattice_pays(self, sources: Sources) -> bool:
        """Compare rough costs in nanoseconds, whose coefficients were fitted to timings."""
        if self.grid.size > 3 * self.spacing:
            return False
        nodes_per_cell = self.grid.size / self.spacing
        if sources.can_be_binned:
            per_point, per_cell = 15, 3 + 6 * nodes_per_cell + 3 * nodes_per_cell**2
        else:
            per_point, per_cell = _stamp_nanoseconds(self.width * nodes_per_cell), 6
        return len(sources) * per_point + BLOCK**2 * per_cell < len(sources) * _stamp_nanoseconds(self.width)


Stroke = Stamps | Lattice | Floats  # the last is a block's finished sums


def _stamp_nanoseconds(width: Any) -> Any:
    return 60 + 6 * width + 0.25 * width**2


def gpu_saving(sources: Sources, resolution: float) -> float:
    """The seconds of a core that a GPU would save in drawing these sources."""
    if len(sources.bandwidths) == 1:  # they are binned or merged about as fast as they could be sent
        return 0.0
    some = sources.bandwidths[:: len(sources) // 1000 + 1]
    widths = 2 * sources.kernel.reach * np.minimum(some / resolution, sources.kernel.nodes)
    each = 2 * float(_stamp_nanoseconds(widths).mean())  # as measured, with the halos and lattices of the blocks
    return 1e-9 * len(sources) * max(each - _HOST_NANOSECONDS, 0.0)


def for_a_gpu(strokes: list[tuple[int, Stroke]]) -> list[tuple[int, Stroke]]:
    """Gather the points of (channel, stroke) pairs before a turn, and join a channel's small ones into one launch."""
    ready: list[tuple[int, Stroke]] = []
    small: dict[tuple[int, Kernel], list[Stamps]] = {}
    for channel, stroke in strokes:
        stroke = stroke.loaded() if isinstance(stroke, Stamps) else stroke
        if isinstance(stroke, Stamps) and len(stroke.points) < _FEW_ON_A_GPU:
            small.setdefault((channel, stroke.points.load().kernel), []).append(stroke)
        else:
            ready.append((channel, stroke))
    for (channel, _), stamps in small.items():
        points, reach = Sources.join([each.points.load() for each in stamps]), max(each.reach for each in stamps)
        ready.append((channel, replace(stamps[0], points=points, spacing=0.0, reach=reach)))
    return ready


def layer_for(sources: Sources, grid: Grid, advance: Advance) -> dict[Key, Stroke]:
    """The stroke for each block that sources of one class of bandwidths reach. The calls of `advance` add up to 1."""
    spacing = float(sources.bandwidths.min()) / sources.kernel.nodes
    many = len(sources) > pieces.POINTS
    if many and sources.can_be_binned and spacing >= grid.size:
        # If one small lattice serves the whole map, the points need no sorting, which costs more than binning them.
        (columns, rows), run = grid.blocks(), 2 * pieces.POINTS
        if 0 < len(columns) * len(rows) * (BLOCK * grid.size / spacing) ** 2 <= run:
            runs = [Piece(sources, each) for each in slices(len(sources), run)]
            return _wide_layer({(columns, rows): runs}, grid, spacing, advance)
    # The lattices of a wide layer are all held at once, and with few points most of their nodes are empty.
    wide = _WIDE if many or sources.kernel.shape != GAUSSIAN else _WIDE_IF_FEW
    if spacing > wide * grid.size:
        return _wide_layer(_patches(sources, grid, spacing), grid, spacing, advance)
    return _narrow_layer(sources, grid, spacing, advance)


def _narrow_layer(sources: Sources, grid: Grid, spacing: float, advance: Advance) -> dict[Key, Stroke]:
    """For kernels a few cells wide. A block is drawn from its own points later, unless they fill several pieces."""
    widest, reach = float(sources.bandwidths.max()), sources.kernel.reach
    if sources.kernel.shape == GAUSSIAN:
        # A kernel narrower than a cell can have its highest cell far down its side; cut it relative to that.
        reach = min(math.sqrt(reach**2 + (grid.size / widest) ** 2 / 2), _LONGEST_REACH)
    settings = (grid, spacing, reach, 2 * reach * widest / grid.size)
    blocks = pieces_by_patch(sources, reach * widest, BLOCK * grid.size, grid.bounds)
    strokes: dict[Key, Any] = {key: Stamps(own[0], *settings) for key, own in blocks.items() if len(own) == 1}
    crowded = [(key, Stamps(piece, *settings)) for key, own in blocks.items() if len(own) > 1 for piece in own]
    for (key, _), sums in zip(crowded, map_units(_draw_piece, crowded), strict=True):
        strokes[key] = strokes.get(key, 0) + sums
        advance(1 / len(crowded))
    advance(not crowded)
    return strokes


def _draw_piece(unit: tuple[Key, Stamps]) -> Floats:
    key, stamps = unit[0], unit[1].loaded()
    with device_turn():
        sums = zeros((BLOCK, BLOCK))
        stamps.render(sums, *stamps.grid.axes(key))
        return gpu.fetch(sums)


def _patches(sources: Sources, grid: Grid, spacing: float) -> dict[Blocks, list[Piece]]:
    """Cut the grid into squares of blocks, each for one lattice, and find the points that reach each."""
    side, (columns, rows) = math.ceil(_PATCH_NODES * spacing / (BLOCK * grid.size)), grid.blocks()
    reach = sources.kernel.reach * float(sources.bandwidths.max()) + 3 * spacing  # with what interpolation needs

    def share(axis: range, patch: int) -> range:
        return range(max(patch * side, axis.start), min((patch + 1) * side, axis.stop))

    found = pieces_by_patch(sources, reach, side * BLOCK * grid.size, grid.bounds)
    return {(share(columns, i), share(rows, j)): own for (i, j), own in found.items()}


def _wide_layer(patches: dict[Blocks, list[Piece]], grid: Grid, spacing: float, advance: Advance) -> dict[Key, Stroke]:
    """For kernels many cells wide. Points go once onto coarse lattices, each of which serves many blocks."""
    units = [(blocks, piece) for blocks, own in patches.items() for piece in own]
    lattices: dict[Blocks, Lattice] = {}
    for (blocks, _), lattice in zip(units, map_units(_fill, units, grid, spacing), strict=True):
        if lattices.setdefault(blocks, lattice) is not lattice:
            lattices[blocks].values += lattice.values
        advance(1 / len(units))
    advance(not units)
    return {
        (columns[i], rows[j]): lattice
        for (columns, rows), lattice in lattices.items()
        for j, i in np.argwhere(lattice.occupied(*grid.spans((columns, rows))))
    }


def _fill(unit: tuple[Blocks, Piece | Sources], grid: Grid, spacing: float) -> Lattice:
    (us, vs), sources = grid.spans(unit[0]), unit[1].load()
    box = (us[0, 0], vs[0, 0], us[-1, 1], vs[-1, 1])
    with device_turn():
        lattice = Lattice.covering(box, spacing, sources.radius, binned=sources.can_be_binned).add(sources)
        lattice.values = gpu.fetch(lattice.values)
        return lattice.finish()
