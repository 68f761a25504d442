"""Thresholds that allow for all that was tested. Each is two-sided, and errs in `ALPHA` of data sets."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from spatialdb.geo.arrays import Flags, Floats

ALPHA = 0.05


def bonferroni(tests: float, alpha: float = ALPHA) -> float:
    """For so many normal scores."""
    return NormalDist().inv_cdf(1 - alpha / 2 / max(tests, 1))


def holm(p_values: Floats) -> Flags:
    """Which of the tests stand together. NaN is no test."""
    order, tests = np.argsort(p_values), np.isfinite(p_values).sum()
    stands = np.empty(len(p_values), bool)
    stands[order] = np.logical_and.accumulate(p_values[order] * (tests - np.arange(len(order))) <= ALPHA)
    return stands


def smooth_field(area: float, cells: float, alpha: float = ALPHA) -> float:
    """For the normal scores of a smoothed map whose area is given in squared standard deviations of the kernel.

    By the expected Euler characteristic of a Gaussian random field, with a square's perimeter.
    """

    def chance(z: float) -> float:
        peaks = area * z / 2 / (2 * math.pi) ** 1.5 + math.sqrt(2 * area) / (2 * math.pi)
        return 2 * (peaks * math.exp(-z * z / 2) + NormalDist().cdf(-z))

    return min(where_chance_is(chance, alpha), bonferroni(cells, alpha))


def where_chance_is(chance: Callable[[float], float], alpha: float = ALPHA) -> float:
    """The score at which a falling tail probability reaches alpha."""
    low, high = 1.0, 100.0
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if chance(middle) > alpha else (low, middle)
    return high
