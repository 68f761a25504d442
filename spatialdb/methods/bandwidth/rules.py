"""Rules that choose bandwidths."""

import math
from dataclasses import dataclass

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.strays.fence import unwrapped
from spatialdb.methods.strays.groups import separate_groups

_MOST_CELLS = 4_000_000  # of a surface of separate groups, at four cells a bandwidth


def rule_of_thumb(u: Floats, v: Floats, radius: float, skipped: Ints | None = None) -> float:
    """(2 / 3n)^¼ times the standard distance: the root mean squared distance to the mean centre.

    `u` and `v` are (n,) chart coordinates, which may be on disk. `skipped` has the indices of points to leave out.
    """
    skipped = np.empty(0, np.int64) if skipped is None else skipped
    chunks, n = slices(len(u), 1 << 18), len(u) - len(skipped)

    def places(chunk: slice) -> list[Floats]:
        """Their coordinates on the plane, or their unit vectors for the sphere."""
        own = skipped[(skipped >= chunk.start) & (skipped < chunk.stop)] - chunk.start
        axes = [np.delete(axis[chunk], own) if len(own) else axis[chunk] for axis in (u, v)]
        return list(sphere.unit_vectors(axes[0] / radius, axes[1] / radius).T) if radius else axes

    def summary(chunk: slice) -> list[list[float]]:
        return [[axis.sum(), axis.min(initial=np.inf), axis.max(initial=-np.inf)] for axis in places(chunk)]

    def squares(chunk: slice) -> float:
        each = sum(np.square(axis - middle) for axis, middle in zip(places(chunk), centre, strict=True))
        if radius:  # from chords of the unit sphere to arcs on the ground
            each = np.square(2 * radius * np.arcsin(np.minimum(np.sqrt(each) / 2, 1)))
        return float(np.sum(each))

    sums, lowest, highest = np.transpose(list(in_parallel(summary, chunks)))
    if (lowest.min(axis=1) >= highest.max(axis=1)).all():
        raise TooFewPoints("a bandwidth cannot be chosen from a single location; give --bandwidth a length")
    centre = sums.sum(axis=1) / n
    if radius:
        centre = centre / np.linalg.norm(centre) if centre.any() else np.array([0.0, 0.0, 1.0])
    return thumb_factor(n) * math.sqrt(sum(in_parallel(squares, chunks)) / n)


def thumb_factor(points: float) -> float:
    """The rule of thumb for this many points, as a share of their standard distance."""
    return (2 / (3 * points)) ** 0.25


@dataclass(frozen=True)
class Groups:
    """Separate groups of places, the largest first."""

    members: list[Ints]
    spread: float  # stands in for the standard distance in the rule of thumb
    narrowest: float  # the bandwidth below which their cells would be too many


def groups_of(u: Floats, v: Floats, radius: float) -> Groups | None:
    """Group (n,) distinct places. Returns None unless taking the groups apart at least halves the rule of thumb."""
    across = u
    if radius:
        across = radius * np.radians(unwrapped(np.degrees(u / radius))) * math.cos(float(np.median(v)) / radius)
    if len(members := separate_groups(across, v)) < 2:
        return None
    sizes = np.array([len(each) for each in members])
    own = np.array([rule_of_thumb(u[each], v[each], radius) for each in members])
    typical = math.exp(np.average(np.log(own), weights=sizes))
    if typical > rule_of_thumb(u, v, radius) / 2:
        return None
    # Each group covers about a disc of twice its standard distance.
    area = math.pi * float(np.square(2 * own / [thumb_factor(size) for size in sizes]).sum())
    return Groups(members, typical / thumb_factor(len(u)), 4 * math.sqrt(area / _MOST_CELLS))
