"""Where the cases are a higher or lower share of the points than elsewhere (Kulldorff 1997).

Kulldorff shuffles the labels of single points, so one address or one burst of cases passes for a cluster. Here such
a clump keeps its labels, and changes places with others of about its size. With no clumps, that is his null.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.scan.circles import ladder, typical_weight, within
from spatialdb.methods.scan.cylinders import Cluster, Shuffling, bernoulli_ratio, overlapping, ranked
from spatialdb.methods.scan.places import DatedPoints, cell_keys

_CLIP = 3.0  # standard deviations of a clump's cases
_BURST_DAYS = 14
_BURST_WIDTH = 1 / 25  # as a share of the widest radius
_FEWEST_ALIKE = 20  # clumps that may change places


def find_clusters(points: DatedPoints, is_case: Flags, widest: float, shuffling: Shuffling) -> list[Cluster]:
    """The strongest first. `is_case` is (n,), and the points' days may be NaN."""
    places, unit = points.places, typical_weight(points.weights)
    weights = np.ones(len(is_case)) if points.weights is None else points.weights
    all_cases, all_points = weights[is_case].sum(), weights.sum()
    share, totals = all_cases / all_points, places.totals(weights)
    circles = ladder(places, totals / unit, widest)

    clump, place = _clumps(points, _BURST_WIDTH * widest)
    sizes, cases = np.bincount(clump, weights) / unit, np.bincount(clump, weights * is_case) / unit
    limit = 1 + _CLIP * np.sqrt(sizes * share * (1 - share))
    residuals = (cases - share * sizes).clip(-limit, limit)
    counts = np.bincount(clump)
    octave = _octaves(counts)
    residuals *= np.sqrt(np.minimum((2 ** (octave + 1) - 1) / counts, 1))  # as if no larger than the rest of its class
    kind = np.unique(octave, return_inverse=True)[1]
    order = np.lexsort((sizes, residuals, place, kind))  # which does not depend on that of the points
    kind, place, residuals = kind[order], place[order], residuals[order]
    residuals -= (np.bincount(kind, residuals) / np.bincount(kind))[kind]
    own_variance = (np.bincount(kind, residuals**2) / np.bincount(kind))[kind]
    variance = circles.members @ np.bincount(place, own_variance, len(places))
    variance = variance * (1 - variance / (own_variance.sum() or 1)) + 1e-9
    search = place, circles.members, variance, (1 - 2 * share) / 3

    maxima = shuffling.maxima(_maxima, residuals, np.cumsum(np.bincount(kind))[:-1], *search)
    p_values = ranked(_scores([residuals], *search)[0], maxima)
    in_circle = circles.members @ places.totals(weights * is_case), circles.members @ totals
    merit = bernoulli_ratio(*in_circle, all_cases, all_points)

    clusters: list[Cluster] = []
    while np.isfinite(p_value := float(p_values.min())) and not shuffling.is_enough(len(clusters), p_value):
        best = int(np.where(p_values == p_value, merit, -np.inf).argmax())
        x, y, radius = (float(each[best]) for each in (circles.x, circles.y, circles.radius))
        inside = within(points.x, points.y, x, y, radius)
        observed, held = float(weights[inside] @ is_case[inside]), float(weights[inside].sum())
        statistic = float(bernoulli_ratio(observed, held, all_cases, all_points))
        clusters.append(Cluster(x, y, radius, observed, share * held, statistic, p_value))
        p_values[overlapping(circles.x, circles.y, circles.radius, best)] = np.inf
    return clusters


def _clumps(points: DatedPoints, width: float) -> tuple[Ints, Ints]:
    """Each point's clump, as (n,), and each clump's place.

    A clump is the points of one address, or else those of one small square and one fortnight.
    """
    _, address, repeats = np.unique(points.x + 1j * points.y, return_inverse=True, return_counts=True)
    is_loose = (repeats[address] == 1) & ~np.isnan(points.days)
    fortnight = np.nan_to_num(points.days // _BURST_DAYS)
    _, square = np.unique(cell_keys(points.x, points.y, width), return_inverse=True)
    keys = np.where(is_loose, square + 1j * fortnight, -1 - address)
    _, clump = np.unique(keys, return_inverse=True)
    place = np.full(clump.max() + 1, len(points.places))
    np.minimum.at(place, clump, points.places.of_point)
    return clump, place


def _octaves(sizes: Ints) -> Ints:
    """0 for 1 point, 1 for 2 to 3, 2 for 4 to 7 and so on. A class with few clumps joins the next smaller."""
    kind = np.log2(sizes).astype(int)
    for each in range(kind.max(), 0, -1):
        if np.count_nonzero(kind == each) < _FEWEST_ALIKE:
            kind[kind == each] -= 1
    return kind


def _scores(labellings: Iterable[Floats], place: Ints, members: csr_array, variance: Floats, skew: float) -> Floats:
    """(labellings, circles): a squared z, with Bernstein's allowance for the long tail of a few cases."""
    by_place = np.column_stack([np.bincount(place, each, members.shape[1]) for each in labellings])
    sums = (members @ by_place.astype(np.float32)).T
    return sums**2 / (variance + np.maximum(sums * skew, 0))


def _maxima(streams: list[np.random.Generator], residuals: Floats, cuts: Ints, *search: Any) -> Floats:
    """`cuts` says where each class of the clumps ends."""
    shuffled = (np.concatenate([random.permutation(own) for own in np.split(residuals, cuts)]) for random in streams)
    return _scores(shuffled, *search).max(axis=1)
