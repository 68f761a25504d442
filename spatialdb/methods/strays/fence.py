"""Tells the populations of a pattern from its strays.

All goes by distinct places, since a geocoder sends any number of failures to one spot. The pattern's size is the longer
side of the box that holds the middle 80% each way. Places hang together unless a gap of a quarter to half of that size
parts them, and enough that hang together are a population. A stray lies more than that size outside the box round all
populations. If that makes more than a few, they are a thin population themselves, and the size is doubled.
"""

import math
from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Box, Flags, Floats
from spatialdb.methods.strays.groups import FEW, FEWEST_PLACES, POPULATION, core_of, populations_of


@dataclass(frozen=True)
class Fence:
    """Strays lie outside. In degrees, its west and east may be beyond ±180."""

    box: Box
    in_degrees: bool

    def outside(self, x: Floats, y: Floats) -> Flags:
        west, south, east, north = self.box
        beside = (x < west) | (x > east)
        if self.in_degrees:
            beside[beside] = (x[beside] - west) % 360 > east - west
        return beside | (y < south) | (y > north)

    @property
    def condition(self) -> str:
        """An expression for --where that is true of the points inside."""
        west, south, east, north = self.box
        tests = [f"y between {south:.12g} and {north:.12g}"]
        if not self.in_degrees or (west >= -180 and east <= 180):
            tests.insert(0, f"x between {west:.12g} and {east:.12g}")
        elif east - west < 360:
            tests.insert(0, f"x not between {(east + 180) % 360 - 180:.12g} and {(west + 180) % 360 - 180:.12g}")
        return " and ".join(tests)


def fence_round(x: Floats, y: Floats, *, in_degrees: bool) -> Fence | None:
    """The fence for these distinct places, or a sample of them. None if they are too few or too alike to tell."""
    if len(x) < FEWEST_PLACES:
        return None
    cosine = 1.0  # of the latitude, which makes degrees east as long as degrees north
    if in_degrees:
        x, cosine = unwrapped(x), max(math.cos(math.radians(np.median(y))), 0.05)
    places = np.column_stack([x * cosine, y])
    core = core_of(places)
    size = float(np.ptp(core, axis=0).max())
    most_strays = max(FEW * len(x), min(POPULATION[0], len(x) / 10))
    while size > 0:
        held = np.vstack([core, *(places[members] for members in populations_of(places, size, len(places)))])
        low, high = (held.min(axis=0) - size) / (cosine, 1), (held.max(axis=0) + size) / (cosine, 1)
        digits = 1 - math.floor(math.log10(size))  # so that the condition is short, and exact
        (west, south), (east, north) = low.round(digits).tolist(), high.round(digits).tolist()
        fence = Fence((west, south, east, north), in_degrees)
        if fence.outside(x, y).sum() <= most_strays:
            return fence
        size *= 2
    return None


def unwrapped(lon: Floats) -> Floats:
    """The longitudes, cut on the far side of the globe from their mean, and not at 180°."""
    turns = np.radians(lon)
    middle = math.degrees(math.atan2(np.sin(turns).sum(), np.cos(turns).sum()))
    return lon - 360 * np.round((lon - middle) / 360)
