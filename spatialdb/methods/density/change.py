"""How two density surfaces differ. The view sdb.density_change has the same formulas.

Every sequence here has the earlier period and then the later.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.geo.tiles import TILE, Tiles
from spatialdb.methods.inference.thresholds import FEWEST_EXPECTED, tail_share

_NEARLY = 0.7  # of the points needed for a test: with another period's, some such cells will have enough


@dataclass(frozen=True)
class Period:
    """What a test needs of a surface besides its cells. The last two are None in runs of format 0006 or older."""

    n_points: int
    total_weight: float
    freedom: float | None
    threshold: float | None


@dataclass(frozen=True)
class Change:
    """Two surfaces on the tiles that either has. All but the tiles' numbers are (tiles, TILE, TILE)."""

    tile_x: Ints
    tile_y: Ints
    before: Floats
    after: Floats
    z: Floats  # NaN where too few points are expected
    significant: Flags
    error: Floats  # the standard error of the log ratio


def change(tiles: Sequence[Tiles], periods: Sequence[Period]) -> Change:
    """Lay two surfaces, with their variances, over each other and test every cell."""
    keys = np.vstack([np.column_stack([each.tile_x, each.tile_y]) for each in tiles])
    union, places = np.unique(keys, axis=0, return_inverse=True)
    intensities, variances = np.zeros((2, 2, len(union), TILE, TILE))
    for side, (own, at) in enumerate(zip(tiles, np.split(places, [len(tiles[0])]), strict=True)):
        intensities[side, at], variances[side, at] = own.values, own.variances
    z = z_scores(intensities, variances, periods)
    significant = np.abs(z) >= (threshold_of(periods) or np.inf)
    totals = np.reshape([period.total_weight for period in periods], (2, 1, 1, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.sqrt((variances / totals**2).sum(axis=0)) / (intensities / totals).mean(axis=0)
    return Change(union[:, 0], union[:, 1], intensities[0], intensities[1], z, significant, error)


def threshold_of(periods: Sequence[Period]) -> float | None:
    """The |z| of a significant change: the lower threshold, as only cells with enough points in both are tested."""
    first, second = (period.threshold for period in periods)
    return None if first is None or second is None else min(first, second)


def z_scores(intensities: Floats, variances: Floats, periods: Sequence[Period]) -> Floats:
    """Score each cell against the null that both periods have the same density. The arrays are (2, ...).

    The statistic is the difference of the densities over its standard error (Hazelton and Davies 2009, to first order).
    The variance is the larger of that if the periods' labels were shuffled, and that from each period's own blocks.
    Wallace's (1959) formula turns the resulting t into a normal score. It is NaN where too few points are expected.
    """
    first, second = (period.n_points for period in periods)
    n = first + second
    scales = [period.n_points / period.total_weight for period in periods]  # to a mean weight of 1
    sums = [scale * values for scale, values in zip(scales, intensities, strict=True)]
    squares = [scale**2 * values for scale, values in zip(scales, variances, strict=True)]
    all_sums, all_squares = sums[0] + sums[1], squares[0] + squares[1]
    # A cell rests on sums² / squares independent points, of which the smaller period expects its share.
    enough = (all_squares * n > all_sums**2) & (all_sums**2 * min(first, second) >= FEWEST_EXPECTED * all_squares * n)
    if_shuffled = np.where(enough, all_squares - all_sums**2 / n, np.nan) / first / second
    difference = sums[1] / second - sums[0] / first
    if periods[0].freedom is None or periods[1].freedom is None:
        return difference / np.sqrt(if_shuffled)
    own = (squares[0] - sums[0] ** 2 / first) / first**2 + (squares[1] - sums[1] ** 2 / second) / second**2
    freedom = 2 * min(periods[0].freedom, periods[1].freedom)
    t_squared = difference**2 / np.maximum(if_shuffled, own)
    return np.sign(difference) * np.sqrt((freedom - 0.5) * np.log1p(t_squared / freedom))


def testable(tiles: Tiles, *, has_light_tails: bool) -> tuple[float, float]:
    """Roughly how many cells a comparison with a similar surface would test, and their sum of variance / intensity.

    With light tails, a cell with few points counts for less, since it can hardly reach a threshold by chance. A
    Gaussian kernel's unequal weights make its tails as light as those of half as many points.
    """
    assert tiles.variances is not None
    values, variances = tiles.values[:, 1::2, 1::2], tiles.variances[:, 1::2, 1::2]  # one cell in four
    chosen = values * values > FEWEST_EXPECTED * _NEARLY * variances
    ratios = (variances[chosen] / values[chosen]).astype(float)
    points = values[chosen] / np.maximum(ratios, 1e-300)
    shares = 4 * (tail_share(points / 2) if has_light_tails else np.ones(len(points)))
    return float(shares.sum()), float(shares @ ratios)


def roughness(tiles: Tiles, spread: float) -> tuple[float, float]:
    """The sum, over a sample of the testable cells, of how rough the scores are against those of even points, and of 1.

    Round a tight cluster, and beyond the last points, the same few points make all the scores, so there are fewer
    chances of a peak. For a Gaussian of `spread` cells and the variance V, it is √det(I + spread² ∇² log V / 2).
    """
    assert tiles.variances is not None
    step = int(np.clip(spread / 2, 1, 4))
    values, variances = tiles.values[:, ::step, ::step], tiles.variances[:, ::step, ::step]
    tile, row, column = np.nonzero((values * values > FEWEST_EXPECTED * _NEARLY * variances)[:, 1:-1:2, 1:-1:2])
    rows, columns = 2 * row[:, None, None] + np.arange(3)[:, None], 2 * column[:, None, None] + np.arange(3)
    around = variances[tile[:, None, None], rows, columns].astype(float)  # (cells, 3, 3)
    is_whole = around.min(axis=(1, 2), initial=np.inf) > 0
    centres = values[tile, 2 * row + 1, 2 * column + 1][is_whole].astype(float)
    weights = tail_share(centres**2 / around[is_whole, 1, 1] / 2)
    logs = np.log(around[is_whole]) * (spread / step) ** 2 / 2
    across, along = (np.maximum(1 + each @ [1, -2, 1], 0) for each in (logs[:, 1], logs[:, :, 1]))
    twist = (logs[:, 0, 0] + logs[:, 2, 2] - logs[:, 0, 2] - logs[:, 2, 0]) / 4
    return float(weights @ np.sqrt(np.maximum(across * along - twist**2, 0))), float(weights.sum())


def strongest_apart(x: Floats, y: Floats, strength: Floats, distance: float, most: int) -> list[int]:
    """The indices of up to `most` of n places, strongest first, without any within `distance` of one before it."""
    chosen: list[int] = []
    strength = strength.copy()
    while len(chosen) < most and len(strength) and strength.max() > 0:
        chosen.append(int(strength.argmax()))
        strength[np.hypot(x - x[chosen[-1]], y - y[chosen[-1]]) <= distance] = 0
    return chosen
