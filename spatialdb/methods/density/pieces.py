"""The points that reach each square of the map, in pieces that are gathered only where they are worked on."""

from array import array
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spatialdb.compute.scratch import Scratch, on_disk
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.methods.density.patches import Key, chunks_by_patch
from spatialdb.methods.density.sources import Sources

POINTS = 1 << 19  # a piece is closed when it has this many


class Piece:
    """Some of the sources: a run of consecutive ones, or those whose indices are added."""

    def __init__(self, sources: Sources, run: slice | None = None) -> None:
        self._sources, self._run = sources, run
        self._count = run.stop - run.start if run else 0
        self._added: Any = []

    def __len__(self) -> int:
        return self._count

    def add(self, members: Ints, chunk: slice, columns: list[Floats]) -> None:
        """Add the sources with these indices. For sources on disk, `columns` has the `chunk` that they are in."""
        self._added.append(members)
        self._count += len(members)

    def load(self) -> Sources:
        """Gather the points into memory."""
        return self._sources.take(self._run or np.concatenate(self._added))

    def __reduce__(self) -> tuple[Any, ...]:
        """It reaches a worker as its own points and no others."""
        return Sources, tuple(vars(self.load()).values())


class _PieceOnDisk(Piece):
    """Copies of the points, which are then close together in the file. Memory has each copy's start and length."""

    def __init__(self, sources: Sources, scratch: Scratch) -> None:
        super().__init__(sources)
        self._scratch, self._added = scratch, array("q")

    def add(self, members: Ints, chunk: slice, columns: list[Floats]) -> None:
        kept = self._scratch.keep(np.stack([column[members - chunk.start] for column in columns]))
        self._added.extend((kept.start, len(members)))
        self._count += len(members)

    def load(self) -> Sources:
        rows = 2 + on_disk(self._sources.weights)
        copies = zip(self._added[::2], self._added[1::2], strict=True)
        u, v, *weights = np.hstack([self._scratch.read(start, np.empty((rows, count))) for start, count in copies])
        return replace(self._sources, u=u, v=v, weights=weights[0] if weights else self._sources.weights)


def pieces_by_patch(sources: Sources, reach: float, side: float, within: Box) -> dict[Key, list[Piece]]:
    """For each square of this side that touches the box `within`, the sources that are within `reach` of it.

    The pieces are the same whether the sources are in memory or on disk, and so are the results.
    """
    new_piece = partial(_PieceOnDisk, sources, Scratch()) if on_disk(sources.u) else partial(Piece, sources)
    patches: dict[Key, list[Piece]] = defaultdict(lambda: [new_piece()])
    for chunk, found in chunks_by_patch(sources.u, sources.v, reach, side, sources.radius, within):
        columns = [each[chunk] for each in (sources.u, sources.v, sources.weights) if on_disk(each)]
        for key, members in found.items():
            if len(patches[key][-1]) >= POINTS:
                patches[key].append(new_piece())
            patches[key][-1].add(members, chunk, columns)
    return dict(patches)
