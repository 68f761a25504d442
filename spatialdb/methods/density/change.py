"""How two density surfaces differ. The view sdb.density_change has the same formulas, and explains them."""

from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.tiles import TILE, Tiles

SIGNIFICANT = 1.96
_FEWEST_EXPECTED = 5


@dataclass(frozen=True)
class Period:
    tiles: Tiles
    n_points: int
    total_weight: float


@dataclass(frozen=True)
class Change:
    """On the tiles that either period has."""

    tile_x: Ints
    tile_y: Ints
    before: Floats
    after: Floats
    z: Floats  # NaN where too few points are expected


def change(before: Period, after: Period) -> Change:
    keys = np.vstack([np.column_stack([period.tiles.tile_x, period.tiles.tile_y]) for period in (before, after)])
    union, places = np.unique(keys, axis=0, return_inverse=True)
    intensities, variances = np.zeros((2, 2, len(union), TILE, TILE))
    for side, (period, at) in enumerate(zip((before, after), np.split(places, [len(before.tiles)]), strict=True)):
        intensities[side, at], variances[side, at] = period.tiles.values, period.tiles.variances
    z = z_scores(intensities, variances, [before.n_points, after.n_points], [before.total_weight, after.total_weight])
    return Change(union[:, 0], union[:, 1], intensities[0], intensities[1], z)


def z_scores(intensities: Floats, variances: Floats, points: list[int], weights: list[float]) -> Floats:
    """Each argument has the earlier period and then the later."""
    scales, n = np.divide(points, weights), sum(points)
    pooled = scales[0] * intensities[0] + scales[1] * intensities[1]
    squares = scales[0] ** 2 * variances[0] + scales[1] ** 2 * variances[1]
    enough = (squares * n > pooled**2) & (pooled**2 * min(points) >= _FEWEST_EXPECTED * squares * n)
    error = np.sqrt(np.where(enough, squares - pooled**2 / n, np.nan) / points[0] / points[1])
    return (intensities[1] / weights[1] - intensities[0] / weights[0]) / error


def strongest_apart(x: Floats, y: Floats, strength: Floats, distance: float, most: int) -> list[int]:
    """Indices of the strongest places, leaving out any that is near a stronger one."""
    chosen: list[int] = []
    strength = strength.copy()
    while len(chosen) < most and len(strength) and strength.max() > 0:
        chosen.append(int(strength.argmax()))
        strength[np.hypot(x - x[chosen[-1]], y - y[chosen[-1]]) <= distance] = 0
    return chosen
