"""Surfaces held on a lattice whose spacing follows the bandwidth and not the cell size.

A lattice holds either the surface itself, to be interpolated, or binned points, to be convolved with a Gaussian.
Either way a cell is a weighted sum of the nodes near it, its taps, taken first along rows and then along columns.
"""

import math
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from spatialdb.compute import gpu
from spatialdb.compute.jit import kernel
from spatialdb.compute.placement import zeros
from spatialdb.geo.arrays import Box, Flags, Floats, Ints
from spatialdb.methods.density.chart import widest_shrink
from spatialdb.methods.density.node_weights import LAGRANGE_TAPS, lagrange, spline
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.density.stamps import stamp

# Binning by cubic B-splines adds a variance of exactly spacing² / 3 wherever the point lies, and no skew. Taking that
# off the Gaussian leaves an error of fourth order: about 1e-4 of the peak at three nodes a bandwidth.
_SPREAD = math.sqrt(3**2 - 1 / 3)  # in nodes
_GAUSSIAN_TAPS = 28
_MARGIN = _GAUSSIAN_TAPS // 2 + 1  # nodes beyond its box that a binned lattice needs
_CROWD = 5000  # points, above which those that cannot be binned are merged
_MOST_SQUARES_A_POINT = 50  # with more, merging would find too few points that share one


