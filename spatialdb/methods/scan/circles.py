"""A ladder of circles: each size is √2 times the one before, and its centres are half a radius apart."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import cKDTree

from spatialdb._errors import TooFewPoints
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.scan.cylinders import LARGEST_SHARE
from spatialdb.methods.scan.places import Places, cell_keys

_SIZES = 14
_MOST_OF_A_SIZE = 1000  # the fullest are kept, since a change can show only where there are points
_FEWEST_POINTS = 8


@dataclass(frozen=True)
class Circles:
    x: Floats  # (circles,), as are the next three
    y: Floats
    radius: Floats
    rung: Ints  # 0 for the widest
    members: csr_array  # (circles, places): 1 where the place is inside

    def __len__(self) -> int:
        return len(self.x)


def ladder(places: Places, totals: Floats, widest: float) -> Circles:
    """The circles that are worth a test. `totals` is (places,), in points of a typical weight."""
    tree, rungs = cKDTree(np.column_stack([places.x, places.y])), []
    seen: set[tuple[int, float]] = set()
    marks = np.random.default_rng(0).random(len(places))  # their sum tells one set of places from another
    radii = [float(f"{widest / 2 ** (rung / 2):.3g}") if rung else widest for rung in range(_SIZES)]
    for rung, radius in reversed(list(enumerate(radii))):  # of circles with the same places, the smallest is kept
        if rung and radius < (places.cell or 0):
            continue
        _, cell = np.unique(cell_keys(places.x, places.y, radius / 2), return_inverse=True)
        weights = totals + 1e-9
        sums = np.column_stack([np.bincount(cell, weights * axis) for axis in (places.x, places.y)])
        centres = (sums / np.bincount(cell, weights)[:, None]).round(2)
        pairs = cKDTree(centres).sparse_distance_matrix(tree, radius, output_type="ndarray")
        members = csr_array((np.ones(len(pairs), np.float32), (pairs["i"], pairs["j"])), (len(centres), len(places)))
        held, identities = members @ totals, list(zip(np.diff(members.indptr), members @ marks, strict=True))
        kept: list[int] = []
        for index in np.argsort(-held, kind="stable"):
            if held[index] < _FEWEST_POINTS or len(kept) == _MOST_OF_A_SIZE:
                break
            if held[index] <= LARGEST_SHARE * totals.sum() and identities[index] not in seen:
                seen.add(identities[index])
                kept.append(index)
        rungs.append((*centres[kept].T, np.full(len(kept), radius), np.full(len(kept), rung), members[kept]))
    x, y, radius_of, rung_of = (np.concatenate([each[field] for each in rungs]) for field in range(4))
    if not len(x):
        raise TooFewPoints(f"too few points; no circle holds {_FEWEST_POINTS} of them and yet under half")
    return Circles(x, y, radius_of, rung_of, csr_array(vstack([each[4] for each in rungs])))


def typical_weight(weights: Floats | None) -> float:
    """Σ w² / Σ w, which is the variance of a sum of independent points over its mean."""
    return 1.0 if weights is None else float(weights @ weights / weights.sum())


def within(x: Floats, y: Floats, centre_x: float, centre_y: float, radius: float) -> Ints:
    """The indices of those of (n,) points that are in a circle."""
    near = np.flatnonzero((x >= centre_x - radius) & (x <= centre_x + radius))
    return near[np.hypot(x[near] - centre_x, y[near] - centre_y) <= radius]
