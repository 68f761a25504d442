"""The units of work of K: some points that lie close together, with the pattern that they are in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialdb.compute.placement import current, offer_to_gpu, uses_gpu
from spatialdb.compute.threads import slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.ripley.pairs import BandedPoints, weighted_counts

POINTS = 512
_SECONDS_A_PAIR = 3e-9


@dataclass(frozen=True)
class Chunk:
    """The points pattern.order[start:stop]. `copies` has a row for each point of the pattern."""

    pattern: BandedPoints
    start: int
    stop: int
    copies: Ints | None = None

    def __len__(self) -> int:
        return self.stop - self.start

    def cropped(self) -> "Chunk":
        """The same with only the points in reach. They keep their order, so every sum is the same to the last bit."""
        p = self.pattern
        own, reach = p.order[self.start : self.stop], p.rmax + 4 * p.slack
        x, y = p.x[own], p.y[own]
        lowest, beyond = max(int((y.min() - reach) / p.band_height), 0), int((y.max() + reach) / p.band_height) + 1
        bands = p.bands[: beyond + 1]
        row = p.x[bands[lowest] : bands[-1]]
        kept = bands[lowest] + np.flatnonzero((row >= x.min() - reach) & (row <= x.max() + reach))
        bands, own = np.searchsorted(kept, bands), np.searchsorted(kept, own)
        masses = p.masses.take(kept, axis=1) if p.masses.size else p.masses
        near = p._replace(x=p.x[kept], y=p.y[kept], bands=bands, order=own, masses=masses)
        return Chunk(near, 0, len(own), None if self.copies is None else self.copies[kept])

    def __reduce__(self) -> tuple[Any, ...]:
        own = self.cropped()
        return Chunk, (own.pattern, own.start, own.stop, own.copies)


def chunks_of(pattern: BandedPoints, size: int | None = None, copies: Ints | None = None) -> list[Chunk]:
    """Cut the work into units of `size` points: by default, enough to be worth the trip to a GPU or a worker."""
    if copies is None:
        offer_to_gpu(lambda: _SECONDS_A_PAIR * _rough_pairs(pattern))
    if size is None:
        on_a_cpu = 8 * POINTS if current().cluster else POINTS
        size = on_a_cpu if current().device == "cpu" else 64 * POINTS
    return [Chunk(pattern, part.start, part.stop, copies) for part in slices(len(pattern.order), size)]


def _rough_pairs(p: BandedPoints) -> float:
    """Count the pairs that share a square with the area of a circle of rmax."""
    side = np.sqrt(np.pi) * p.rmax
    _, counts = np.unique(np.floor(p.x / side) + 1j * np.floor(p.y / side), return_counts=True)
    return float(np.square(counts, dtype=float).sum())


def counts_in(chunk: Chunk, each_point: bool = False) -> Floats:
    """Rows of weighted counts by step: one for each point, or else any number that add up to the chunk's."""
    if uses_gpu():
        from spatialdb.methods.ripley import cuda

        return cuda.weighted_counts(chunk.cropped().pattern, 0, len(chunk), each_point)
    starts = range(chunk.start, chunk.stop, POINTS)  # the same sums, whatever the size of the chunk
    return np.vstack([weighted_counts(chunk.pattern, at, min(at + POINTS, chunk.stop), each_point) for at in starts])