@dataclass
class Lattice:
    """Node [j, i] of `values` is at (u0 + i · du, v0 + j · dv). During a turn on a GPU, new lattices are made there."""

    values: Floats
    u0: float
    v0: float
    du: float
    dv: float
    binned: bool

    @staticmethod
    def covering(box: Box, spacing: float, radius: float, *, binned: bool = False) -> "Lattice":
        """An empty lattice that can give the surface anywhere in the box. `spacing` is in metres on the ground."""
        west, south, east, north = box
        margin = _MARGIN if binned else LAGRANGE_TAPS // 2 + 1
        du = spacing / widest_shrink(south - _MARGIN * spacing, north + _MARGIN * spacing, radius)
        if radius:
            du = min(du, radius / 8)  # round a pole the surface still varies with longitude
        shape = (math.ceil((north - south) / spacing) + 2 * margin + 1, math.ceil((east - west) / du) + 2 * margin + 1)
        return Lattice(zeros(shape), west - margin * du, south - margin * spacing, du, spacing, binned)

    def add(self, sources: Sources) -> "Lattice":
        """Add the sources' kernels, and return the lattice."""
        if not self.binned:
            if len(sources) > _CROWD and len(sources.bandwidths) == 1:
                sources = _merged(sources, self.du / self.dv)
            stamp(self.values, self.u0, self.du, self.v0 + self.dv * np.arange(self.values.shape[0]), sources)
        elif gpu.holds(self.values):
            _cuda().bin_points(self.values, self.u0, self.v0, 1 / self.du, sources)
        else:
            _bin(self.values, self.u0, self.v0, 1 / self.du, sources.u, sources.v, sources.weights)
        return self

    def finish(self) -> "Lattice":
        """Round to single precision, which serves once the sums are made, and return the lattice."""
        if not gpu.holds(self.values):
            self.values = self.values.astype(np.float32)
        return self

    def render(self, out: Floats, us: Floats, vs: Floats) -> None:
        """Add the surface at (us[i], vs[j]) to out[j, i]."""
        first_u, taps_u = self._taps((us - self.u0) / self.du)
        first_v, taps_v = self._taps((vs - self.v0) / self.dv)
        if gpu.holds(out):
            _cuda().render(out, self.values, first_u, taps_u, first_v, taps_v)
            return
        taps = taps_u.shape[1]
        filled: Any = self.values[first_v[0] : first_v[-1] + taps, first_u[0] : first_u[-1] + taps].any(axis=1)
        workspace = np.empty((len(filled) + 1, len(us)), np.float32)
        _render(out, self.values, first_u, taps_u, first_v, taps_v, filled, workspace[1:], workspace[0])

    def at(self, u: Floats, v: Floats, radius: float) -> Floats:
        """The surface at (n,) scattered places. It is zero beyond the box that the lattice covers."""
        smooth, out = self.smoothed(), np.zeros(len(u))
        _interpolate(out, smooth.values, u, v, smooth.u0, smooth.v0, self.du, self.dv, 2 * math.pi * radius)
        return out

    def smoothed(self) -> "Lattice":
        """A lattice that holds the surface itself: this one, unless it is binned."""
        if not self.binned:
            return self
        (rows, columns), inset = self.values.shape, _GAUSSIAN_TAPS // 2
        us = self.u0 + self.du * np.arange(inset, columns - inset)
        vs = self.v0 + self.dv * np.arange(inset, rows - inset)
        smooth = Lattice(zeros((len(vs), len(us))), us[0], vs[0], self.du, self.dv, binned=False)
        self.render(smooth.values, us, vs)
        return smooth.finish()

    def occupied(self, u_spans: Floats, v_spans: Floats) -> Flags:
        """Whether the surface is anywhere above zero in each box: (j, i) flags from (i, 2) and (j, 2) spans."""
        half = (_GAUSSIAN_TAPS if self.binned else LAGRANGE_TAPS) // 2
        columns = ((u_spans - self.u0) / self.du).astype(int) + np.array([1 - half, 1 + half])
        rows = ((v_spans - self.v0) / self.dv).astype(int) + np.array([1 - half, 1 + half])
        strips = np.array([self.values[first:stop].any(axis=0) for first, stop in rows])
        return np.array([strips[:, first:stop].any(axis=1) for first, stop in columns]).T

    def _taps(self, places: Floats) -> tuple[Ints, Floats]:
        """For (n,) places on one axis, counted in nodes: the first node that each takes, and the (n, taps) weights."""
        below = places.astype(np.int64)
        if not self.binned:
            weights = np.empty((len(places), LAGRANGE_TAPS), np.float32)
            _lagrange_weights(weights, places - below)
            return below - (LAGRANGE_TAPS // 2 - 1), weights
        first = below - (_GAUSSIAN_TAPS // 2 - 1)
        offsets = np.arange(_GAUSSIAN_TAPS, dtype=np.float32) - (places - first).astype(np.float32)[:, None]
        height = np.float32(1 / (math.sqrt(2 * math.pi) * _SPREAD * self.dv))
        return first, height * np.exp(offsets * offsets * np.float32(-0.5 / _SPREAD**2))


def _cuda() -> Any:
    return import_module("spatialdb.methods.density.cuda")


def _merged(sources: Sources, stretch: float) -> Sources:
    """Move the points of each small square to their centre of weight, so that cost stops growing with a crowd.

    For the Gaussian the squares are an eighth of the bandwidth, which moves a value by 0.13% of the peak, or 0.4% if
    all points sit in corners. `stretch` is their width in u over their height in v.
    """
    dv = sources.bandwidths[0] / max(8, 2 * sources.kernel.nodes)
    du, (west, south, east, north) = dv * stretch, sources.extent()
    columns, rows = int((east - west) / du) + 1, int((north - south) / dv) + 1
    if columns * rows > _MOST_SQUARES_A_POINT * len(sources):
        return sources
    slots = np.zeros((rows + 1, columns + 1), np.int32)
    sums = np.zeros((3, min(len(sources), slots.size)))
    count = _sum_by_square(sums, slots, sources.u, sources.v, sources.weights, west, south, du, dv)
    u, v, weights = sums[:, :count]
    return replace(sources, u=u / weights, v=v / weights, weights=weights)


@kernel
def _sum_by_square(
    sums: Floats, slots: Ints, u: Floats, v: Floats, weights: Floats, west: float, south: float, du: float, dv: float
) -> int:
    """Give each square with any weight a column of Σ w u, Σ w v and Σ w. Returns the number of those squares."""
    count = 0
    for p in range(len(u)):
        weight, square = weights[min(p, len(weights) - 1)], (int((v[p] - south) / dv), int((u[p] - west) / du))
        if weight > 0:
            if slots[square] == 0:
                count += 1
                slots[square] = count
            slot = slots[square] - 1
            sums[0, slot] += weight * u[p]
            sums[1, slot] += weight * v[p]
            sums[2, slot] += weight
    return count


@kernel
def _bin(values: Floats, u0: float, v0: float, per_node: float, u: Floats, v: Floats, weights: Floats) -> None:
    """Share each point's weight among the 4 x 4 nodes round it, unless some of those are missing."""
    rows, columns = values.shape
    for p in range(len(u)):
        a, b = (u[p] - u0) * per_node, (v[p] - v0) * per_node
        if 1 <= a < columns - 2 and 1 <= b < rows - 2:
            i, j = int(a), int(b)
            across, along = spline(a - i), spline(b - j)
            weight = weights[min(p, len(weights) - 1)]
            for row in range(4):
                for column in range(4):
                    values[np.uint64(j - 1 + row), np.uint64(i - 1 + column)] += weight * along[row] * across[column]


@kernel
def _lagrange_weights(out: Floats, fractions: Floats) -> None:
    for k in range(len(fractions)):
        for t, weight in enumerate(lagrange(fractions[k])):
            out[k, t] = weight


@kernel
def _render(
    out: Floats, values: Floats, first_u: Ints, taps_u: Floats, first_v: Ints, taps_v: Floats, filled: Flags,
    smoothed: Floats, row: Floats,
) -> None:  # fmt: skip
    """out += V · values · Uᵀ for banded U and V, over the `filled` rows of nodes. The last two are workspace."""
    taps, columns, south = taps_u.shape[1], len(first_u), first_v[0]
    for j in range(len(filled)):
        if filled[j]:
            for i in range(columns):
                total, first = np.float32(0), np.uint64(first_u[i])
                for t in range(np.uint64(taps)):
                    total += taps_u[i, t] * values[np.uint64(south + j), first + t]
                smoothed[j, i] = total
    for k in range(len(first_v)):
        for i in range(columns):
            row[i] = 0
        for t in range(taps):
            j, weight = first_v[k] + t - south, taps_v[k, t]
            if filled[j]:
                for i in range(columns):
                    row[i] += weight * smoothed[j, i]
        for i in range(columns):
            out[k, i] += row[i] if row[i] > 0 else 0.0  # interpolation can dip below zero in a kernel's tail


@kernel
def _interpolate(
    out: Floats, values: Floats, u: Floats, v: Floats, u0: float, v0: float, du: float, dv: float, turn: float
) -> None:
    """Lagrange's interpolation on 6 x 6 nodes. `turn` is the period of u on the sphere, and 0 on the plane."""
    rows, columns = values.shape
    for p in range(len(u)):
        a, b = (u[p] - u0) / du, (v[p] - v0) / dv
        if turn and not 2 <= a < columns - 3:
            a += turn / du if a < 2 else -turn / du
        if 2 <= a < columns - 3 and 2 <= b < rows - 3:
            i, j, total = int(a), int(b), 0.0
            across, along = lagrange(a - i), lagrange(b - j)
            for row in range(LAGRANGE_TAPS):
                for column in range(LAGRANGE_TAPS):
                    total += along[row] * across[column] * values[np.uint64(j - 2 + row), np.uint64(i - 2 + column)]
            out[p] = max(total, 0.0)
