"""One set of coordinates (u, v) for the plane and the sphere.

On the plane they are x and y, and `radius` is 0. On the sphere they are R λ and R φ. In both, the squared distance is

    chord(v1 - v2)² + shrink(v1) · shrink(v2) · chord(u1 - u2)²

which on the sphere is the straight line through the globe. A kernel of that distance is round on the ground, and
keeps its volume, since a cap of chord c has area π c².
"""

import math

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.scratch import mapped
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Floats


def to_chart(x: Floats, y: Floats, radius: float) -> tuple[Floats, Floats]:
    """Turn map coordinates, which on the sphere are those of the world grid, into u and v of the same shape."""
    return (mapped(sphere.eastings, x), mapped(sphere.northings, y)) if radius else (x, y)


@kernel
def chord(arc: float, radius: float) -> float:
    """The straight line between the ends of an arc of a great circle: 2 R sin(arc / 2R)."""
    if not radius:
        return arc
    half = arc / (2 * radius)
    if abs(half) < 0.1:  # the series is good to 1e-8 here, and much faster
        return arc * (1 - half * half * (1 / 6 - half * half / 120))
    return 2 * radius * math.sin(half)


@kernel
def shrink(v: float, radius: float) -> float:
    """The length on the ground of a unit of u."""
    return math.cos(v / radius) if radius else 1.0


def shrinks_at(vs: Floats, radius: float) -> Floats:
    """`shrink` for (n,) values of v."""
    return np.cos(vs / radius) if radius else np.ones(len(vs))


@kernel
def half_extent(v: float, reach: float, radius: float) -> tuple[float, float]:
    """Half the width in u and half the height in v of the disc of this reach about a point."""
    if not radius:
        return reach, reach
    angle = 2 * math.asin(min(1.0, reach / (2 * radius)))
    if abs(v) / radius + angle >= math.pi / 2:  # the disc holds a pole
        return math.pi * radius, angle * radius
    return radius * math.asin(math.sin(angle) / math.cos(v / radius)), angle * radius


def widest_shrink(south: float, north: float, radius: float) -> float:
    """The largest `shrink` between two values of v, kept above zero at a pole."""
    nearest_equator = min(max(0.0, south), north)
    return max(math.cos(nearest_equator / radius), 1e-3) if radius else 1.0
