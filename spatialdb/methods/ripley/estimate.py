"""K for a pattern, and for the simulated or resampled patterns that its tests need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.region import edges_of
from spatialdb.methods.ripley.pairs import Pattern, arrange, weighted_counts
from spatialdb.methods.ripley.resampling import resampled_counts
from spatialdb.methods.uniform import UniformSampler

_BLOCK = 512  # points in a unit of work
_BATCH_BYTES = 300_000_000


@dataclass(frozen=True)
class Estimator:
    """Each method's `advance` adds up to 1. Replicates are rows, and each has a random stream of its own."""

    region: shapely.Geometry
    rmax: float
    steps: int
    corrected: bool = True

    @property
    def radii(self) -> Floats:
        return self.rmax * np.arange(1, self.steps + 1) / self.steps

    @cached_property
    def _edges(self) -> Floats:
        return edges_of(self.region) if self.corrected else np.empty((0, 4))

    def arrange(self, x: Floats, y: Floats) -> Pattern:
        return arrange(x, y, self._edges, self.rmax, self.steps)

    def _as_k(self, counts: Floats, pairs: Floats | float) -> Floats:
        return np.cumsum(counts, axis=-1) * self.region.area / pairs

    def k(self, pattern: Pattern, advance: Advance = ignore_progress) -> Floats:
        n, counts = len(pattern.x), np.zeros(self.steps)
        blocks = slices(n, _BLOCK)
        for part in in_parallel(lambda block: weighted_counts(pattern, block.start, block.stop, False), blocks):
            counts += part[0]
            advance(1 / len(blocks))
        return self._as_k(counts, n * (n - 1.0))

    def csr(self, n: int, simulations: int, seed: int, advance: Advance = ignore_progress) -> Floats:
        """K of n points placed uniformly in the region."""
        sampler = UniformSampler(self.region)
        patterns = (self.arrange(*sampler.draw(np.random.default_rng([seed, s]), n)) for s in range(simulations))
        blocks = slices(n, _BLOCK)

        def count(unit: tuple[int, Pattern, slice]) -> tuple[int, Floats]:
            s, pattern, block = unit
            return s, weighted_counts(pattern, block.start, block.stop, False)[0]

        counts = np.zeros((simulations, self.steps))
        for s, part in in_parallel(count, ((s, p, block) for s, p in enumerate(patterns) for block in blocks)):
            counts[s] += part
            advance(1 / (simulations * len(blocks)))
        return self._as_k(counts, n * (n - 1.0))

    def bootstrap(self, pattern: Pattern, replicates: int, seed: int, advance: Advance = ignore_progress) -> Floats:
        """K of the points resampled with replacement. Two copies of one point are not a pair."""
        n = len(pattern.x)
        blocks = slices(n, 2 * _BLOCK)
        counts, pairs = np.zeros((self.steps, replicates)), np.empty((replicates, 1))
        for batch in slices(replicates, int(np.clip(_BATCH_BYTES // n // 64 * 64, 64, 1024))):
            size = batch.stop - batch.start
            copies = np.zeros((n, -(-size // 64) * 64), np.uint8)  # whole vectors and cache lines
            for first in range(0, size, 64):  # a cache line of each row at a time
                drawn = [resample(seed, batch.start + s, n) for s in range(first, min(first + 64, size))]
                copies[:, first : first + len(drawn)] = np.array(drawn).T
                pairs[batch][first : first + 64, 0] = [max(n * n - np.square(m, dtype=int).sum(), 1) for m in drawn]
            run = 255 // int(copies.max())

            def count(block: slice, copies: Ints = copies, run: int = run) -> Floats:
                return resampled_counts(pattern, block.start, block.stop, copies, run)

            for part in in_parallel(count, blocks):
                counts[:, batch] += part[:, :size]
                advance(size / replicates / len(blocks))
            del copies, count
        return self._as_k(counts.T, pairs)

    def local_bootstrap(
        self, pattern: Pattern, replicates: int, seed: int, advance: Advance = ignore_progress
    ) -> Floats:
        """Loh (2008): the mean of n of the points' own K curves, drawn with replacement."""
        n = len(pattern.x)
        blocks = slices(n, _BLOCK)
        # How many draws fall in each block is settled first, so that a block can then make its own.
        sizes = np.array([block.stop - block.start for block in blocks])
        draws = np.random.default_rng([seed, 0]).multinomial(n, sizes / n, replicates)

        def count(number: int) -> Floats:
            block, even = blocks[number], np.full(sizes[number], 1 / sizes[number])
            copies = np.random.default_rng([seed, 1, number]).multinomial(draws[:, number], even)
            return copies.astype(np.float32) @ weighted_counts(pattern, block.start, block.stop, True).astype(
                np.float32
            )

        counts = np.zeros((replicates, self.steps))
        for part in in_parallel(count, range(len(blocks))):
            counts += part
            advance(1 / len(blocks))
        return self._as_k(counts, n * (n - 1.0))


def resample(seed: int, replicate: int, n: int) -> Ints:
    """How many copies of each point a bootstrap sample has."""
    return np.bincount(np.random.default_rng([seed, replicate]).integers(n, size=n), minlength=n).astype(np.uint8)
