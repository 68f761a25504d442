"""Two-sided thresholds that allow for all that was tested.

Each holds the family-wise error to `alpha`: under the null that nothing is anywhere, that share of data sets has any
finding.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from spatialdb.geo.arrays import Flags, Floats

ALPHA = 0.05
FEWEST_EXPECTED = 5  # Cochran's rule: a smaller count is too far from normal to be tested. density_change repeats it


def bonferroni(tests: float, alpha: float = ALPHA) -> float:
    """The |z| that any of so many standard normal scores passes with a chance of at most `alpha`."""
    return NormalDist().inv_cdf(1 - alpha / 2 / max(tests, 1))


def tail_share(points: Floats) -> Floats:
    """How often a difference of two counts of about so many `points` passes a threshold, against a normal score.

    It is a sum of 2n signs, whose tail at z is lighter by about exp(-z⁴ / 24n). Thresholds are near 3.6.
    """
    return np.exp(-(3.6**4) / 24 / np.maximum(points, 1e-9))


def detectable(error: float, threshold: float) -> float:
    """The factor that passes the threshold four times in five, given the standard error of an unchanged log ratio.

    The root of a count has the same variance whatever its mean.
    """
    return (1 + (threshold + NormalDist().inv_cdf(0.8)) * error / 2) ** 2


def holm(p_values: Floats, alpha: float = ALPHA) -> Flags:
    """Which of the (n,) p-values stand under Holm's (1979) step-down procedure. NaN is no test."""
    order, tests = np.argsort(p_values), np.isfinite(p_values).sum()
    stands = np.empty(len(p_values), bool)
    stands[order] = np.logical_and.accumulate(p_values[order] * (tests - np.arange(len(order))) <= alpha)
    return stands


def smooth_field(area: float, cells: float, alpha: float = ALPHA) -> float:
    """The threshold for the largest |z| on a smoothed map whose `area` is in squared standard deviations of its kernel.

    Under the null the scores are a Gaussian random field. The chance of a peak is the expected Euler characteristic
    (Worsley et al. 1996), with a square's perimeter. Bonferroni's threshold over the `cells` is used if it is lower.
    """

    def chance(z: float) -> float:
        inside = area * z / 2 / (2 * math.pi) ** 1.5
        along_edge = math.sqrt(2 * area) / (2 * math.pi)
        return 2 * ((inside + along_edge) * math.exp(-z * z / 2) + NormalDist().cdf(-z))

    return min(where_chance_is(chance, alpha), bonferroni(cells, alpha))


def where_chance_is(chance: Callable[[float], float], alpha: float = ALPHA) -> float:
    """The score, between 1 and 100, at which the falling tail probability `chance` reaches `alpha`."""
    low, high = 1.0, 100.0
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if chance(middle) > alpha else (low, middle)
    return high
