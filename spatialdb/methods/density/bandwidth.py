"""Rules that choose bandwidths."""

import math

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Floats


def rule_of_thumb(u: Floats, v: Floats, radius: float) -> float:
    """(2 / 3n)^¼ times the standard distance: the root mean squared distance to the mean centre."""
    if u.min() == u.max() and v.min() == v.max():
        raise TooFewPoints("a bandwidth cannot be chosen from a single location; give --bandwidth a length")
    chunks = slices(len(u), 1 << 18)
    if radius:

        def vectors(chunk: slice) -> Floats:
            return sphere.unit_vectors(u[chunk] / radius, v[chunk] / radius)

        def squares(chunk: slice) -> float:
            chords = np.linalg.norm(vectors(chunk) - centre, axis=1)
            return float(np.square(2 * radius * np.arcsin(np.minimum(chords / 2, 1))).sum())

        total = np.sum(list(in_parallel(lambda chunk: vectors(chunk).sum(axis=0), chunks)), axis=0)
        centre = total / np.linalg.norm(total) if total.any() else vectors(slice(1))[0]
    else:

        def squares(chunk: slice) -> float:
            return float(np.square(u[chunk] - centre[0]).sum() + np.square(v[chunk] - centre[1]).sum())

        centre = np.array([u.mean(), v.mean()])
    return (2 / (3 * len(u))) ** 0.25 * math.sqrt(sum(in_parallel(squares, chunks)) / len(u))
