"""The permutation distribution of a sum, without permuting: its far tails would take millions of permutations."""

import numpy as np

from spatialdb.geo.arrays import Floats

_BINS = 128
_TILTS = np.sinh(np.linspace(-4, 4, 120))  # per standard deviation. None is 0, where the formula is 0 / 0


def subset_scores(values: Floats, sums: Floats, sizes: Floats) -> Floats:
    """The normal score of each of the `sums`, among all sums of so many of the (n,) values.

    It is Barndorff-Nielsen's saddlepoint r* for draws with replacement, scaled for a finite population.
    """
    n, centre, spread = len(values), values.mean(), values.std() or 1.0
    standard = (values - centre) / spread
    bins = ((standard - standard.min()) / (np.ptp(standard) or 1) * (_BINS - 1)).astype(int)
    held = np.bincount(bins)
    levels, shares = np.bincount(bins, standard)[held > 0] / held[held > 0], held[held > 0] / n
    exponents = np.outer(_TILTS, levels)  # (tilts, levels)
    top = exponents.max(axis=1)
    tilted = shares * np.exp(exponents - top[:, None])
    mass = tilted.sum(axis=1)
    mean = tilted @ levels / mass
    variance = (tilted * (levels - mean[:, None]) ** 2).sum(axis=1) / mass
    root = np.sign(_TILTS) * np.sqrt(2 * np.maximum(_TILTS * mean - np.log(mass) - top, 1e-12))
    # Towards the ends of the range the correction diverges, where the tail is a plain power of a share.
    correction = np.log(np.maximum(_TILTS * np.sqrt(variance) / root, 0.3)) / root
    seen = (sums / sizes - centre) / spread
    score = np.sqrt(sizes) * np.interp(seen, mean, root) + np.interp(seen, mean, correction) / np.sqrt(sizes)
    return score * np.sqrt((n - 1) / (n - sizes))
