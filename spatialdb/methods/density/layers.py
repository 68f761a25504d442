"""One class of bandwidths, made ready to be drawn onto blocks of cells by the cheapest exact-enough way."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.methods.density.chart import to_chart
from spatialdb.methods.density.kernels import GAUSSIAN
from spatialdb.methods.density.lattice import Lattice
from spatialdb.methods.density.patches import Key, sort_into_patches
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.density.stamps import stamp

BLOCK = 256  # cells a side of one unit of work; its sums fit the L2 cache
_PATCH_NODES = 192
_PIECE = 1 << 19


@dataclass(frozen=True)
class Grid:
    size: float
    radius: float
    bounds: Box  # nothing outside is needed

    def axes(self, key: Key) -> tuple[Floats, Floats]:
        """Chart coordinates of the centres of a block's columns and rows."""
        centres = np.arange(BLOCK) + 0.5
        return to_chart((key[0] * BLOCK + centres) * self.size, (key[1] * BLOCK + centres) * self.size, self.radius)

    def spans(self, columns: Ints, rows: Ints) -> tuple[Floats, Floats]:
        """Chart coordinates of the first and last centres of these columns and rows of blocks."""
        ends = np.array([0.5, BLOCK - 0.5])
        x, y = ((blocks[:, None] * BLOCK + ends) * self.size for blocks in (columns, rows))
        return to_chart(x, y, self.radius)

    @property
    def du(self) -> float:
        return self.size / sphere.STRETCH if self.radius else self.size


def layer_for(sources: Sources, grid: Grid) -> "NarrowLayer | WideLayer":
    spacing = float(sources.bandwidths.min()) / sources.kernel.nodes
    return WideLayer(sources, grid, spacing) if spacing > 2.5 * grid.size else NarrowLayer(sources, grid, spacing)


class NarrowLayer:
    """Kernels a few cells wide. Each block is computed from its own points when it is asked for."""

    def __init__(self, sources: Sources, grid: Grid, spacing: float) -> None:
        self._sources, self._grid, self._spacing = sources, grid, spacing
        widest = float(sources.bandwidths.max())
        self._reach = sources.kernel.reach
        if sources.kernel.shape == GAUSSIAN:
            # A kernel narrower than a cell can have its highest cell far down its side; cut it relative to that.
            self._reach = min(math.sqrt(self._reach**2 + (grid.size / widest) ** 2 / 2), 9.0)
        self._stamp_width = 2 * self._reach * widest / grid.size
        reach = self._reach * widest
        self._members = sort_into_patches(sources.u, sources.v, reach, BLOCK * grid.size, grid.radius, grid.bounds)

    def blocks(self) -> Iterable[Key]:
        return self._members.keys()

    def count(self, key: Key) -> float:
        """The points that reach a block."""
        return sum(map(len, self._members[key]))

    def draw(self, key: Key, out: Floats, us: Floats, vs: Floats) -> None:
        sources = self._sources.take(np.concatenate(self._members[key]))
        if self._lattice_pays(sources):
            box = (us[0], vs[0], us[-1], vs[-1])
            lattice = Lattice.covering(box, self._spacing, sources.radius, binned=sources.can_be_binned)
            lattice.add(sources)
            lattice.finish().render(out, us, vs)
        else:
            stamp(out, us[0], self._grid.du, vs, sources, self._reach)

    def _lattice_pays(self, sources: Sources) -> bool:
        """Compares rough costs in nanoseconds."""
        nodes_per_cell = self._grid.size / self._spacing if self._spacing else math.inf
        if nodes_per_cell > 3:
            return False

        def stamps(width: float) -> float:
            return len(sources) * (60 + 6 * width + 0.25 * width**2)

        if sources.can_be_binned:
            return 15 * len(sources) + BLOCK**2 * (3 + 6 * nodes_per_cell + 3 * nodes_per_cell**2) < stamps(
                self._stamp_width
            )
        return stamps(self._stamp_width * nodes_per_cell) + 6 * BLOCK**2 < stamps(self._stamp_width)


class WideLayer:
    """Kernels many cells wide. Points go once onto coarse lattices, each of which serves many blocks."""

    def __init__(self, sources: Sources, grid: Grid, spacing: float) -> None:
        self._grid = grid
        self._blocks_a_side = math.ceil(_PATCH_NODES * spacing / (BLOCK * grid.size))
        side = self._blocks_a_side * BLOCK * grid.size
        reach = sources.kernel.reach * float(sources.bandwidths.max()) + 3 * spacing
        patches = sort_into_patches(sources.u, sources.v, reach, side, grid.radius, grid.bounds)

        def fill(unit: tuple[Key, Ints]) -> tuple[Key, Lattice]:
            patch, members = unit
            us, vs = grid.spans(*self._blocks_of(patch))
            box = (us[0, 0], vs[0, 0], us[-1, 1], vs[-1, 1])
            lattice = Lattice.covering(box, spacing, grid.radius, binned=sources.can_be_binned)
            lattice.add(sources.take(members))
            return patch, lattice.finish()

        joined = ((patch, np.concatenate(pieces)) for patch, pieces in patches.items())
        units = ((patch, members[part]) for patch, members in joined for part in slices(len(members), _PIECE))
        self._lattices: dict[Key, Lattice] = {}
        for patch, lattice in in_parallel(fill, units):
            if self._lattices.setdefault(patch, lattice) is not lattice:
                self._lattices[patch].values += lattice.values

    def _blocks_of(self, patch: Key) -> tuple[Ints, Ints]:
        """The columns and rows of a patch's blocks that are within the grid's bounds."""
        west, south, east, north = (math.floor(edge / (BLOCK * self._grid.size)) for edge in self._grid.bounds)
        count = self._blocks_a_side
        columns, rows = (
            np.arange(max(start * count, low), min((start + 1) * count, high + 1))
            for start, low, high in ((patch[0], west, east), (patch[1], south, north))
        )
        return columns, rows

    def blocks(self) -> Iterable[Key]:
        for patch, lattice in self._lattices.items():
            columns, rows = self._blocks_of(patch)
            j, i = np.nonzero(lattice.occupied(*self._grid.spans(columns, rows)))
            yield from zip(columns[i].tolist(), rows[j].tolist(), strict=True)

    def count(self, key: Key) -> float:
        return math.inf  # not known, and there may be many

    def draw(self, key: Key, out: Floats, us: Floats, vs: Floats) -> None:
        self._lattices[key[0] // self._blocks_a_side, key[1] // self._blocks_a_side].render(out, us, vs)
