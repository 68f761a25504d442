"""Plain, valid tests that spatialdb's are measured against. Each needs the points themselves, and 199 shuffles."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree
from scipy.special import xlogy

from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.inference.thresholds import ALPHA

_SHUFFLES = 199
Found = tuple[Floats, Floats]  # the (k, 2) centres of the significant tests, and their (k,) signs


class Pools:
    """Tests' centres, and the weight that each gives to each point, as a sparse (tests, points)."""

    def __init__(self, centres: Floats, weights: csr_array) -> None:
        self.centres, self.weights = centres, weights

    @classmethod
    def circles(cls, xy: Floats, centres: Floats, radii: Sequence[float]) -> "Pools":
        near = _distances(xy, centres, max(radii))
        each = [csr_array((1.0 * (near.data <= radius), near.indices, near.indptr), near.shape) for radius in radii]
        return cls(np.tile(centres, (len(radii), 1)), vstack(each, "csr"))

    @classmethod
    def rings(cls, xy: Floats, side: float) -> "Pools":
        """Circles as large as a square of this side, and as that with one and two rings of others."""
        return cls.circles(xy, grid(xy, side), [side * width / np.pi**0.5 for width in (1, 3, 5)])

    @classmethod
    def kernels(cls, xy: Floats, bandwidth: float) -> "Pools":
        centres = grid(xy, 0.7 * bandwidth)
        near = _distances(xy, centres, 3.5 * bandwidth)
        near.data = np.exp(-0.5 * (near.data / bandwidth) ** 2)
        return cls(centres, near)


def grid(xy: Floats, side: float) -> Floats:
    """The centres of the squares that hold points."""
    return (np.unique(xy // side, axis=0) + 0.5) * side


def _distances(xy: Floats, centres: Floats, reach: float) -> csr_array:
    pairs = KDTree(centres).sparse_distance_matrix(KDTree(xy), reach, output_type="ndarray")
    return csr_array((pairs["v"] + 1e-9, (pairs["i"], pairs["j"])), (len(centres), len(xy)))


def _beyond_the_shuffles(pools: Pools, scores: Floats) -> Found:
    """`scores` is (tests, 1 + shuffles), with the real ones first."""
    maxima = np.sort(np.abs(scores[:, 1:]).max(axis=0))
    significant = np.abs(scores[:, 0]) > maxima[-round(ALPHA * (_SHUFFLES + 1))] * (1 + 1e-9)
    return pools.centres[significant], np.sign(scores[significant, 0])


def over_time(pools: Pools, block: Ints, time: Floats | Ints) -> Found:
    """Score each pool's share against `time`, such as the period, and shuffle whole blocks. Both are (n,).

    A block that straddles two times is cut in two.
    """
    keys, unit = np.unique(block + 1j * time, return_inverse=True)
    sums = (pools.weights @ csr_array((np.ones(len(unit)), (np.arange(len(unit)), unit)))).toarray()
    excess = sums - np.outer(sums.sum(axis=1), np.bincount(unit) / len(unit))
    random = np.random.default_rng(0)
    times = np.column_stack([keys.imag, *(random.permutation(keys.imag) for _ in range(_SHUFFLES))])
    spread = np.sqrt(np.maximum(np.square(excess).sum(axis=1), pools.weights.power(2).sum(axis=1)) + 1e-9)
    return _beyond_the_shuffles(pools, excess @ times / spread[:, None])


def kulldorff(pools: Pools, is_case: Flags) -> Found:
    """The Bernoulli scan, with the labels of single points shuffled. It is valid only if they are independent."""
    random = np.random.default_rng(0)
    labels = np.column_stack([is_case, *(random.permutation(is_case) for _ in range(_SHUFFLES))]).astype(float)
    cases, points = pools.weights @ labels, pools.weights.sum(axis=1)[:, None]
    all_cases, n = is_case.sum(), len(is_case)

    def likelihood(some: Floats, among: Floats | int) -> Floats:
        share = some / np.maximum(among, 1)
        return xlogy(some, share) + xlogy(among - some, 1 - share)

    ratio = likelihood(cases, points) + likelihood(all_cases - cases, n - points) - likelihood(all_cases, n)
    return _beyond_the_shuffles(pools, np.sign(cases - points * all_cases / n) * ratio)
