"""What the searches share: a cluster, Kulldorff's statistics, the shuffles, and the choice of those to report."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialdb._report import Advance
from spatialdb.compute.jit import exact_kernel
from spatialdb.compute.placement import map_units
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.inference.monte_carlo import p_values

LARGEST_SHARE = 0.5  # of the points in one circle. Beyond it, the cluster would be the rest of the map
_FEWEST_REPORTED, _MOST_REPORTED = 3, 30
_SHUFFLES_A_UNIT = 32
_TIE = 1e-3  # scores are summed in single precision


@dataclass(frozen=True)
class History:
    """A circle's counts over time. Each is (steps,), and days are counted from 1970."""

    first: Ints
    last: Ints  # inclusive
    observed: Floats
    expected: Floats


@dataclass(frozen=True)
class Cluster:
    """A circle in the frame's metres, and the days on which it stands out, unless the search was of space alone."""

    x: float
    y: float
    radius: float
    observed: float
    expected: float
    statistic: float  # the log of the likelihood ratio
    p_value: float
    days: tuple[int, int] | None = None  # the first and the last
    history: History | None = None


@dataclass(frozen=True)
class Shuffling:
    """How a search is tested."""

    simulations: int
    seed: int
    alpha: float
    advance: Advance  # its calls add up to 1

    def maxima(self, work: Callable[..., Floats], *shared: Any) -> Floats:
        """Each shuffle's highest score. `work(generators, *shared)` gives those of some, on any thread or worker."""
        streams = np.random.default_rng(self.seed).spawn(self.simulations)
        units = [streams[start : start + _SHUFFLES_A_UNIT] for start in range(0, len(streams), _SHUFFLES_A_UNIT)]
        found = []
        for maxima in map_units(work, units, *shared):
            found.append(maxima)
            self.advance(1 / len(units))
        return np.concatenate(found)

    def is_enough(self, reported: int, next_p_value: float) -> bool:
        """All that are significant are reported, and the leading few in any case."""
        return reported >= (_MOST_REPORTED if next_p_value <= self.alpha else _FEWEST_REPORTED)


def ranked(scores: Floats, maxima: Floats) -> Floats:
    """The p-value of each of the scores, of any shape, among the shuffles' `maxima`."""
    return p_values(scores, maxima, _TIE)


def overlapping(x: Floats, y: Floats, radius: Floats, which: int) -> Flags:
    """Which of (n,) circles meet the one with this index, itself included."""
    return np.hypot(x - x[which], y - y[which]) <= radius + radius[which]


def log_likelihood_ratio(observed: Any, expected: Any, total: Any) -> Any:
    """Kulldorff's c ln(c/e) + (C-c) ln((C-c)/(C-e)), for arrays that broadcast. It is 0 where nothing is expected."""
    return _surprise(observed, expected) + _surprise(total - observed, total - expected)


def bernoulli_ratio(cases: Any, points: Any, all_cases: float, all_points: float) -> Any:
    """The same for the cases among a circle's points (Kulldorff 1997)."""
    share = points / all_points
    controls, all_controls = points - cases, all_points - all_cases
    of_cases = log_likelihood_ratio(cases, share * all_cases, all_cases)
    return of_cases + log_likelihood_ratio(controls, share * all_controls, all_controls)


def _surprise(observed: Any, expected: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((observed > 0) & (expected > 0), observed * np.log(np.divide(observed, expected)), 0.0)


@exact_kernel
def ratio_of_excess(observed: float, expected: float, total: float) -> float:
    """`log_likelihood_ratio` for a kernel, where more than expected were observed."""
    rest = total - observed
    return observed * math.log(observed / expected) + (rest * math.log(rest / (total - expected)) if rest > 0 else 0.0)
