"""The variance of a density, Σ φ w² K², as sums of kernels that can be drawn like the density itself."""

import math
from dataclasses import replace

import numpy as np

from spatialdb.compute.scratch import mapped
from spatialdb.geo.arrays import Floats
from spatialdb.methods.density.kernels import GAUSSIAN, KERNELS
from spatialdb.methods.density.sources import KM2, Sources

_HEAVY = 12  # times the mean weight
_COMPACT_AT_CUT = 1e-3  # K² / K near a compact kernel's rim, as a share of K(0)
_DISPERSION_ALLOWANCE = 3  # on the least variance, where points have dispersions of their own


def variance_sources(
    sources: Sources, dispersion: Floats | None, typical: float | None = None
) -> tuple[Sources, Sources | None, float]:
    """Return the squared kernels, the tails of any heavy points, and the least variance for each unit of intensity.

    K² is cut nearer than K, and beyond its cut a burst would have a density and no variance. There K² is at most a
    small multiple of K, which the tails and the least variance supply. `dispersion` is the (n,) or (1,) factor φ, and
    `typical` is the usual φ w, if that is not the mean weight.
    """
    kernel, weights = sources.kernel, sources.weights
    effective = weights if dispersion is None else mapped(np.multiply, weights, dispersion)
    name, narrowing = kernel.squared
    squares = mapped(lambda w, e, h: w * e * (kernel.roughness * KM2 / h**2), weights, effective, sources.bandwidths)
    squared = replace(sources, weights=squares, bandwidths=sources.bandwidths * narrowing, kernel=KERNELS[name])
    share_at_cut = math.exp(-(kernel.reach**2) / 4) if kernel.shape == GAUSSIAN else _COMPACT_AT_CUT
    at_cut = share_at_cut * kernel.height * KM2
    mean = typical or float(weights.mean())
    least_ratio = (
        at_cut * mean / float(sources.bandwidths.max()) ** 2 * (1 if dispersion is None else _DISPERSION_ALLOWANCE)
    )
    if len(effective) < len(sources) or effective.max() <= _HEAVY * mean:
        return squared, None, least_ratio

    def of_heavy(values: Floats) -> Floats:
        if len(values) < len(sources):
            return values
        return mapped(lambda some, own: some[own > _HEAVY * mean], values, effective)

    tails = mapped(lambda some: some * (at_cut / (kernel.roughness * KM2)), of_heavy(squares))
    u, v, bandwidths = map(of_heavy, (sources.u, sources.v, sources.bandwidths))
    return squared, replace(sources, u=u, v=v, weights=tails, bandwidths=bandwidths), least_ratio
