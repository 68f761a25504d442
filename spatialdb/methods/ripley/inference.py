"""What is read from a curve of K: L, the pair correlation, and a verdict at each distance. Curves are (r,)."""

import numpy as np

from spatialdb.geo.arrays import Flags, Floats
from spatialdb.methods.inference.monte_carlo import FEWEST_FOR_A_BAND as FEWEST_FOR_A_BAND
from spatialdb.methods.inference.monte_carlo import band as band
from spatialdb.methods.inference.monte_carlo import global_p_value as global_p_value
from spatialdb.methods.inference.thresholds import FEWEST_EXPECTED


def as_l(k: Floats) -> Floats:
    """Besag's L = √(K / π), which equals r for a random pattern."""
    return np.sqrt(k / np.pi)


def pair_correlation(radii: Floats, k: Floats, intensity: float) -> Floats:
    """g = K' / 2πr at each of the evenly spaced `radii`, as the pairs in a ring round r over its area.

    The ring's half-width is Stoyan's 0.15 / √intensity, kept between 1% and 5% of rmax, and at least one step.
    """
    half_width = np.clip(0.15 / np.sqrt(intensity), 0.01 * radii[-1], 0.05 * radii[-1])
    step, r, k = np.arange(1, len(radii) + 1), np.r_[0, radii], np.r_[0, k]
    half_steps = np.clip(round(half_width / radii[0]), 1, np.maximum(step // 2, 1))
    inner, outer = step - half_steps, np.minimum(step + half_steps, len(radii))
    return (k[outer] - k[inner]) / (np.pi * (r[outer] ** 2 - r[inner] ** 2))


def verdicts_by_envelope(curve: Floats, lower: Floats, upper: Floats) -> np.ndarray:
    """The word for each r, from where the observed L lies against an envelope of simulations of the null."""
    return _verdicts(curve > upper, curve < lower)


def verdicts_by_interval(radii: Floats, lower: Floats, upper: Floats, pairs: float, area: float) -> np.ndarray:
    """The word for each r, from whether a confidence interval round the observed L leaves out the null's L = r."""
    # Resampling cannot make pairs where there are none, so their absence counts only where several were expected.
    expected = pairs * np.pi * radii**2 / area
    return _verdicts(lower > radii, (upper < radii) & (expected >= FEWEST_EXPECTED))


def _verdicts(clustered: Flags, dispersed: Flags) -> np.ndarray:
    return np.select([clustered, dispersed], ["clustered", "dispersed"], "random")


def stretches(radii: Floats, flags: Flags) -> list[tuple[float, float]]:
    """The first and last r of each run of true flags."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(float(radii[first]), float(radii[stop - 1])) for first, stop in changes]
