"""The variance of a sum whose points come in bursts, from how much it differs between independent blocks.

Under the null, block b's own sum S_b is expected to be its share p_b of the whole sum S. The variance of S is then
estimated by Σ_b (S_b - p_b S)² / (1 - p_b). This is the cluster-robust variance, with Bell and McCaffrey's (2002)
correction for S_b being part of S. Its ratio to the variance for independent points is the overdispersion.
"""

from typing import Any

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats

LEAST_DISPERSION = 0.5  # reports that are as regular as a clock must not make every difference significant

_MOST_CORRELATED = 0.5  # as blocks can be through their neighbours alone


def block_variance(block_sum: Any, whole_sum: Any, share: Any) -> Any:
    """Each block's term of the variance, for arrays that broadcast. Kernels call it compiled, on numbers."""
    return (block_sum - share * whole_sum) ** 2 / (1 - share)


compiled_block_variance = kernel(block_variance)


def independent_variance(counts: Floats, squares: Floats, points: int) -> Floats:
    """Σ w² - S² / n: the variance of each count S, given the total, if the `points` are independent."""
    return np.maximum(squares - counts**2 / points, 0)


def count_variance(by_block: Floats, squares: Floats, points: int, shares: Floats, *, are_days: bool = False) -> Floats:
    """The variance of each area's count, given the total of all the points, as (areas,).

    `by_block` is Σ w as (areas, blocks), `squares` is Σ w² as (areas,), and `shares` are the blocks' of the total. With
    one block the points are taken as independent. If the blocks `are_days`, it allows for bursts that run on.
    """
    counts = by_block.sum(axis=1)
    independent = independent_variance(counts, squares, points)
    if np.count_nonzero(shares) < 2:
        return independent
    between_blocks = block_variance(by_block, counts[:, None], shares).sum(axis=1)
    if are_days:
        between_blocks *= _serial_factor(by_block - counts[:, None] * shares)
    return np.maximum(between_blocks, LEAST_DISPERSION * independent)


def _serial_factor(residuals: Floats) -> float:
    """By how much the variance of a sum is underestimated, from the lag-1 correlation of (areas, blocks) residuals.

    Residuals from their own mean have a correlation of about (ρ (n - 3) - 1) / n, for n blocks.
    """
    n, squares = residuals.shape[1], np.square(residuals).sum()
    if n < 5 or not squares:
        return 1.0
    seen = (residuals[:, 1:] * residuals[:, :-1]).sum() / squares
    rho = float(np.clip((n * seen + 1) / (n - 3), 0, _MOST_CORRELATED))
    return (1 + 2 * rho * (n - 1) / n) / (1 - 2 * rho / n)
