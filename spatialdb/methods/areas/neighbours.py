"""Which areas touch which."""

from typing import NamedTuple

import numpy as np

from spatialdb.compute.jit import exact_kernel
from spatialdb.geo.arrays import Floats, Ints


class Neighbours(NamedTuple):
    """Area i's neighbourhood is `members[starts[i]:starts[i + 1]]`. It holds the area itself."""

    starts: Ints
    members: Ints

    @classmethod
    def of(cls, areas: int, first: Ints, second: Ints) -> "Neighbours":
        """Build the neighbourhoods of so many areas from pairs that touch, in either order and with any repeats."""
        own = np.arange(areas)
        pairs = np.sort(np.r_[first, second, own] * areas + np.r_[second, first, own])
        area, members = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], areas)
        return cls(np.searchsorted(area, np.arange(areas + 1)), members)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def sums(self, values: Floats) -> Floats:
        """Sum (areas, columns) values over each area's neighbourhood, into an array of the same shape."""
        return _sums(self.starts, self.members, np.ascontiguousarray(values, np.float64))


@exact_kernel
def _sums(starts: Ints, members: Ints, values: Floats) -> Floats:
    out = np.zeros_like(values)
    for area in range(len(values)):
        for member in members[starts[area] : starts[area + 1]]:
            for column in range(values.shape[1]):
                out[area, column] += values[member, column]
    return out
