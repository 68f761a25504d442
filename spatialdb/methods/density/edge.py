"""Edge correction: the share of each point's kernel that lies inside the region.

The region is binned onto a lattice exactly, with the B-splines that bin points. A kernel's share is then a weighted
mean of the nodes in its reach.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.scratch import mapped
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.methods.density.chart import chord, half_extent, shrink, shrinks_at, to_chart, widest_shrink
from spatialdb.methods.density.kernels import GAUSSIAN, bell, profile_row
from spatialdb.methods.density.node_weights import spline
from spatialdb.methods.density.patches import chunks_by_patch
from spatialdb.methods.density.sources import Sources

_PATCH_NODES = 256  # a side of the squares whose points share a lattice
_NODES_FLAT, _NODES_SPHERE, _NODES_COMPACT = 3, 5, 24  # in a bandwidth: for the Gaussian, and for the other kernels
_UNIT = 1 << 18  # points
_PAD = 6  # nodes round a lattice, onto which the boundary beyond it is pressed
_GAUSS_LEGENDRE = ((0.1127016653792583, 5 / 18), (0.5, 8 / 18), (0.8872983346207417, 5 / 18))  # places and weights


def chart_edges(edges: Floats, radius: float) -> Floats:
    """A region's (n, 4) edges in chart coordinates, with copies beyond the antimeridian on the sphere."""
    edges = np.column_stack([*to_chart(edges[:, 0], edges[:, 1], radius), *to_chart(edges[:, 2], edges[:, 3], radius)])
    if not radius:
        return edges
    return np.vstack([edges + np.array([turn, 0, turn, 0]) * 2 * math.pi * radius for turn in (-1, 0, 1)])


def corrected(sources: Sources, edges: Floats) -> Sources:
    """The sources with each weight raised to make up for the part of its kernel that falls outside."""

    def raised(u: Floats, v: Floats, weights: Floats, bandwidths: Floats) -> Floats:
        return weights / mass_inside(replace(sources, u=u, v=v, weights=weights, bandwidths=bandwidths), edges)

    return replace(sources, weights=mapped(raised, *sources.columns()))


def mass_inside(sources: Sources, edges: Floats) -> Floats:
    """The (n,) share of each point's kernel that is inside the region. `edges` come from `chart_edges`."""
    mass = np.ones(len(sources))
    for members, group in sources.classes():
        mass[members] = _mass_of_class(group, edges)
    return mass


def _mass_of_class(sources: Sources, edges: Floats) -> Floats:
    nodes = _NODES_SPHERE if sources.radius else _NODES_FLAT
    spacing = float(sources.bandwidths.min()) / (nodes if sources.kernel.shape == GAUSSIAN else _NODES_COMPACT)
    reach = sources.kernel.reach * float(sources.bandwidths.max()) + 3 * spacing
    side, patches = _PATCH_NODES * spacing, defaultdict(list)
    for _, found in chunks_by_patch(sources.u, sources.v, 0.0, side, 0.0, sources.extent()):
        for key, members in found.items():
            patches[key].append(members)
    south_ends, north_ends = edges[:, 1::2].min(axis=1), edges[:, 1::2].max(axis=1)
    bands = {  # the edges near each row of patches
        row: edges[(north_ends >= row * side - 2 * reach) & (south_ends <= (row + 1) * side + 2 * reach)]
        for row in {row for _, row in patches}
    }

    def measure(unit: tuple[Ints, Floats]) -> tuple[Ints, Floats]:
        members, band = unit
        return members, _mass_in_patch(sources.take(members), band, spacing, reach)

    joined = ((np.concatenate(pieces), bands[row]) for (_, row), pieces in patches.items())
    units = ((members[part], band) for members, band in joined for part in slices(len(members), _UNIT))
    mass = np.ones(len(sources))
    for members, values in in_parallel(measure, units):
        mass[members] = values
    return mass


def _mass_in_patch(sources: Sources, edges: Floats, dv: float, margin: float) -> Floats:
    """For points that lie close together, from a lattice that goes `margin` metres beyond them."""
    mass, radius, (west, south, east, north) = np.ones(len(sources)), sources.radius, sources.extent()
    half_u, half_v = half_extent(max(-south, north), margin, radius)
    du = dv / widest_shrink(south, north, radius)
    if radius:
        du = min(du, radius / 16)  # round a pole the cover still varies with longitude
    # Nodes sit at multiples of the spacing, so that a point's share does not depend on its company.
    u0, v0 = (math.floor((west - half_u) / du) - 3) * du, (math.floor((south - half_v) / dv) - 3) * dv
    columns, rows = int((east + half_u - u0) / du) + 4, int((north + half_v - v0) / dv) + 4
    if not _any_edge_in(edges, (u0, v0, u0 + columns * du, v0 + rows * dv)):
        return mass
    steps = np.zeros((rows + 2 * _PAD, columns + 2 * _PAD))
    cover, outside = np.empty((rows, columns), np.float32), np.zeros((rows + 1, columns + 1), np.int32)
    _bin_boundary(steps, edges, u0, v0, du, dv)
    _accumulate(cover, outside, steps)
    shrinks = np.maximum(shrinks_at(v0 + dv * np.arange(rows), radius), 0.0)
    across, values = np.empty((2, columns), np.float32)
    kernels = (sources.u, sources.v, sources.bandwidths, sources.kernel.shape, float(sources.kernel.reach), radius)
    _mean_cover(mass, *kernels, cover, outside, shrinks, u0, v0, du, dv, across, values)
    return mass


