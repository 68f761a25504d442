"""Hot and cold spots among areas: Getis and Ord's Gi*, at Benjamini and Hochberg's false discovery rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, ndtr

from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.areas.neighbours import Neighbours
from spatialdb.methods.inference.saddlepoint import subset_scores
from spatialdb.methods.inference.thresholds import ALPHA, bonferroni


def gi_star(values: Floats, neighbours: Neighbours) -> Floats:
    """Return the Gi* of Ord and Getis (1995) for (areas, periods) values, with binary weights.

    It is (Σ x_j - k mean) / (sd sqrt(k (n - k) / (n - 1))) over the k areas of a neighbourhood among n, and about
    standard normal if the values are dealt to the areas at random. An area whose values are NaN takes no part. The
    score is NaN for it, for one with no neighbour or with all areas for neighbours, and where all values are equal.
    """
    known = ~np.isnan(values[:, 0])
    if (n := int(known.sum())) < 3:
        return np.full(values.shape, np.nan)
    mean, sd = values[known].mean(axis=0), values[known].std(axis=0)
    k = neighbours.sums(known[:, None].astype(float))
    k[~known[:, None] | (k == 1) | (k == n)] = np.nan
    excess = neighbours.sums(np.where(known[:, None], values - mean, 0))
    return excess / np.where(sd > 1e-12 * np.abs(mean), sd, np.nan) / np.sqrt(k * (n - k) / (n - 1))


def q_values(p: Floats, tests: int) -> Floats:
    """Return Benjamini and Hochberg's adjusted p-values, if the (n,) `p` are the smallest of so many `tests`."""
    order, q = np.argsort(-p), np.empty(len(p))
    q[order] = np.minimum.accumulate(np.minimum(p[order] * tests / np.arange(len(p), 0, -1), 1))
    return q


@dataclass(frozen=True)
class Spots:
    """Each area's Gi*, and the lowest false discovery rate at which it is a spot. Both have the shape of the counts."""

    z: Floats
    q: Floats

    @property
    def side(self) -> Ints:
        """1 for hot, -1 for cold, else 0."""
        return np.where(self.q <= ALPHA, np.sign(self.z), 0).astype(np.int8)


def tested_spots(counts: Floats, exposure: Floats, whole: Flags, neighbours: Neighbours) -> Spots:
    """Test (areas,) counts against the null that their rates are dealt to the areas at random.

    Rates are skewed, so one large one lifts the Gi* of all its neighbours, and no low ones can sink it. The p-value is
    therefore that of Gi* of the logs, under permutation. A spot must also have too many or too few points for a Poisson
    count, and a hot one a high Gi* of the rates themselves. An area whose exposure is NaN takes no part.
    """
    z = gi_star((counts / exposure)[:, None], neighbours)[:, 0]
    q = np.full(len(z), np.nan)
    if len(at := np.flatnonzero(np.isfinite(z))):
        known = ~np.isnan(exposure)
        logs = np.log(counts / exposure + 0.5 / np.median(exposure[known]))
        sums, sizes = neighbours.sums(np.column_stack([np.nan_to_num(logs), known]))[at].T
        of_logs = ndtr(-np.sign(z[at]) * subset_scores(logs[known], sums, sizes))
        count, shares = _pooled(counts[:, None], exposure, whole, neighbours)
        poisson = _poisson_tails(count[at, 0], counts[known].sum() * shares[at], z[at] > 0)
        p = np.max([of_logs, poisson, np.where(z[at] > 0, ndtr(-z[at]), 0)], axis=0)
        q[at] = q_values(2 * p, len(at))
    return Spots(z, q)


def apparent_spots(counts: Floats, exposure: Floats, whole: Flags, neighbours: Neighbours) -> Spots:
    """Describe (areas, periods) counts by the usual normal Gi*, which takes skewed values for spots.

    That would make a hot spot of two points on a sparse map, so a neighbourhood takes the larger of its p-value and
    the Poisson one. q is found only where it may be significant.
    """
    z = gi_star(counts / exposure[:, None], neighbours)
    pooled, shares = _pooled(counts, exposure, whole, neighbours)
    tests, totals = np.isfinite(z).sum(axis=0), counts[~np.isnan(exposure)].sum(axis=0)
    q = np.full(z.shape, np.nan)
    for period, (score, count) in enumerate(zip(z.T, pooled.T, strict=True)):
        at = np.flatnonzero(np.abs(score) >= bonferroni(1))
        poisson = _poisson_tails(count[at], totals[period] * shares[at], score[at] > 0)
        q[at, period] = q_values(2 * np.maximum(ndtr(-np.abs(score[at])), poisson), tests[period])
    return Spots(z, q)


def _pooled(counts: Floats, exposure: Floats, whole: Flags, neighbours: Neighbours) -> tuple[Floats, Floats]:
    """Each neighbourhood's counts, and as (areas, 2) its share of the exposure: in all its areas, and in whole ones."""
    known = ~np.isnan(exposure)
    counts, exposure = np.where(known[:, None], counts, 0), np.where(known, exposure, 0)
    shares = neighbours.sums(np.column_stack([exposure, exposure * whole])) / (exposure.sum() or 1)
    return neighbours.sums(counts), shares


def _poisson_tails(count: Floats, expected: Floats, is_hot: Flags) -> Floats:
    """P(X ≥ count) or P(X ≤ count), as incomplete gamma functions, which take weighted counts.

    `expected` is (n, 2). Only whole areas can fall short, since part of the others may lie where no point can.
    """
    p = np.empty(len(count))
    p[is_hot] = gammainc(np.maximum(count[is_hot], 1e-300), expected[is_hot, 0])
    p[~is_hot] = gammaincc(count[~is_hot] + 1, expected[~is_hot, 1])
    return p
