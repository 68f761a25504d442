"""Point density's grid: snapping to it, and the sums of its occupied cells for points that are on disk."""

import math

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints

CHANNELS = 5  # the sums of a site: weight, dated weight, Σ w t, Σ w t² and Σ w t³
_CHUNK = 1 << 20


class OccupiedCells:
    """The cells that hold a point, row by row and from west to east.

    If `spherical`, the points are in degrees, and the size of a cell in radians.
    """

    def __init__(self, x: Floats, y: Floats, size: float, spherical: bool) -> None:
        self._x, self._y, self._size, self._spherical = x, y, size, spherical
        held: list[Ints] = [np.empty(0, np.int64)]
        for keys in in_parallel(lambda part: np.unique(self._snapped(part)[0]), slices(len(x), _CHUNK)):
            held.append(keys)
            if sum(map(len, held)) > 2 * len(held[0]) + 4 * _CHUNK:
                held = [np.unique(np.concatenate(held))]
        self._keys = np.unique(np.concatenate(held))
        self.rows = self._keys >> 32

    def _snapped(self, part: slice) -> tuple[Ints, Floats, Floats]:
        """Keys that sort like the cells, and their centres. Centres in a row are over half a size apart."""
        u, v = (np.radians(axis[part]) if self._spherical else np.array(axis[part]) for axis in (self._x, self._y))
        rows = snap(u, v, self._size, self._spherical)
        return (rows << 32) + np.rint(2 * u / self._size).astype(np.int64) + 2**31, u, v

    def _located(self, part: slice) -> tuple[Ints, Floats, Floats]:
        keys, u, v = self._snapped(part)
        order, cells = np.argsort(keys), np.empty(len(keys), np.int64)
        cells[order] = np.searchsorted(self._keys, keys[order])  # sorted keys are found far faster
        return cells, u, v

    def of(self, part: slice) -> Ints:
        """The cells of these points."""
        return self._located(part)[0]

    def sums(self, weights: Floats | None, days: Floats | None, origin: float) -> tuple[Floats, Floats, Floats]:
        """Each cell's centre as u and v, and its sums, (cells, CHANNELS). Days count from `origin`."""
        centres, sums = np.empty((2, len(self._keys))), np.zeros((len(self._keys), CHANNELS))
        parts = slices(len(self._x), _CHUNK)
        for part, (cells, u, v) in zip(parts, in_parallel(self._located, parts), strict=True):
            centres[:, cells] = u, v
            times = np.full(len(u), np.nan) if days is None else days[part] - origin
            _add(sums, cells, np.ones(len(u)) if weights is None else weights[part], times)
        return centres[0], centres[1], sums


@kernel
def _add(sums: Floats, cells: Ints, weights: Floats, times: Floats) -> None:
    for p in range(len(cells)):
        add_point(sums, cells[p], weights[p], times[p])


@kernel
def add_point(sums: Floats, site: int, term: float, time: float) -> None:
    """Add to a site's sums. `term` is the point's weight, and `time` NaN if it is undated."""
    sums[site, 0] += term
    for channel in range(1, 1 if math.isnan(time) else CHANNELS):
        sums[site, channel] += term
        term *= time


@kernel
def snap(u: Floats, v: Floats, size: float, spherical: bool) -> Ints:
    """Move the points to their cells' centres, and return their rows. On the sphere each row has its own columns."""
    rows = np.empty(len(u), np.int64)
    for p in range(len(u)):
        rows[p] = math.floor(v[p] / size)
        v[p] = (rows[p] + 0.5) * size
        if spherical:
            v[p] = min(max(v[p], -math.pi / 2), math.pi / 2)
            columns = max(round(2 * math.pi * math.cos(v[p]) / size), 1)
            column = math.floor((u[p] / (2 * math.pi) + 0.5) * columns) % columns
            u[p] = (column + 0.5) * 2 * math.pi / columns - math.pi
        else:
            u[p] = (math.floor(u[p] / size) + 0.5) * size
    return rows
