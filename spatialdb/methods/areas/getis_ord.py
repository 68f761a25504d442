"""Hot and cold spots among areas: Getis and Ord's Gi*, at Benjamini and Hochberg's false discovery rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, ndtr

from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.areas.neighbours import Neighbours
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
    """Each area's Gi*, and the lowest false discovery rate at which it is a spot. Both are (areas, periods)."""

    z: Floats
    q: Floats

    @property
    def side(self) -> Ints:
        """1 for hot, -1 for cold, else 0."""
        return np.where(self.q <= ALPHA, np.sign(self.z), 0).astype(np.int8)


def find_spots(counts: Floats, exposure: Floats, whole: Flags, neighbours: Neighbours, *, every_q: bool) -> Spots:
    """Test (areas, periods) counts against the null that points are spread like the (areas,) exposure.

    The statistic is Gi* of counts / exposure, and an area whose exposure is NaN takes no part. Its normal p-value would
    make a hot spot of two points on a sparse map, so a neighbourhood takes the larger of that and the Poisson p-value
    of its count. Only `whole` areas can fall short, since part of the others may lie where no point can. Without
    `every_q`, q is found only where it may be significant.
    """
    z = gi_star(counts / exposure[:, None], neighbours)
    known = ~np.isnan(exposure)
    counts, exposure = np.where(known[:, None], counts, 0), np.where(known, exposure, 0)
    share, whole_share = neighbours.sums(np.column_stack([exposure, exposure * whole])).T / (exposure.sum() or 1)
    tests, totals = np.isfinite(z).sum(axis=0), counts.sum(axis=0)
    q = np.full(z.shape, np.nan)
    for period, (score, count) in enumerate(zip(z.T, neighbours.sums(counts).T, strict=True)):
        at = np.flatnonzero(np.abs(score) >= (0 if every_q else bonferroni(1)))
        hot, cold = at[score[at] > 0], at[score[at] <= 0]
        # The Poisson tails P(X ≥ count) and P(X ≤ count), as incomplete gamma functions, which take weighted counts.
        too_many = gammainc(np.maximum(count[hot], 1e-300), totals[period] * share[hot])
        too_few = gammaincc(count[cold] + 1, totals[period] * whole_share[cold])
        at = np.r_[hot, cold]
        q[at, period] = q_values(2 * np.maximum(ndtr(-np.abs(score[at])), np.r_[too_many, too_few]), tests[period])
    return Spots(z, q)
