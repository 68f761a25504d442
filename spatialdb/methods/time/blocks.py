"""Blocks of time that can be taken as independent, although the reports within one come in bursts."""

from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints

_LENGTHS = (14, 7, 2, 1)  # days. The longer a block, the fewer bursts its ends cut in two
_ENOUGH, _FEWEST, _MOST = 8, 3, 64  # blocks; the first two are effective numbers
FIRST_MONDAY = 4  # in days since 1970-01-01
_CHUNK = 1 << 19


@dataclass(frozen=True)
class TimeBlocks:
    length: int  # days
    first_day: int
    of_day: Ints
    shares: Floats  # of the total weight

    @property
    def freedom(self) -> float:
        """The degrees of freedom of a variance between the blocks. Unequal ones count for fewer."""
        return _effective(self.shares) - 1

    def of(self, days: Floats, x: Floats) -> Ints:
        """Each point's block. Points with no day are dealt out by their place, which keeps repeats together."""
        return _blocks_of(days, x, self.first_day, self.of_day, np.cumsum(self.shares))


def time_blocks(days: Floats, weights: Floats) -> TimeBlocks | None:
    """The longest of which there are enough, or None if the dates are too few. One weight may serve all points."""

    def tally(part: slice) -> tuple[int, Floats]:
        return _by_day(days[part], weights if len(weights) < len(days) else weights[part])

    parts = [part for part in in_parallel(tally, slices(len(days), _CHUNK)) if part[1].any()]
    if not parts:
        return None
    first = min(start for start, _ in parts)
    by_day = np.zeros(max(start + len(sums) for start, sums in parts) - first)
    for start, sums in parts:
        by_day[start - first : start - first + len(sums)] += sums
    found = []
    for length in _LENGTHS:
        block = (np.arange(len(by_day)) + (first - FIRST_MONDAY) % length) // length
        totals = np.bincount(block, by_day)
        if np.count_nonzero(totals) <= _MOST:
            number = np.maximum(np.cumsum(totals > 0) - 1, 0)
            found.append(TimeBlocks(length, first, number[block], totals[totals > 0] / totals.sum()))
    best = max(found, key=lambda blocks: round(min(_effective(blocks.shares), _ENOUGH), 6), default=None)
    return best if best and _effective(best.shares) >= _FEWEST else None


def _effective(shares: Floats) -> float:
    return float(1 / np.square(shares).sum())


@kernel
def _by_day(days: Floats, weights: Floats) -> tuple[int, Floats]:
    """The first day, and the weight of each from there."""
    first, last = np.inf, -np.inf
    for day in days:
        if not np.isnan(day):
            first, last = min(first, day), max(last, day)
    if first > last:
        return 0, np.zeros(0)
    start = int(np.floor(first))
    sums = np.zeros(int(np.floor(last)) - start + 1)
    for p in range(len(days)):
        if not np.isnan(days[p]):
            sums[int(np.floor(days[p])) - start] += weights[min(p, len(weights) - 1)]
    return start, sums


@kernel
def _blocks_of(days: Floats, x: Floats, first_day: int, of_day: Ints, cumulative: Floats) -> Ints:
    out = np.empty(len(days), np.uint8)
    for p in range(len(days)):
        if np.isnan(days[p]):
            out[p] = min(np.searchsorted(cumulative, x[p] * 1618.033988749895 % 1), len(cumulative) - 1)
        else:
            out[p] = of_day[min(max(int(np.floor(days[p])) - first_day, 0), len(of_day) - 1)]
    return out
