"""The variance of a density, Σ φ w² K², as sums of kernels that can be drawn like the density itself."""

import math
from dataclasses import replace

import numpy as np

from spatialdb.compute.scratch import CHUNK, DiskArray, mapped
from spatialdb.compute.threads import slices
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
    return squared, _heavy_tails(sources, effective, _HEAVY * mean, at_cut), least_ratio


def _heavy_tails(sources: Sources, effective: Floats, least: float, at_cut: float) -> Sources | None:
    """The points whose φ w is above `least`, weighted so that their K bounds their φ w² K² beyond its cut."""
    if len(effective) < len(sources) or effective.max() <= least:
        return None

    def columns(part: slice) -> tuple[Floats, Floats, Floats]:
        own = effective[part]
        some = sources.take(part).take(chosen := np.flatnonzero(own > least))
        return some.u, some.v, some.weights * own[chosen] * at_cut / some.bandwidths**2

    if not isinstance(effective, DiskArray):
        u, v, weights = columns(slice(None))
        return replace(sources.take(np.flatnonzero(effective > least)), u=u, v=v, weights=weights)
    kept = [DiskArray(effective.scratch) for _ in range(3)]
    for part in slices(len(sources), CHUNK):
        for array, values in zip(kept, columns(part), strict=True):
            if len(values):
                array.append(values)
    return replace(sources, u=kept[0], v=kept[1], weights=kept[2])
