"""How the share of all points that a place has moves with time. Counts are (places, blocks).

The score for a trend is Cochran and Armitage's, within strata, with a variance that allows for overdispersion.
"""

import numpy as np

from spatialdb.geo.arrays import Floats
from spatialdb.methods.time.blocks import StratifiedBlocks

_PRIOR_BLOCKS = 10  # how much the other places have to say about one place's variance
_MOST_STEPS = 60
_CLEARLY = 4  # in squared scores
_STEEPEST = 100.0  # log of the largest factor a year


def _stratum_sums(values: Floats, blocks: StratifiedBlocks) -> Floats:
    """For each block, along the last axis, the sum over its stratum."""
    return np.add.reduceat(values, blocks.stratum_starts, axis=-1)[..., blocks.stratum]


def _centred(values: Floats, blocks: StratifiedBlocks) -> Floats:
    return values - _stratum_sums(values * blocks.weight, blocks) / _stratum_sums(blocks.weight, blocks)


def standardised_residuals(counts: Floats, blocks: StratifiedBlocks) -> Floats:
    """(y - n p) / √n over its standard deviation, for a block's total n and the place's share p in the stratum.

    The variance is that between the blocks, whatever their order, so it holds bursts. It is moderated (Smyth 2004)
    towards what is usual for such a share, or with few blocks no trend could stand out from the variance that it causes
    itself. The result is (places, blocks), and NaN for a place whose share cannot vary.
    """
    share = _stratum_sums(counts, blocks) / _stratum_sums(blocks.weight, blocks)
    excess = (counts - share * blocks.weight) / np.sqrt(blocks.weight)
    freedom = len(blocks.weight) - len(blocks.stratum_starts)
    own = np.square(excess).sum(axis=1) / max(freedom, 1)
    binomial = (share * (1 - share)).mean(axis=1)
    if not (varies := binomial > 1e-12).any():
        return np.full(counts.shape, np.nan)
    usual = np.median(own[varies] / binomial[varies]) * binomial
    variance = (freedom * own + _PRIOR_BLOCKS * usual) / (freedom + _PRIOR_BLOCKS)
    rounding = 1e-18 * counts.sum(axis=1)
    return excess / np.sqrt(np.where(varies & (variance > rounding), variance, np.nan))[:, None]


def typical_error(counts: Floats, weights: Floats, blocks: StratifiedBlocks) -> float | None:
    """The standard error of the log ratio of a share in the record's two halves: its median by (places,) weights."""
    excess = (counts - _expected(counts, blocks)) / np.sqrt(blocks.weight)
    variance = np.square(excess).sum(axis=1) / max(len(blocks.weight) - len(blocks.stratum_starts), 1)
    errors = 2 * np.sqrt(variance * blocks.weight.sum()) / np.maximum(counts.sum(axis=1), 1e-300)
    return float(np.quantile(errors, 0.5, weights=weights, method="inverted_cdf")) or None


def _expected(counts: Floats, blocks: StratifiedBlocks) -> Floats:
    """At the same share throughout each stratum."""
    return _stratum_sums(counts, blocks) / _stratum_sums(blocks.weight, blocks) * blocks.weight


def shape_of(counts: Floats, blocks: StratifiedBlocks, side: int) -> tuple[float | None, float | None]:
    """Describe how one place's (blocks,) counts rose or fell.

    Returns the time of a step in years since 1970, or None unless it fits clearly better than a line. With it comes
    the relative change of the share at that step, or else between the record's halves; None if it starts from nothing.
    """
    expected, times = _expected(counts, blocks), np.unique(blocks.years)
    cuts = (times[1:] + times[:-1]) / 2
    rows = _centred(np.vstack([blocks.rank, blocks.years > cuts[:, None]]), blocks) * np.sqrt(blocks.weight)
    excess = (counts - expected) / np.sqrt(blocks.weight)
    line, *steps = side * rows @ excess / np.maximum(np.linalg.norm(rows, axis=1), 1e-9)
    best = int(np.argmax(steps))
    noise = (excess @ excess - steps[best] ** 2) / max(len(excess) - len(blocks.stratum_starts) - 1, 1)
    is_step = steps[best] ** 2 - line**2 > _CLEARLY * noise
    later = blocks.years > cuts[best] if is_step else blocks.rank > 0.5
    # Mantel and Haenszel's ratio, over the strata.
    scale = _stratum_sums(blocks.weight, blocks)
    after = (counts * later) @ (_stratum_sums(blocks.weight * ~later, blocks) / scale)
    before = (counts * ~later) @ (_stratum_sums(blocks.weight * later, blocks) / scale)
    return float(cuts[best]) if is_step else None, float(after / before - 1) if before > 0 else None


