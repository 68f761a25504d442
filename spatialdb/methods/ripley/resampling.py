"""The bootstrap of Zhang et al. (2016). A sample is a vector of multiplicities, so one pass serves a thousand."""

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.ripley.pairs import GROUP, BandedPoints, Candidates, boundary_for, find_candidates
from spatialdb.methods.ripley.records import record

_BUFFER = 1 << 19
_PAIR = record(("i j", np.uint32), ("weight", np.float32), ("bin", np.uint32))


def resampled_counts(p: BandedPoints, start: int, stop: int, copies: Ints, most_summed: int) -> Floats:
    """Σ m_i m_j / w_ij as (steps, samples), for the points order[start:stop] and each column m of `copies`.

    `copies` is (n, samples) of bytes. A byte must hold the sum of any `most_summed` of them.
    """
    counts = np.zeros((p.steps, copies.shape[1]), np.float32)
    pairs, by_bin = np.empty((2, _BUFFER + len(p.x)), _PAIR)
    _count(p, start, stop, copies, most_summed, Candidates.of(p), pairs, by_bin, counts)
    return counts


@kernel
def _count(
    p: BandedPoints, start: int, stop: int, copies: Ints, most_summed: int, found: Candidates, pairs: np.ndarray,
    by_bin: np.ndarray, counts: Floats,
) -> None:  # fmt: skip
    """The pairs of a few close points are gathered and sorted by bin.

    Then one row of counts, and the rows of the neighbours at that distance, stay in the cache.
    """
    other, bins, weight = found.other, found.bin, found.weight
    for group in range(start, stop, GROUP):
        boundary = boundary_for(p, group, stop)
        view, held, last = np.empty((5, boundary.shape[1])), 0, min(group + GROUP, stop) - 1
        for place in range(group, last + 1):
            i = p.order[place]
            for k in range(find_candidates(p, i, boundary, view, found)):
                pair = pairs[np.uint64(held)]
                pair.i, pair.j, pair.weight, pair.bin = i, other[k], weight[k], bins[k]
                held += int(bins[k] < p.bins)
            if held >= _BUFFER or place == last:
                _sort(pairs[:held], p.bins, by_bin)
                _add(by_bin[:held], copies, most_summed, p.bins // p.steps, counts)
                held = 0


@kernel
def _sort(pairs: np.ndarray, bins: int, out: np.ndarray) -> None:
    """A counting sort by bin, which keeps each point's pairs together."""
    starts = np.zeros(bins + 1, np.uint32)
    for k in range(len(pairs)):
        starts[pairs[k].bin + np.uint32(1)] += 1
    for b in range(bins):
        starts[b + 1] += starts[b]
    for k in range(len(pairs)):
        out[starts[pairs[k].bin]] = pairs[k]
        starts[pairs[k].bin] += 1


@kernel
def _add(pairs: np.ndarray, copies: Ints, most_summed: int, bins_a_step: int, out: Floats) -> None:
    """Neighbours that share a point, bin and weight are added up as bytes, and only then turned into floats."""
    width = np.uint64(copies.shape[1])
    total = np.empty(copies.shape[1], np.uint8)
    k = 0
    while k < len(pairs):
        i, weight, own_bin = pairs[k].i, pairs[k].weight, pairs[k].bin
        stop, most = k + 1, min(k + most_summed, len(pairs))
        while stop < most and pairs[stop].i == i and pairs[stop].bin == own_bin and pairs[stop].weight == weight:
            stop += 1
        first, second = pairs[k].j, pairs[min(k + 1, stop - 1)].j
        both = np.uint8(255 if stop > k + 1 else 0)  # a mask, which drops the second if there is only one
        for b in range(width):
            total[b] = copies[first, b] + (copies[second, b] & both)
        k += 2
        while k + 4 <= stop:  # four at a time, so that their cache misses overlap
            j0, j1, j2, j3 = pairs[k].j, pairs[k + 1].j, pairs[k + 2].j, pairs[k + 3].j
            for b in range(width):
                total[b] += copies[j0, b] + copies[j1, b] + copies[j2, b] + copies[j3, b]
            k += 4
        for rest in range(k, stop):
            j = pairs[rest].j
            for b in range(width):
                total[b] += copies[j, b]
        step = np.uint64(own_bin // bins_a_step)
        for b in range(width):
            out[step, b] += weight * np.float32(np.int32(np.uint16(np.uint16(copies[i, b]) * np.uint16(total[b]))))
        k = stop
