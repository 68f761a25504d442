"""The trend that K is measured against. Each kind can weigh a set of points, and draw another of its size."""

import math
from collections.abc import Callable

import numpy as np
import shapely

from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.region import edges_of
from spatialdb.methods.areas.polygon_index import PolygonIndex
from spatialdb.methods.bandwidth.likelihood import Likelihood
from spatialdb.methods.density.sources import as_array
from spatialdb.methods.locations import locations_of
from spatialdb.methods.ripley.points import Points
from spatialdb.methods.ripley.uniform import UniformSampler

_CELLS, _MOST_CELLS = 250_000, 4_000_000  # of a mapped trend: in the region, and in its box


class Even:
    """No trend."""

    def __init__(self, region: shapely.Geometry) -> None:
        self._sampler = UniformSampler(region)

    def weigh(self, points: Points) -> Points:
        return points

    def draw(self, random: np.random.Generator, observed: Points) -> Points:
        return Points(*self._sampler.draw(random, len(observed)))


class Smoothed:
    """The points' own Gaussian estimate, with Diggle's edge correction. A point has no part in its own intensity."""

    def __init__(self, region: shapely.Geometry, bandwidth: float) -> None:
        self._bandwidth, self._area, self._edges = bandwidth, region.area, edges_of(region)
        self._index = PolygonIndex.of(np.array([region]))

    def weigh(self, points: Points) -> Points:
        """However lonely, a point stands for no more than the whole region."""
        estimate = Likelihood(locations_of(points.x, points.y, 0.0), as_array(1.0), self._edges)
        expected = np.maximum(estimate.without_itself(self._bandwidth) * self._area, 1)
        return Points(points.x, points.y, len(points) / expected)

    def draw(self, random: np.random.Generator, observed: Points) -> Points:
        """From kernels that are cut to the region, which is what the correction does. The drawn points are weighed by
        an estimate of their own, since an estimate absorbs some of the clustering that a true intensity leaves."""
        centres = np.column_stack([observed.x, observed.y])[random.integers(len(observed), size=len(observed))]
        xy = _inside(self._index, len(observed), lambda which: random.normal(centres[which], self._bandwidth))
        return self.weigh(Points(*xy))


class Mapped:
    """In proportion to a known surface. Points are drawn from its values on a fine grid."""

    def __init__(self, region: shapely.Geometry, surface: Callable[[Floats, Floats], Floats]) -> None:
        west, south, east, north = region.bounds
        self._index = PolygonIndex.of(np.array([region]))
        self._side = side = math.sqrt(max(region.area / _CELLS, (east - west) * (north - south) / _MOST_CELLS))
        x, y = (each.ravel() for each in np.meshgrid(np.arange(west, east, side), np.arange(south, north, side)))
        # A cell on the border takes the value at a corner that is inside.
        places, unplaced = np.array([x + side / 2, y + side / 2]), self._index.locate(x + side / 2, y + side / 2) < 0
        central = ~unplaced
        for across, up in ((0, 0), (0, side), (side, 0), (side, side)):
            found = unplaced & (self._index.locate(x + across, y + up) >= 0)
            places[:, found], unplaced = (x[found] + across, y[found] + up), unplaced & ~found
        self._corners, self.values = np.column_stack([x, y])[~unplaced], surface(*places[:, ~unplaced])
        self.mean, self._running = float(self.values[central[~unplaced]].mean()), np.cumsum(self.values)

    def weigh(self, points: Points) -> Points:
        """Points keep the masses of their places: the surface's `mean` over its value there."""
        return points

    def draw(self, random: np.random.Generator, observed: Points) -> Points:
        cells = np.empty(len(observed), np.int64)

        def propose(which: Ints) -> Floats:
            cells[which] = np.searchsorted(self._running, random.random(len(which)) * self._running[-1], "right")
            return self._corners[cells[which]] + self._side * random.random((len(which), 2))

        x, y = _inside(self._index, len(observed), propose)
        return Points(x, y, self.mean / self.values[cells])


Trend = Even | Smoothed | Mapped


def _inside(index: PolygonIndex, count: int, propose: Callable[[Ints], Floats]) -> Floats:
    """Returns (2, count). `propose` gives (k, 2) for k of the points, and is asked again for any that are outside."""
    xy, missing = np.empty((2, count)), np.arange(count)
    while len(missing):
        xy[:, missing] = propose(missing).T
        missing = missing[index.locate(*xy[:, missing]) < 0]
    return xy