def trend_contrasts(blocks: StratifiedBlocks, permutations: int, random: np.random.Generator) -> Floats:
    """Unit vectors whose product with the residuals is the score for a trend, as (1 + permutations, blocks).

    The first has the real order of the blocks, and the rest have orders that are shuffled within the strata.
    """
    shuffled = np.argsort(blocks.stratum + random.random((permutations, len(blocks.rank))), axis=1)
    ranks = np.vstack([blocks.rank, blocks.rank[shuffled]])
    rows = _centred(ranks, blocks) * np.sqrt(blocks.weight / blocks.weight.sum())
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)


def autocorrelation_factor(residuals: Floats, contrast: Floats, blocks: StratifiedBlocks) -> float:
    """How many times too wide the scores are, from 1 to √2, because bursts run on from one block into the next.

    No shuffle keeps that. The covariance of the (places, blocks) residuals is taken as a I + b A, for the adjacency A.
    Least squares fits a and b, over all places, to what the strata and the (blocks,) contrast leave of the residuals.
    """
    root, same_stratum = np.sqrt(blocks.weight), blocks.stratum[:, None] == blocks.stratum
    hat = same_stratum * np.outer(root, root) / _stratum_sums(blocks.weight, blocks) + np.outer(contrast, contrast)
    left = np.eye(len(root)) - hat
    adjacency, covariance = left @ blocks.adjacency @ left, left @ (residuals.T @ residuals) @ left
    normal_matrix = [[np.trace(left), np.trace(adjacency)], [np.trace(adjacency), np.square(adjacency).sum()]]
    a, b = np.linalg.lstsq(normal_matrix, [np.trace(covariance), (covariance * adjacency).sum()], 1e-9)[0]
    if a <= 1e-6 * np.square(residuals).sum() / len(root):
        return 1.0
    return float(np.sqrt(np.clip(1 + b / a * (contrast @ blocks.adjacency @ contrast), 1, 2)))


def change_per_year(counts: Floats, blocks: StratifiedBlocks) -> Floats:
    """The relative change a year in each place's share, as (places,): exp(b) - 1, in the model n exp(a + b years).

    Each stratum's a matches the place's sum there, and b matches the mean rank of its points. By using ranks, as the
    score does, the two agree in sign and a few very early dates have no leverage. It is NaN where no finite b fits:
    with no points, or with all in the first or all in the last blocks of their strata.
    """
    time, rank, starts = _centred(blocks.years, blocks), _centred(blocks.rank, blocks), blocks.stratum_starts
    totals, observed = np.add.reduceat(counts, starts, axis=1), counts @ rank
    least, most = (totals @ end.reduceat(rank, starts) for end in (np.minimum, np.maximum))
    margin = 1e-9 * (most - least)
    active = np.flatnonzero((observed > least + margin) & (observed < most - margin) & (margin > 0))
    slope = np.full(len(counts), np.nan)
    slope[active] = 0
    low, high = np.full(len(counts), -_STEEPEST), np.full(len(counts), _STEEPEST)
    terms = np.zeros((4, len(time), len(starts)))  # a product with these gives four weighted sums over each stratum
    terms[:, np.arange(len(time)), blocks.stratum] = blocks.weight * np.array([time**0, time, rank, time * rank])
    for _ in range(_MOST_STEPS):
        b = slope[active]
        mass, *sums = np.exp(np.clip(np.outer(b, time), -300, 300)) @ terms
        mean_time, mean_rank, mean_product = sums / mass
        shortfall = observed[active] - (totals[active] * mean_rank).sum(axis=1)
        gradient = (totals[active] * (mean_product - mean_time * mean_rank)).sum(axis=1)
        low[active], high[active] = np.where(shortfall > 0, (b, high[active]), (low[active], b))
        # Newton's step, or bisection where that would leave the bracket.
        step = b + shortfall / np.maximum(gradient, 1e-200)
        inside = (step >= low[active]) & (step <= high[active])
        slope[active] = np.where(inside, step, (low[active] + high[active]) / 2)
        if not len(active := active[np.abs(slope[active] - b) > 1e-5]):
            break
    return np.expm1(slope)
