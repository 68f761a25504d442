"""Point density (Evangelista and Beskow 2018): the events near each point, and the moments of their dates.

A site is a distinct place. Sites are sorted into bands of latitude, and by longitude within each. What a circle surely
covers of a band is a run, whose sum is a difference of two running totals. Only the sites at the run's two ends need
their distance measured. On a grid the sites are the occupied cells, a band has no thickness, and nothing is measured.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.jit import kernel
from spatialdb.compute.scratch import on_disk
from spatialdb.compute.threads import in_parallel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.point_density.occupied_cells import CHANNELS, OccupiedCells, add_point, snap

EARTH_RADIUS = 6_371_008.8
_UNIT = 1 << 16  # sites in a unit of work


@dataclass(frozen=True)
class Neighbourhoods:
    """Arrays are (sites,). The moments are NaN where no neighbour has a date, and the skew also if dates agree."""

    sites_of: Callable[[slice], Ints]  # of some of the points
    count: Floats
    mean: Floats
    sd: Floats
    skew: Floats


class _Sites(NamedTuple):
    u: Floats  # x, or longitude in radians; increasing within a band
    v: Floats
    first_point: Ints  # of each site, in `points`
    points: Ints
    first_site: Ints  # of each band
    low: Floats  # the least and greatest v of each band
    high: Floats
    reach: float  # the radius, in the units of v
    spherical: bool


def neighbourhoods(
    x: Floats, y: Floats, radius: float, grid: float, *, spherical: bool, weights: Floats | None = None,
    days: Floats | None = None, advance: Advance = ignore_progress,
) -> Neighbourhoods:  # fmt: skip
    """Sum the weights within `radius` of each point, and find the moments of their days, which are NaN if undated.

    Arrays are (n,). All is in metres, except that x and y are in degrees if `spherical`. A `grid` of 0 is exact.
    With a grid the points may be on disk, and memory then follows the occupied cells.
    """
    known = np.empty(0) if days is None else days[:: max(1, len(days) // 10_000)]
    origin = round(float(np.nanmedian(known))) if np.isfinite(known).any() else 0  # small numbers keep their digits
    sites_of: Callable[[slice], Ints]
    if on_disk(x):
        cells = OccupiedCells(x, y, grid / (EARTH_RADIUS if spherical else 1.0), spherical)
        u, v, cell_sums = cells.sums(weights, days, origin)
        one_each = np.arange(len(u) + 1)
        sites = _sites_of(u, v, cells.rows, one_each[:-1], one_each, _reach(u, v, radius, spherical), spherical)
        sites_of, weights, days = cells.of, None, None
    else:
        sites, site_of_point = _arrange(x, y, radius, grid, spherical)
        sites_of, cell_sums = site_of_point.__getitem__, np.empty((0, CHANNELS))
    weights = np.require([1] if weights is None else weights, np.float64, ["C", "W"])
    days = np.require([np.nan] if days is None else days, np.float64, ["C", "W"])
    out = np.empty((4, len(sites.u)))
    cuts = np.unique(np.r_[np.searchsorted(sites.first_site, np.arange(0, len(sites.u), _UNIT)), len(sites.low)])
    for _ in in_parallel(lambda bands: _sweep(sites, weights, days, cell_sums, origin, *bands, out), pairwise(cuts)):
        advance(1 / (len(cuts) - 1))
    return Neighbourhoods(sites_of, *out)


def _reach(u: Floats, v: Floats, radius: float, spherical: bool) -> float:
    reach = min(radius / EARTH_RADIUS, math.pi) if spherical else radius
    return float(reach + 1e-12 * reach + 4 * np.finfo(float).eps * max(np.abs(u).max(), np.abs(v).max()))  # ties count


def _sites_of(
    u: Floats, v: Floats, band: Ints, points: Ints, first_point: Ints, reach: float, spherical: bool
) -> _Sites:
    starts = np.flatnonzero(np.r_[True, band[1:] != band[:-1]])
    low, high = np.minimum.reduceat(v, starts), np.maximum.reduceat(v, starts)
    first_point, points = (np.asarray(each, np.uint32) for each in (first_point, points))
    return _Sites(u, v, first_point, points, np.r_[starts, len(u)], low, high, reach, spherical)


def _arrange(x: Floats, y: Floats, radius: float, grid: float, spherical: bool) -> tuple[_Sites, Ints]:
    """Sort the points into sites and bands. Also returns each point's site."""
    unit = EARTH_RADIUS if spherical else 1.0
    u, v = (np.radians(x), np.radians(y)) if spherical else (np.array(x, float), np.array(y, float))
    reach = _reach(u, v, radius, spherical)
    if grid:
        band = snap(u, v, grid / unit, spherical)
    else:
        band = np.floor(v / (reach / _bands_a_radius(u, v, reach))).astype(np.int64)
    band -= band.min()
    points = np.argsort(u)
    band = band[points].astype(np.uint16 if band.max() < 1 << 16 else np.int64)  # 16 bits sort by radix
    by_band = np.argsort(band, kind="stable")
    points, band = points[by_band].astype(np.uint32), band[by_band]
    del by_band
    u, v = u[points], v[points]
    new = np.r_[True, (u[1:] != u[:-1]) | (v[1:] != v[:-1])]
    site_of_point = np.empty(len(points), np.uint32)
    site_of_point[points] = np.cumsum(new, dtype=np.uint32) - 1
    first_point = np.r_[np.flatnonzero(new), len(points)]
    return _sites_of(u[new], v[new], band[new], points, first_point, reach, spherical), site_of_point


