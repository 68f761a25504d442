"""What K is computed of: one set of points or two, perhaps weighted against their intensity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Points:
    """All are (n,). Pairs run from the first set to the second, or if there is no second, within the first."""

    x: Floats
    y: Floats
    mass: Floats | None = None  # its set's mean intensity over that at the point
    second: Flags | None = None  # whether a point is of the second set

    def __len__(self) -> int:
        return len(self.x)

    def take(self, which: Flags | Ints) -> "Points":
        mass = None if self.mass is None else self.mass[which]
        second = None if self.second is None else self.second[which]
        return Points(self.x[which], self.y[which], mass, second)

    def sorted(self) -> "Points":
        """In a fixed order, so that what is drawn from them does not depend on the order in which they were read."""
        return self.take(np.lexsort([self.y, self.x] if self.second is None else [self.second, self.y, self.x]))

    def sets(self) -> list["Points"]:
        if self.second is None:
            return [self]
        alone = Points(self.x, self.y, self.mass)
        return [alone.take(~self.second), alone.take(self.second)]

    @staticmethod
    def of(sets: Sequence["Points"]) -> "Points":
        if len(sets) == 1:
            return sets[0]
        first, second = sets
        mass = None if first.mass is None or second.mass is None else np.r_[first.mass, second.mass]
        flags = np.arange(len(first) + len(second)) >= len(first)
        return Points(np.r_[first.x, second.x], np.r_[first.y, second.y], mass, flags)

    @property
    def sizes(self) -> tuple[int, int]:
        """The sizes of the set that pairs start from, and of the one that they end in."""
        if self.second is None:
            return len(self), len(self)
        return int((~self.second).sum()), int(self.second.sum())

    @property
    def unordered_pairs(self) -> float:
        """Roughly how many pairs there are, if i to j and j to i count as one."""
        return math.prod(self.sizes) / (2 if self.second is None else 1)

    @property
    def pairs(self) -> float:
        """What the weighted count is divided by. With masses, that is spatstat's renormalising."""
        first, second = self.sizes
        if self.mass is None:
            return first * (second - float(self.second is None))
        if self.second is None:
            return first * float(self.mass.sum())
        return math.sqrt(first * second * self.mass[self.second].sum() * self.mass[~self.second].sum())
