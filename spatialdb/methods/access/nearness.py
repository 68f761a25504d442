"""Whether points lie nearer to roads than their region does."""

import math

import numpy as np
from scipy import fft
from scipy.special import kolmogorov

from spatialdb.geo.arrays import Floats, Ints

_MOST_CELLS = 4_000_000
LEAST_P = 0.001  # neighbouring shifts are nearly the same, so there are too few to support less


def shares_within(distances: Floats, limits: Floats) -> Floats:
    """The share of the distances that are no greater than each limit."""
    return np.searchsorted(np.sort(distances), limits, "right") / len(distances)


def kolmogorov_smirnov(points: Floats, region: Floats) -> tuple[float, float]:
    """The largest gap between two samples' distribution functions, and its p-value by Stephens's formula.

    The null is that both are independent draws from one distribution.
    """
    limits = np.unique(np.r_[points, region])
    statistic = float(np.abs(shares_within(points, limits) - shares_within(region, limits)).max())
    root = math.sqrt(len(points) * len(region) / (len(points) + len(region)))
    return statistic, float(kolmogorov((root + 0.12 + 0.11 / root) * statistic))


class ShiftTest:
    """Sets the points against every shift of their whole pattern, which keeps its clusters and loses its roads.

    The statistic is the mean rank of the points' distances among the region's. A shift wraps round the bounding box.
    Points that it moves out of the region are dropped, and the statistic is scaled by the root of the number left.
    """

    def __init__(self, x: Floats, y: Floats, distances: Floats, area: float) -> None:
        """Takes places that are spread evenly over the region, with their distances to a road: each (places,)."""
        self._sorted, self._corner = np.sort(distances), (x.min(), y.min())
        self._side = math.sqrt(max(2 * area / len(x), float(np.ptp(x) * np.ptp(y)) / _MOST_CELLS))
        self._shape = tuple(fft.next_fast_len(int(np.ptp(axis) / self._side) + 1, real=True) for axis in (y, x))
        cells, first = np.unique(self._cells(x, y), return_index=True)  # one place a cell: a mean would vary too little
        ranks, inside = np.zeros((2, math.prod(self._shape)))
        ranks[cells], inside[cells] = self._ranks(distances[first]), 1
        ranks[cells] -= ranks[cells].mean()
        self._spectra = [fft.rfft2(each.reshape(self._shape)) for each in (ranks, inside)]

    def _cells(self, x: Floats, y: Floats) -> Ints:
        west, south = self._corner
        column, row = ((x - west) // self._side).astype(int), ((y - south) // self._side).astype(int)
        return np.ravel_multi_index((row, column), self._shape, mode="clip")

    def _ranks(self, distances: Floats) -> Floats:
        """From -0.5 for the nearest to 0.5 for the farthest; ties share one."""
        twice = np.searchsorted(self._sorted, distances, "left") + np.searchsorted(self._sorted, distances, "right")
        return twice / (2 * len(self._sorted)) - 0.5

    def __call__(self, x: Floats, y: Floats, distances: Floats) -> tuple[float, float]:
        """The mean rank, and its two-sided p-value. All shifts come from one cross-correlation."""
        counts = np.bincount(self._cells(x, y), minlength=math.prod(self._shape)).reshape(self._shape)
        own = fft.rfft2(counts).conj()
        sums, kept = (fft.irfft2(own * spectrum, self._shape) for spectrum in self._spectra)
        usable = kept >= min(len(x) / 4, kept.max() / 2)  # shifts that leave enough of the points in the region
        mean = float(self._ranks(distances).mean())
        as_far = np.abs(sums[usable]) / np.sqrt(kept[usable]) >= abs(mean) * math.sqrt(len(x)) - 1e-9
        return mean, max(float(as_far.mean()), LEAST_P)