def _bands_a_radius(u: Floats, v: Floats, reach: float) -> int:
    """More bands leave fewer distances to measure. The best number grows with the root of the neighbours."""
    step = max(1, len(u) // 20_000)
    _, counts = np.unique(np.floor(u[::step] / reach) + 1j * np.floor(v[::step] / reach), return_counts=True)
    neighbours = math.pi * step * (counts * (counts - 1.0)).sum() / counts.sum()
    return int(np.clip(math.sqrt(neighbours) / 4, 1, 128))


@kernel
def _half_width(gap: float, cosines: float, reach: float, spherical: bool) -> float:
    """How far in u the radius reaches, at this distance in v; negative if not at all. On the sphere, by haversines."""
    if gap > reach:
        return -1.0
    if not spherical:
        return math.sqrt(reach * reach - gap * gap)
    share = math.sin((reach + gap) / 2) * math.sin((reach - gap) / 2) / max(cosines, 1e-300)
    return 2 * math.asin(math.sqrt(share)) if share < 1 else math.pi


@kernel
def _half_widths(s: _Sites, own: int, other: int) -> tuple[float, float]:
    """For any two sites of two bands: within the first they are surely neighbours, and beyond the second surely not."""
    nearest = max(s.low[other] - s.high[own], s.low[own] - s.high[other], 0.0)
    farthest = max(s.high[other] - s.low[own], s.high[own] - s.low[other])
    most = least = 1.0
    if s.spherical:
        for band in (own, other):
            most *= math.cos(min(max(0.0, s.low[band]), s.high[band]))
            least *= math.cos(max(-s.low[band], s.high[band]))
    return _half_width(farthest, most, s.reach, s.spherical), _half_width(nearest, least, s.reach, s.spherical)


@kernel
def _site_sums(s: _Sites, weights: Floats, days: Floats, origin: float, start: int, stop: int) -> Floats:
    sums = np.zeros((stop - start, CHANNELS))
    for site in range(start, stop):
        for k in range(s.first_point[site], s.first_point[site + 1]):
            p = np.int64(s.points[k])
            weight, day = weights[p if len(weights) > 1 else 0], days[p if len(days) > 1 else 0]
            add_point(sums, site - start, weight, day - origin)
    return sums


@kernel
def _positions(u: Floats, v: Floats, spherical: bool) -> Floats:
    """The sites in three dimensions, (sites, 3), where the chord stands for the distance."""
    space = np.zeros((len(u), 3))
    for k in range(len(u)):
        if spherical:
            ring = math.cos(v[k])
            space[k, 0], space[k, 1], space[k, 2] = ring * math.cos(u[k]), ring * math.sin(u[k]), math.sin(v[k])
        else:
            space[k, 0], space[k, 1] = u[k], v[k]
    return space


@kernel
def _bands_in_reach(s: _Sites, first: int, last: int) -> tuple[int, int]:
    south, north = s.low[first] - s.reach, s.high[last] + s.reach
    return int(np.searchsorted(s.high, south)), int(np.searchsorted(s.low, north, "right"))


@kernel
def _sweep(
    s: _Sites, weights: Floats, days: Floats, cell_sums: Floats, origin: float, first: int, stop: int, out: Floats
) -> None:
    """Fill `out`, (4, sites), for the bands from `first` up to `stop`. `cell_sums` has the sites' sums, or no rows."""
    bottom, top = _bands_in_reach(s, first, stop - 1)
    base, end = s.first_site[bottom], s.first_site[top]
    u = s.u[base:end]
    sums = cell_sums[base:end] if len(cell_sums) else _site_sums(s, weights, days, origin, base, end)
    thick = (s.high[bottom:top] > s.low[bottom:top]).any()
    space = _positions(u, s.v[base:end], s.spherical) if thick else np.empty((0, 3))
    chord = 2 * math.sin(s.reach / 2) if s.spherical else s.reach
    totals = np.zeros((end - base + top - bottom, CHANNELS))  # each band's start afresh, which keeps them small
    for band in range(bottom, top):
        for k in range(s.first_site[band] - base, s.first_site[band + 1] - base):
            for channel in range(CHANNELS):
                totals[k + band - bottom + 1, channel] = totals[k + band - bottom, channel] + sums[k, channel]

    for own in range(first, stop):
        mine = slice(s.first_site[own] - base, s.first_site[own + 1] - base)
        found, noise = np.zeros((mine.stop - mine.start, CHANNELS)), np.zeros(CHANNELS)
        for other in range(*_bands_in_reach(s, own, own)):
            theirs = slice(s.first_site[other] - base, s.first_site[other + 1] - base)
            running = totals[theirs.start + other - bottom : theirs.stop + other - bottom + 1]
            for channel in range(CHANNELS):
                noise[channel] += 1e-15 * abs(running[-1, channel])
            inner, outer = _half_widths(s, own, other)
            if outer < 0:
                continue
            wraps = s.spherical and (u[mine.start] - outer <= -math.pi or u[mine.stop - 1] + outer >= math.pi)
            other_band = u[theirs], space[theirs], sums[theirs], running
            for shift in (-2 * math.pi, 0.0, 2 * math.pi):
                if wraps or shift == 0:
                    _add_band(u[mine], space[mine], *other_band, shift, inner, outer, chord, s.spherical, found)
        _moments(found, noise, origin, out[:, s.first_site[own] : s.first_site[own + 1]])


@kernel
def _add_band(
    own_u: Floats, own_space: Floats, u: Floats, space: Floats, sums: Floats, running: Floats, shift: float,
    inner: float, outer: float, chord: float, spherical: bool, found: Floats,
) -> None:  # fmt: skip
    """Add to `found` the neighbours that one band's sites have in another, which is moved west by `shift`.

    Four marks move east along the other band: in doubt from a to b, sure from b to c, in doubt from c to d.
    """
    count = np.uint64(len(u))
    a = b = c = d = np.uint64(0)
    one = np.uint64(1)
    half_open = spherical and outer >= math.pi  # a whole circle of latitude must not meet itself
    for i in range(len(own_u)):
        centre = own_u[i] + shift
        east = own_u[i] + (shift + outer)
        west = own_u[i] + (shift - outer)
        while a < count and u[a] < west:
            a += one
        while d < count and (u[d] < east or (u[d] == east and not half_open)):
            d += one
        if inner == outer:
            b, c = a, d
        else:
            b = max(a, b)
            while b < d and u[b] < centre - inner:
                b += one
            c = max(b, c)
            while c < d and u[c] <= centre + inner:
                c += one
            x, y, z = own_space[i, 0], own_space[i, 1], own_space[i, 2]
            s0 = s1 = s2 = s3 = s4 = 0.0
            for begin, end in ((a, b), (c, d)):
                for k in range(begin, end):
                    near = (space[k, 0] - x) ** 2 + (space[k, 1] - y) ** 2 + (space[k, 2] - z) ** 2 <= chord * chord
                    s0, s1, s2 = s0 + near * sums[k, 0], s1 + near * sums[k, 1], s2 + near * sums[k, 2]
                    s3, s4 = s3 + near * sums[k, 3], s4 + near * sums[k, 4]
            for channel, total in enumerate((s0, s1, s2, s3, s4)):
                found[i, channel] += total
        for channel in range(CHANNELS):
            found[i, channel] += running[c, channel] - running[b, channel]


@kernel
def _moments(found: Floats, noise: Floats, origin: float, out: Floats) -> None:
    """Turn sums into count, mean, sd and skew. A spread is none if `noise`, the totals' rounding, could explain it."""
    for i in range(len(found)):
        dated = found[i, 1]
        mean = sd = skew = np.nan
        if dated > noise[1]:
            mean, second, third = found[i, 2] / dated, found[i, 3] / dated, found[i, 4] / dated
            variance, doubt = second - mean * mean, (noise[3] + noise[1] * second) / dated + 1e-15 * second
            sd = math.sqrt(variance) if variance > 4 * doubt else 0.0
            if sd**3 > 100 * doubt * math.sqrt(second + noise[3] / noise[1]):
                skew = (third - 3 * mean * variance - mean**3) / sd**3
        out[0, i], out[1, i], out[2, i], out[3, i] = found[i, 0], mean + origin, sd, skew
