"""The points that reach each square of the map, in pieces that are gathered only where they are worked on."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from spatialdb.compute.scratch import Scratch, on_disk
from spatialdb.geo.arrays import Box
from spatialdb.methods.density.patches import Key, chunks_by_patch
from spatialdb.methods.density.sources import Sources

POINTS = 1 << 19  # a piece is closed when it has this many


@dataclass(slots=True)
class Piece:
    sources: Sources
    parts: list[Any]  # indices, or for sources on disk, copies of their columns
    count: int = 0

    def __len__(self) -> int:
        return self.count

    def load(self) -> Sources:
        if not on_disk(self.sources.u):
            return self.sources.take(np.concatenate(self.parts))
        u, v, *weights = np.hstack([part.read() for part in self.parts])
        return replace(self.sources, u=u, v=v, weights=weights[0] if weights else self.sources.weights)

    def __reduce__(self) -> tuple[Any, ...]:
        """It reaches a worker as its own points and no others."""
        loaded = self.load()
        return Sources, tuple(getattr(loaded, field.name) for field in fields(loaded))


def pieces_by_patch(sources: Sources, reach: float, side: float, within: Box) -> dict[Key, list[Piece]]:
    """The pieces are the same whether the sources are in memory or on disk, and so are the results."""
    scratch = Scratch() if on_disk(sources.u) else None
    patches: dict[Key, list[Piece]] = defaultdict(lambda: [Piece(sources, [])])
    for chunk, found in chunks_by_patch(sources.u, sources.v, reach, side, sources.radius, within):
        columns = [each[chunk] for each in (sources.u, sources.v, sources.weights) if on_disk(each)]
        for key, members in found:
            if len(patches[key][-1]) >= POINTS:
                patches[key].append(Piece(sources, []))
            piece = patches[key][-1]
            piece.count += len(members)
            piece.parts.append(
                scratch.keep(np.stack([column[members - chunk.start] for column in columns])) if scratch else members
            )
    return dict(patches)
