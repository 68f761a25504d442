"""A sample of the distinct places of some points, which does not depend on their order or on how often they repeat."""

from collections.abc import Iterable

import numpy as np

from spatialdb.compute.jit import exact_kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints

MOST = 32_768
_SLOTS = 8 * MOST


def sampled_places(points: Iterable[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """All of them, or else the `MOST` with the lowest hashes. The arrays may be on disk."""

    def sample(unit: tuple[Floats, Floats, slice]) -> tuple[Ints, Floats, Floats]:
        x, y = (np.require(axis[unit[2]], np.float64, ["C", "W"]) for axis in unit[:2])
        hashes, index = _lowest_hashes(x.view(np.uint64), y.view(np.uint64))
        return hashes, x[index], y[index]

    units = [(x, y, part) for x, y in points for part in slices(len(x), 1 << 22)]
    hashes, x, y = (np.concatenate(parts) for parts in zip(*in_parallel(sample, units), strict=True))
    first = np.unique(hashes, return_index=True)[1][:MOST]
    return x[first], y[first]


@exact_kernel
def _lowest_hashes(x: Ints, y: Ints) -> tuple[Ints, Ints]:
    """Wegman's adaptive sampling: whenever the table fills, the limit on the hashes halves."""
    slots = 64
    while slots < min(4 * len(x), _SLOTS):
        slots *= 2
    hashes, index = np.zeros(slots, np.uint64), np.zeros(slots, np.int64)
    limit, held = np.uint64(0xFFFFFFFFFFFFFFFF), 0
    for p in range(len(x)):
        own = _scrambled(_scrambled(x[p]) + y[p]) | np.uint64(1)  # zero marks an empty slot
        if own <= limit:
            held += _insert(hashes, index, own, p)
            if held > 2.5 * MOST:
                limit >>= np.uint64(1)
                kept = np.flatnonzero((hashes > 0) & (hashes <= limit))
                old_hashes, old_index, held = hashes[kept], index[kept], len(kept)
                hashes[:] = 0
                for k in range(held):
                    _insert(hashes, index, old_hashes[k], old_index[k])
    kept = np.flatnonzero(hashes)
    return hashes[kept], index[kept]


@exact_kernel
def _insert(hashes: Ints, index: Ints, own: np.uint64, point: int) -> int:
    """1 if it is new."""
    last = len(hashes) - 1
    slot = np.int64(own >> np.uint64(1)) & last
    while hashes[slot] != own:
        if hashes[slot] == 0:
            hashes[slot], index[slot] = own, point
            return 1
        slot = (slot + 1) & last
    return 0


@exact_kernel
def _scrambled(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(32))