@kernel
def _mean_cover(
    mass: Floats, u: Floats, v: Floats, bandwidths: Floats, shape: int, reach: float, radius: float, cover: Floats,
    outside: Ints, shrinks: Floats, u0: float, v0: float, du: float, dv: float, across: Floats, values: Floats,
) -> None:  # fmt: skip
    """Σ K · cover / Σ K over the nodes, for each point that reaches any outside. The last two are workspace."""
    separable = shape == GAUSSIAN and not radius
    for p in range(len(u)):
        h = bandwidths[min(p, len(bandwidths) - 1)]
        half_u, half_v = half_extent(v[p], reach * h, radius)
        west, east = math.ceil((u[p] - half_u - u0) / du), math.ceil((u[p] + half_u - u0) / du)
        south, north = math.ceil((v[p] - half_v - v0) / dv), math.ceil((v[p] + half_v - v0) / dv)
        if outside[north, east] - outside[north, west] - outside[south, east] + outside[south, west] == 0:
            continue
        per_h = 1 / math.sqrt(h * h - dv * dv / 3) if shape == GAUSSIAN else 1 / h  # binning widened the edge
        count, own_shrink = east - west, shrink(v[p], radius)
        for c in range(count):
            across[c] = (chord(u0 + (west + c) * du - u[p], radius) * per_h) ** 2
        if separable:
            for c in range(count):
                values[c] = bell(across[c])
        inside = total = np.float64(0)
        for j in range(south, north):
            along = np.float32((chord(v0 + j * dv - v[p], radius) * per_h) ** 2)
            if separable:
                factor = float(bell(along))
            else:
                factor = shrinks[j]  # a node's area
                profile_row(shape, along, np.float32(own_shrink * shrinks[j]), across, values, count)
            covered, whole = np.float32(0), np.float32(0)
            row, first = np.uint64(j), np.uint64(west)
            for k in range(np.uint64(count)):
                covered += values[k] * cover[row, first + k]
                whole += values[k]
            inside += factor * covered
            total += factor * whole
        mass[p] = max(inside / total, 1e-12)


@kernel
def _any_edge_in(edges: Floats, box: Box) -> bool:
    west, south, east, north = box
    for e in range(len(edges)):
        x0, y0, x1, y1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
        if max(x0, x1) >= west and min(x0, x1) <= east and max(y0, y1) >= south and min(y0, y1) <= north:
            return True
    return False


@kernel
def _bin_boundary(steps: Floats, edges: Floats, u0: float, v0: float, du: float, dv: float) -> None:
    """A node's cover is its B-spline integrated over the region. This finds its steps from each column to the next.

    By Green's theorem the cover is a sum along the boundary. Its steps are quartic B-splines, which are local.
    """
    first, last_row, last_column = 3.0, steps.shape[0] - 4.0, steps.shape[1] - 4.0  # whose splines still fit
    for e in range(len(edges)):
        x0, y0 = (edges[e, 0] - u0) / du + _PAD, (edges[e, 1] - v0) / dv + _PAD
        dx, dy = (edges[e, 2] - edges[e, 0]) / du, (edges[e, 3] - edges[e, 1]) / dv
        if dy == 0 or min(x0, x0 + dx) > last_column:
            continue
        low, high = max(min(y0, y0 + dy), first), min(max(y0, y0 + dy), last_row)
        while low < high:  # in pieces that stay between two rows, and are short where they matter
            x = x0 + (low - y0) * dx / dy
            run = max(1.0, first - x, x - last_column)
            top = min(high, math.floor(low) + 1.0, low + max(run * abs(dy) / (abs(dx) + 1e-300), 1e-9))
            for place, weight in _GAUSS_LEGENDRE:
                y = low + place * (top - low)
                x = min(max(x0 + (y - y0) * dx / dy, first), last_column)
                i, j = int(x), int(low)
                a, along = _spline_tails(x - i), spline(y - j)
                across = (a[0], a[1] - a[0], a[2] - a[1], a[3] - a[2], 1 - a[3])
                amount = weight * (top - low) * (-1 if dy > 0 else 1)
                for row in range(4):
                    for column in range(5):
                        steps[j - 1 + row, i - 1 + column] += amount * along[row] * across[column]
            low = top


@kernel
def _spline_tails(f: float) -> tuple[float, float, float, float]:
    """For the four nodes round a point, the share of each one's B-spline that lies east of it."""
    g = 1 - f
    return (
        g**4 / 24,
        1 / 2 - f * (2 / 3 - f * f * (1 / 3 - f / 8)),
        1 / 2 + g * (2 / 3 - g * g * (1 / 3 - g / 8)),
        1 - f**4 / 24,
    )


@kernel
def _accumulate(cover: Floats, outside: Ints, steps: Floats) -> None:
    """Sum the steps into the cover, and make `outside` a summed-area table of the nodes that are not wholly covered."""
    for j in range(cover.shape[0]):
        running, gaps = 0.0, 0
        for i in range(-_PAD, cover.shape[1]):
            running += steps[j + _PAD, i + _PAD]
            if i >= 0:
                cover[j, i] = running
                gaps += cover[j, i] < 1 - 1e-6
                outside[j + 1, i + 1] = outside[j, i + 1] + gaps
