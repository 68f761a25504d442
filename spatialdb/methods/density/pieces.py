"""The points that reach each square of the map, in pieces that are gathered only where they are worked on."""

from array import array
from collections import defaultdict
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from spatialdb.compute.scratch import Scratch, on_disk
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.methods.density.patches import Key, chunks_by_patch
from spatialdb.methods.density.sources import Sources

POINTS = 1 << 19  # a piece is closed when it has this many


class Piece:
    """Indices into sources that are in memory."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self._count = sources, 0
        self._parts: Any = []

    def __len__(self) -> int:
        return self._count

    def add(self, members: Ints, chunk: slice, columns: list[Floats]) -> None:
        self._parts.append(members)
        self._count += len(members)

    def load(self) -> Sources:
        return self._sources.take(np.concatenate(self._parts))

    def __reduce__(self) -> tuple[Any, ...]:
        """It reaches a worker as its own points and no others."""
        loaded = self.load()
        return Sources, tuple(getattr(loaded, field.name) for field in fields(loaded))


class _PieceOnDisk(Piece):
    """Copies of the points, which are then close together in the file. Memory has only where each part is."""

    def __init__(self, sources: Sources, scratch: Scratch) -> None:
        super().__init__(sources)
        self._scratch, self._parts = scratch, array("q")

    def add(self, members: Ints, chunk: slice, columns: list[Floats]) -> None:
        kept = self._scratch.keep(np.stack([column[members - chunk.start] for column in columns]))
        self._parts.extend((kept.start, len(members)))
        self._count += len(members)

    def load(self) -> Sources:
        rows, parts = 2 + on_disk(self._sources.weights), zip(self._parts[::2], self._parts[1::2], strict=True)
        u, v, *weights = np.hstack([self._scratch.read(start, np.empty((rows, count))) for start, count in parts])
        return replace(self._sources, u=u, v=v, weights=weights[0] if weights else self._sources.weights)


def pieces_by_patch(sources: Sources, reach: float, side: float, within: Box) -> dict[Key, list[Piece]]:
    """The pieces are the same whether the sources are in memory or on disk, and so are the results."""
    new_piece = partial(_PieceOnDisk, sources, Scratch()) if on_disk(sources.u) else partial(Piece, sources)
    patches: dict[Key, list[Piece]] = defaultdict(lambda: [new_piece()])
    for chunk, found in chunks_by_patch(sources.u, sources.v, reach, side, sources.radius, within):
        columns = [each[chunk] for each in (sources.u, sources.v, sources.weights) if on_disk(each)]
        for key, members in found:
            if len(patches[key][-1]) >= POINTS:
                patches[key].append(new_piece())
            patches[key][-1].add(members, chunk, columns)
    return dict(patches)
