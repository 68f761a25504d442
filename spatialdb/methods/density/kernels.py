"""The kernel shapes. Each has volume 1, and is a function of t = (distance / bandwidth)²."""

import math
from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats

GAUSSIAN, UNIFORM, EPANECHNIKOV, QUARTIC, TRIWEIGHT, TRIANGULAR = range(6)
_ZERO, _ONE = np.float32(0), np.float32(1)


@dataclass(frozen=True)
class Kernel:
    """Lengths are in bandwidths: the standard deviation of the Gaussian, the radius of the others."""

    shape: int
    reach: float  # the Gaussian is cut where it has fallen to 4e-5 of its height
    height: float  # K(0)
    roughness: float  # ∫ K²
    spread: float  # standard deviation along one axis
    nodes: float  # the lattice nodes in a bandwidth that interpolation needs; a kink needs many
    squared: tuple[str, float]  # the kernel and bandwidth that match K², in shape or else in spread


KERNELS = {
    "gaussian": Kernel(GAUSSIAN, 4.5, 1 / (2 * math.pi), 1 / (4 * math.pi), 1.0, 3, ("gaussian", 0.5**0.5)),
    "quartic": Kernel(QUARTIC, 1, 3 / math.pi, 9 / (5 * math.pi), math.sqrt(1 / 8), 24, ("triweight", 0.913)),
    "epanechnikov": Kernel(EPANECHNIKOV, 1, 2 / math.pi, 4 / (3 * math.pi), math.sqrt(1 / 6), 128, ("quartic", 1)),
    "triweight": Kernel(TRIWEIGHT, 1, 4 / math.pi, 16 / (7 * math.pi), math.sqrt(1 / 10), 12, ("triweight", 0.791)),
    "triangular": Kernel(TRIANGULAR, 1, 3 / math.pi, 3 / (2 * math.pi), math.sqrt(3 / 20), 128, ("triweight", 1)),
    "uniform": Kernel(UNIFORM, 1, 1 / math.pi, 1 / math.pi, 1 / 2, math.inf, ("uniform", 1)),
}


@kernel
def bell(t: np.float32) -> np.float32:
    """exp(-t / 2), as a Taylor polynomial to the 64th power, because a call to exp does not vectorise.

    The absolute error is below 5e-6, and the relative error below 1e-4 out to 4.5 bandwidths.
    """
    x = (t if t < np.float32(128) else np.float32(128)) * np.float32(-1 / 128)
    y = _ONE + x * (_ONE + x * (np.float32(1 / 2) + x * (np.float32(1 / 6) + x * np.float32(1 / 24))))
    for _ in range(6):
        y *= y
    return y


@kernel
def profile(shape: int, t: np.float32) -> np.float32:
    """K(t) / K(0) for the kernel of this shape."""
    if shape == GAUSSIAN:
        return bell(t)
    if shape == UNIFORM:
        return _ONE if t <= _ONE else _ZERO
    rest = _ONE - (np.float32(math.sqrt(t)) if shape == TRIANGULAR else t)
    rest = rest if rest > _ZERO else _ZERO
    if shape == QUARTIC:
        return rest * rest
    return rest * rest * rest if shape == TRIWEIGHT else rest


@kernel
def profile_row(shape: int, along: np.float32, scale: np.float32, across: Floats, out: Floats, count: int) -> None:
    """Fill out[:count] with the profile at t = along + scale · across. Each shape has its own loop, to vectorise."""
    if shape == GAUSSIAN:
        for c in range(count):
            out[c] = profile(GAUSSIAN, along + scale * across[c])
    elif shape == QUARTIC:
        for c in range(count):
            out[c] = profile(QUARTIC, along + scale * across[c])
    elif shape == EPANECHNIKOV:
        for c in range(count):
            out[c] = profile(EPANECHNIKOV, along + scale * across[c])
    elif shape == TRIWEIGHT:
        for c in range(count):
            out[c] = profile(TRIWEIGHT, along + scale * across[c])
    elif shape == TRIANGULAR:
        for c in range(count):
            out[c] = profile(TRIANGULAR, along + scale * across[c])
    else:
        for c in range(count):
            out[c] = profile(UNIFORM, along + scale * across[c])
