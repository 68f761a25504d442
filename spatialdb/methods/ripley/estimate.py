"""K for a pattern, and for the simulated or resampled patterns that its tests need."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import shapely

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.placement import map_units
from spatialdb.compute.threads import single_threaded, slices
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.geo.region import edges_of
from spatialdb.methods.ripley import aggregate, tree
from spatialdb.methods.ripley.aggregate import Effort, Question
from spatialdb.methods.ripley.chords import chords_of
from spatialdb.methods.ripley.chunks import POINTS, Chunk, chunks_of, counts_in
from spatialdb.methods.ripley.nulls import Null
from spatialdb.methods.ripley.pairs import BandedPoints, arrange
from spatialdb.methods.ripley.points import Points
from spatialdb.methods.ripley.resampling import resampled_counts

_BATCH_POINTS, _BATCH_BYTES = 40_000, 300_000_000  # of simulations; and of the multiplicities of a bootstrap


@dataclass(frozen=True)
class Estimator:
    """K in one region, at `steps` even distances up to `rmax`.

    A curve is (steps,), and replicates are (replicates, steps), each from a random stream of its own. The shares that a
    method passes to `advance` add up to 1.
    """

    region: shapely.Geometry
    rmax: float
    steps: int
    corrected: bool = True
    effort: Effort | None = None  # None counts every pair
    ties: bool = True  # whether a pair at exactly r counts

    @property
    def radii(self) -> Floats:
        return self.rmax * np.arange(1, self.steps + 1) / self.steps

    @property
    def _shrink(self) -> float:
        """Of the radii, so that a pair at exactly r counts only from the next step."""
        return 1.0 if self.ties else 1 - 1e-7

    @cached_property
    def _edges(self) -> Floats:
        return edges_of(self.region) if self.corrected else np.empty((0, 4))

    @cached_property
    def _chords(self) -> np.ndarray:
        return chords_of(self._edges)

    def arrange(self, points: Points) -> BandedPoints:
        return arrange(points, self._edges, self.rmax * self._shrink, self.steps)

    def k(self, points: Points, advance: Advance = ignore_progress) -> Floats:
        return self.counts(points, advance) * self.region.area / points.pairs

    def counts(self, points: Points, advance: Advance = ignore_progress) -> Floats:
        """Σ m_i m_j / w_ij up to each radius."""
        if self.effort:
            return self.in_aggregate(points, points.second, [Question(0, [int(points.second is not None)])], advance)[0]
        counts, chunks = np.zeros(self.steps), chunks_of(self.arrange(points))
        for rows in map_units(counts_in, chunks):
            for row in rows:
                counts += row
            advance(1 / len(chunks))
        return np.cumsum(counts)

    def in_aggregate(
        self, points: Points, groups: Ints | Flags | None, questions: Sequence[Question], advance: Advance
    ) -> Floats:
        """The `counts` between groups of the points, as (questions, steps). `groups` is (n,), or None for one."""
        assert self.effort
        grown = tree.build(points.x, points.y, points.mass, groups)
        return aggregate.count(grown, questions, self._chords, self.radii * self._shrink, self.effort, advance)

    def simulate(self, null: Null, simulations: int, seed: int, advance: Advance = ignore_progress) -> Floats:
        """K of patterns that are drawn under the null hypothesis."""
        return self._replicates(partial(_simulated, null), len(null.points), simulations, seed, advance)

    def _replicates(self, curve: "_Replicate", points: int, count: int, seed: int, advance: Advance) -> Floats:
        batches, curves = slices(count, int(np.clip(_BATCH_POINTS // points, 1, 32))), []
        for batch in map_units(_batch_of, batches, self, curve, seed):
            curves += batch
            advance(len(batch) / count)
        return np.array(curves)

    def bootstrap(self, points: Points, replicates: int, seed: int, advance: Advance = ignore_progress) -> Floats:
        """K of the points resampled with replacement. Two copies of one point are not a pair."""
        n, pattern = len(points), self.arrange(points)
        if self.effort:  # in the same order, so that a seed draws the same points either way
            ordered = Points(pattern.x + points.x.min(), pattern.y + points.y.min())
            return self._replicates(partial(_resampled_k, ordered), n, replicates, seed, advance)
        counts, pairs = np.zeros((self.steps, replicates)), np.empty((replicates, 1))
        for batch in slices(replicates, int(np.clip(_BATCH_BYTES // n // 64 * 64, 64, 1024))):
            size = batch.stop - batch.start
            copies = np.zeros((n, -(-size // 64) * 64), np.uint8)  # whole vectors and cache lines
            for first in range(0, size, 64):  # a cache line of each row at a time
                drawn = [resample(stream(seed, batch.start + s), n) for s in range(first, min(first + 64, size))]
                copies[:, first : first + len(drawn)] = np.array(drawn).T
                pairs[batch][first : first + 64, 0] = [max(n * n - np.square(m, dtype=int).sum(), 1) for m in drawn]
            chunks = chunks_of(pattern, 2 * POINTS, copies)
            for part in map_units(_resampled, chunks, 255 // int(copies.max())):
                counts[:, batch] += part[:, :size]
                advance(size / replicates / len(chunks))
            del copies, chunks
        return np.cumsum(counts.T, axis=1) * self.region.area / pairs

    def local_bootstrap(self, points: Points, replicates: int, seed: int, advance: Advance = ignore_progress) -> Floats:
        """Loh (2008): the mean of n of the points' own K curves, drawn with replacement. Every pair is counted."""
        n, chunks = len(points), chunks_of(self.arrange(points), POINTS)
        # How many draws fall in each chunk is settled first, so that a chunk can then make its own.
        draws = np.random.default_rng([seed, 0]).multinomial(n, [len(chunk) / n for chunk in chunks], replicates)
        counts = np.zeros((replicates, self.steps))
        for part in map_units(_redrawn, enumerate(zip(chunks, draws.T, strict=True)), seed):
            counts += part
            advance(1 / len(chunks))
        return np.cumsum(counts, axis=1) * self.region.area / (n * (n - 1.0))


