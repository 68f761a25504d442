"""Coarser copies of a surface, so that a map of all of it reads no more than a map of a corner.

The cells of the overview with a shift of s are the means of 2^s x 2^s cells. Each is a sixteenth of the one before.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.tiles import TILE, Tiles

STEP = 2
_FACTOR = 1 << STEP
_ACROSS = 8  # tiles; a surface no wider than this needs no coarser copy


def with_overviews(batches: Iterable[Tiles]) -> Iterator[tuple[int, Tiles]]:
    """Yield (shift, tiles) for the batches themselves, with a shift of 0, and for their overviews.

    No square of 4 x 4 tiles may be split between batches.
    """
    held = []
    for tiles in batches:
        yield 0, tiles
        yield STEP, (first := _shrunk(tiles))
        held.append(_shrunk(first))
    tiles, shift = _shrunk(Tiles.join(held), factor=1), 2 * STEP  # adds up the tiles that several batches touch
    while len(tiles):
        yield shift, tiles
        if max(np.ptp(tiles.tile_x), np.ptp(tiles.tile_y)) < _ACROSS:
            return
        tiles, shift = _shrunk(tiles), shift + STEP


def _shrunk(tiles: Tiles, factor: int = _FACTOR) -> Tiles:
    # A key has the row in its high half and the column, made positive, in its low half.
    keys, owner = np.unique((tiles.tile_y // factor << 32) + (tiles.tile_x // factor + 2**31), return_inverse=True)

    def means(values: Floats) -> Floats:
        out, row = np.zeros((len(keys), TILE, TILE), np.float32), np.empty(TILE, np.float32)
        _add_means(out, owner, tiles.tile_x % factor, tiles.tile_y % factor, np.ascontiguousarray(values), factor, row)
        return out

    variances = None if tiles.variances is None else means(tiles.variances)
    return Tiles((keys & 2**32 - 1) - 2**31, keys >> 32, means(tiles.values), variances)


@kernel
def _add_means(out: Floats, owner: Ints, across: Ints, up: Ints, values: Floats, factor: int, row: Floats) -> None:
    """Tile t shrinks into the square (across[t], up[t]) of out[owner[t]]. `row` is workspace."""
    side, share = TILE // factor, np.float32(1 / (factor * factor))
    for t in range(len(values)):
        for j in range(side):
            for i in range(TILE):
                row[i] = 0
            for fine in range(factor):
                for i in range(TILE):
                    row[i] += values[t, np.uint64(j * factor + fine), i]
            for i in range(side):
                total = np.float32(0)
                for fine in range(factor):
                    total += row[np.uint64(i * factor + fine)]
                out[owner[t], up[t] * side + j, across[t] * side + i] += total * share
