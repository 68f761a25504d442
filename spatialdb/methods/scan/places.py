"""The distinct places of some points, joined into cells where they are too many to search."""

from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.lengths import round_length

MOST_PLACES = 20_000
USUAL_SHARE = 0.25  # of the points, in a circle of the default radius
_SAMPLE = 1500  # points, between which all distances are taken
_FINEST = 2.0**-14  # the first cells that are tried, as a share of the width of most of the points


@dataclass(frozen=True)
class Places:
    x: Floats  # (places,): for a cell, the mean of its points
    y: Floats
    of_point: Ints  # (n,)
    cell: float | None  # the side of a cell, if places were joined

    def __len__(self) -> int:
        return len(self.x)

    def totals(self, weights: Floats | None) -> Floats:
        """The (n,) weights, or else the points, added up by place."""
        return np.bincount(self.of_point, weights, len(self)).astype(float)


@dataclass(frozen=True)
class DatedPoints:
    """Each array is (n,)."""

    x: Floats
    y: Floats
    days: Floats
    weights: Floats | None
    places: Places


def places_of(x: Floats, y: Floats) -> Places:
    """In the order of x and then y, whatever that of the (n,) points."""
    step = len(x) // (20 * MOST_PLACES) + 1
    if len(np.unique(x[::step] + 1j * y[::step])) <= MOST_PLACES:
        (xs, column), (ys, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
        keys, of_point = np.unique(column * len(ys) + row, return_inverse=True)
        if len(keys) <= MOST_PLACES:
            return Places(xs[keys // len(ys)], ys[keys % len(ys)], of_point, None)
    return _joined(x, y)


def _joined(x: Floats, y: Floats) -> Places:
    """Into the finest round squares of which few enough are occupied."""
    width = max(np.ptp(np.quantile(axis, [0.01, 0.99])) for axis in (x, y)) or max(np.ptp(x), np.ptp(y))
    size, step = round_length(_FINEST * float(width)), len(x) // (20 * MOST_PLACES) + 1
    for some in (slice(None, None, step), slice(None)):  # a sample rules most sizes out quickly
        while len(keys := np.unique(cell_keys(x[some], y[some], size))) > MOST_PLACES:
            size = round_length(1.01 * size, up=True)
    of_point = np.searchsorted(keys, cell_keys(x, y, size))
    counts = np.bincount(of_point)
    # To the centimetre, so that the order in which the points were added up does not show.
    mean_x, mean_y = ((np.bincount(of_point, axis) / counts).round(2) for axis in (x, y))
    return Places(mean_x, mean_y, of_point, size)


def cell_keys(x: Floats, y: Floats, size: float) -> Ints:
    """A number for the square that each of (n,) points is in."""
    return (np.floor(x / size).astype(np.int64) << 32) + np.floor(y / size).astype(np.int64)


def radius_holding(places: Places, totals: Floats, share: float) -> float:
    """The distance within which a typical point has this share of the points elsewhere. It is rounded to two digits."""
    chosen = np.searchsorted(np.cumsum(totals), (np.arange(_SAMPLE) + 0.5) * totals.sum() / _SAMPLE)
    x, y = places.x[chosen], places.y[chosen]
    distances = np.hypot(x[:, None] - x, y[:, None] - y)
    apart = distances[distances > 0]
    return float(f"{np.quantile(apart, share):.2g}") if len(apart) else 1.0