_Replicate = Callable[[Estimator, np.random.Generator], Floats]


def _batch_of(batch: slice, estimator: Estimator, curve: _Replicate, seed: int) -> list[Floats]:
    with single_threaded():
        return [curve(estimator, stream(seed, replicate)) for replicate in range(batch.start, batch.stop)]


def _simulated(null: Null, estimator: Estimator, random: np.random.Generator) -> Floats:
    return estimator.k(null(random))


def _resampled_k(points: Points, estimator: Estimator, random: np.random.Generator) -> Floats:
    copies = resample(random, len(points)).astype(np.int64)
    drawn = Points(points.x, points.y, copies).take(copies > 0)  # type: ignore[arg-type]
    return estimator.counts(drawn) * estimator.region.area / max(len(points) ** 2 - copies @ copies, 1)


def _resampled(chunk: Chunk, most_summed: int) -> Floats:
    assert chunk.copies is not None
    return resampled_counts(chunk.pattern, chunk.start, chunk.stop, chunk.copies, most_summed)


def _redrawn(unit: tuple[int, tuple[Chunk, Ints]], seed: int) -> Floats:
    number, (chunk, draws) = unit
    copies = np.random.default_rng([seed, 1, number]).multinomial(draws, np.full(len(chunk), 1 / len(chunk)))
    return copies.astype(np.float32) @ counts_in(chunk, each_point=True).astype(np.float32)


def pairs_within(points: Points, rmax: float, area: float) -> float:
    """Roughly how many pairs an exact count goes through: for these points or for uniform ones, whichever is more."""
    x, y, (first, _) = points.x - points.x.min(), points.y - points.y.min(), points.sizes
    side = max(rmax, x.max() / 2000, y.max() / 2000)
    crowds = np.bincount((y / side).astype(np.int64) * 2001 + (x / side).astype(np.int64)).astype(float)
    share = max(crowds @ crowds / len(x) ** 2 * (rmax / side) ** 2, rmax**2 / area)
    return float(first * len(x) * min(math.pi * share, 1))


def stream(seed: int, replicate: int) -> np.random.Generator:
    return np.random.default_rng([seed, replicate])


def resample(random: np.random.Generator, n: int) -> Ints:
    """How many copies of each point a bootstrap sample has."""
    return np.bincount(random.integers(n, size=n), minlength=n).astype(np.uint8)
