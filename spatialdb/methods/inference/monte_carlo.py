"""Tests that rank a statistic among simulations of it. Under the null, the observed one is exchangeable with them."""

import numpy as np

from spatialdb.geo.arrays import Floats
from spatialdb.methods.inference.thresholds import ALPHA

FEWEST_FOR_A_BAND = round(2 / ALPHA) - 1  # simulations


def p_values(observed: Floats, simulated: Floats, tolerance: float = 0.0) -> Floats:
    """Barnard's (1963) p-value of each observed statistic: (1 + the simulated ones as large) / (1 + their number).

    One within `tolerance` is a tie, and counts. If each simulated value is the maximum over a whole search, the
    p-values hold the family-wise error of that search.
    """
    as_large = len(simulated) - np.searchsorted(np.sort(simulated), observed - tolerance)
    return (1 + as_large) / (1 + len(simulated))


def sign_flip_p_value(gram: Floats, simulations: int, random: np.random.Generator) -> float:
    """Test the null that some independent vectors U_g are each symmetric about zero, by flipping their signs.

    The statistic is |Σ U_g|². `gram` is (groups, groups), and holds the vectors' inner products.
    """
    signs = random.choice([-1.0, 1.0], (simulations, len(gram)))
    simulated = ((signs @ gram) * signs).sum(axis=1)
    return float(p_values(gram.sum(), simulated, 1e-9 * np.trace(gram)))


def band(curves: Floats, alpha: float = ALPHA) -> tuple[Floats, Floats]:
    """The pointwise envelope of (simulations, r) curves. At any one r, another falls outside it with chance `alpha`."""
    k = max(int((len(curves) + 1) * alpha / 2 + 1e-9), 1)
    ordered = np.sort(curves, axis=0)
    return ordered[k - 1], ordered[-k]


def global_p_value(observed: Floats, simulated: Floats) -> float:
    """The extreme rank length test (Myllymäki et al. 2017): one exact, two-sided test of a whole curve.

    `observed` is (r,) and `simulated` is (simulations, r). A curve is the more extreme, the nearer it comes to being
    the lowest or highest, and then the more often it does.
    """
    curves = np.vstack([observed, simulated])
    ranks = np.empty(curves.shape, np.int32)
    for r, (values, ordered) in enumerate(zip(curves.T, np.sort(curves, axis=0).T, strict=True)):
        twice_mid_rank = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
        ranks[:, r] = np.minimum(twice_mid_rank, 2 * len(curves) - twice_mid_rank)
    ranks.sort(axis=1)
    gaps = ranks - ranks[0]
    first_gap = gaps[np.arange(len(gaps)), (gaps != 0).argmax(axis=1)]
    return float((first_gap <= 0).mean())
