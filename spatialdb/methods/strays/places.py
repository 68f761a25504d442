"""A sample of the distinct places of some points, which does not depend on their order or on how often they repeat."""

from collections.abc import Iterable

import numpy as np

from spatialdb.compute.jit import exact_kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints

MOST = 32_768
_FULLEST, _MOST_SLOTS = 5 * MOST // 2, 8 * MOST  # of the hash table


def sampled_places(points: Iterable[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """From pairs of x and y, which may be on disk: all distinct places, or else the `MOST` with the lowest hashes."""
    units = [(x, y, part) for x, y in points for part in slices(len(x), 1 << 22)]
    hashes, x, y = np.hstack(list(in_parallel(_lowest_hashes, units)))
    first = np.unique(hashes, return_index=True)[1][:MOST]
    return x[first].view(float), y[first].view(float)


def _lowest_hashes(unit: tuple[Floats, Floats, slice]) -> Ints:
    """Rows of hashes, and of the bits of x and y. Wegman's adaptive sampling: a full table halves their limit."""
    x, y = (np.require(axis[unit[2]], np.float64, ["C", "W"]).view(np.uint64) for axis in unit[:2])
    table = np.zeros((min(4 << len(x).bit_length(), _MOST_SLOTS), 3), np.uint64)
    limit, held = np.uint64(2**64 - 1), 0
    while (done := _insert(table, x, y, limit, _FULLEST - held)) < len(x):
        x, y, limit = x[done:], y[done:], limit >> np.uint64(1)
        kept = table.compress((table[:, 0] > 0) & (table[:, 0] <= limit), axis=0)
        table.fill(0)
        held = _insert(table, kept[:, 1].copy(), kept[:, 2].copy(), limit, _FULLEST)
    return table.compress(table[:, 0] > 0, axis=0).T


@exact_kernel
def _insert(table: Ints, x: Ints, y: Ints, limit: np.uint64, most_new: int) -> int:
    """Enter the places whose hashes are within the limit, by linear probing. Returns how many it has gone through."""
    last = len(table) - 1
    for p in range(len(x)):
        own = _scrambled(_scrambled(x[p]) + y[p]) | np.uint64(1)  # zero marks an empty slot
        if own > limit:
            continue
        slot = np.int64(own >> np.uint64(1)) & last
        while table[slot, 0] != own and table[slot, 0] != 0:
            slot = (slot + 1) & last
        if table[slot, 0] == 0:
            if most_new == 0:
                return p
            table[slot, 0], table[slot, 1], table[slot, 2] = own, x[p], y[p]
            most_new -= 1
    return len(x)


@exact_kernel
def _scrambled(z: np.uint64) -> np.uint64:
    """A hash with SplitMix64's multipliers."""
    z = (z ^ (z >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(32))
