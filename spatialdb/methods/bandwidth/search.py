"""Bandwidths that are chosen from the points' neighbours: by likelihood, or by the distance to the K-th."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.threads import thread_count
from spatialdb.geo.arrays import Floats
from spatialdb.methods.bandwidth.likelihood import Likelihood
from spatialdb.methods.locations import Locations

_FEWEST_LOCATIONS = 5
MAX_ALPHA = 3.0
_FIRST_ALPHA = 0.6
_LOG_RANGE = 30  # how far log h may go below that of the points' diameter


def _check(likelihood: Likelihood) -> None:
    if np.count_nonzero(likelihood.weights) < _FEWEST_LOCATIONS:
        raise TooFewPoints(f"too few points; choosing a bandwidth by likelihood needs {_FEWEST_LOCATIONS} locations")


def _ticker(advance: Advance, expected: int) -> Callable[[], None]:
    """Progress for a search whose length is not known: it nears the end and never passes it."""
    left = 1.0

    def tick() -> None:
        nonlocal left
        step = min(1 / expected, left / 3)
        left -= step
        advance(step)

    return tick


def cross_validated(likelihood: Likelihood, start: float, advance: Advance = ignore_progress) -> float:
    """The fixed bandwidth of the highest likelihood, to about 0.5%. `start` is a first guess.

    It is at most the diameter of the points, which is where evenly spread points in a region end up.
    """
    from scipy.optimize import minimize_scalar

    _check(likelihood)
    tick, widest = _ticker(advance, 12), math.log(likelihood.places.diameter)

    @cache
    def loss(log_h: float) -> float:
        tick()
        return -likelihood(math.exp(log_h))

    best = min(math.log(start), widest)
    for step in (-1.0, 1.0):  # downhill, until the minimum lies between two worse neighbours
        while (trial := min(best + step, widest)) != best and trial > widest - _LOG_RANGE and loss(trial) < loss(best):
            best = trial
    bounds = (best - 1, min(best + 1, widest))
    found = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.01})
    best = min(best, found.x, key=loss)
    return math.exp(best)


def adaptive(likelihood: Likelihood, start: float, advance: Advance = ignore_progress) -> tuple[float, float]:
    """Brunsdon's h and alpha of the highest likelihood. `start` is a first guess at h.

    The search is over log h and 2 alpha, on which a step of the same length matters about as much.
    """
    from scipy.optimize import minimize

    _check(likelihood)
    tick, widest, count = _ticker(advance, 30), math.log(likelihood.places.diameter), likelihood.weights.sum()

    def loss(parameters: Sequence[float]) -> float:
        tick()
        bandwidths = likelihood.adapted(math.exp(parameters[0]), parameters[1] / 2)
        # Far from the optimum a few lonely points make the loss explode. This keeps it near a quadratic.
        return math.asinh(-likelihood(bandwidths) / count - origin)

    # A coarse walk first, since clustered points want a far narrower kernel than any rule of thumb gives.
    origin, log_h, narrowest = 0.0, min(math.log(start), widest - 1), widest - _LOG_RANGE
    best = loss([log_h, 2 * _FIRST_ALPHA])
    while log_h > narrowest + 5 and (trial := loss([log_h - 1, 2 * _FIRST_ALPHA])) < best:
        log_h, best = log_h - 1, trial
    origin = math.sinh(best)
    bounds = [(narrowest, widest), (0, 2 * MAX_ALPHA)]
    options = {"initial_tr_radius": 0.4, "final_tr_radius": 0.02, "maxfev": 80}
    found = minimize(loss, [log_h, 2 * _FIRST_ALPHA], method="COBYQA", bounds=bounds, options=options)
    return math.exp(found.x[0]), float(found.x[1] / 2)


def nearest_neighbour(places: Locations, k: int) -> Floats:
    """Each location's distance in metres to the k-th nearest other one, as (locations,)."""
    from scipy.spatial import KDTree

    if len(places) <= k:
        raise TooFewPoints(f"too few points; --neighbours {k} needs {k + 1} locations")
    space = places.space if places.radius else places.space[:, :2]
    distances, _ = KDTree(space, balanced_tree=False, compact_nodes=False).query(space, [k + 1], workers=thread_count())
    return np.maximum(distances[:, 0], 1e-6)  # at a pole, many longitudes are one place
