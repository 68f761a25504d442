"""Whether points lie nearer to roads than their region does."""

import math

import numpy as np

from spatialdb.geo.arrays import Floats


def shares_within(distances: Floats, limits: Floats) -> Floats:
    return np.searchsorted(np.sort(distances), limits, "right") / len(distances)


def kolmogorov_smirnov(points: Floats, region: Floats) -> tuple[float, float]:
    """The largest gap between the two distribution functions, and its two-sided p-value by Stephens's formula."""
    from scipy.special import kolmogorov

    limits = np.unique(np.r_[points, region])
    statistic = float(np.abs(shares_within(points, limits) - shares_within(region, limits)).max())
    root = math.sqrt(len(points) * len(region) / (len(points) + len(region)))
    return statistic, float(kolmogorov((root + 0.12 + 0.11 / root) * statistic))
