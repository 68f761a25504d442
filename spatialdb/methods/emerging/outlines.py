"""Outlines of areas whose share of the points rises or falls: the cluster-mass test of Bullmore et al. (1999).

An outline is a set of touching areas whose scores are all beyond a threshold on one side. The statistic is its mass,
the sum of what they exceed that by. The null is that the blocks of time within a stratum are exchangeable. A mass is
ranked among the heaviest on the whole map in shuffled orders of time, which holds the family-wise error.
"""

from dataclasses import dataclass

import numpy as np

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.jit import exact_kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.areas.neighbours import Neighbours
from spatialdb.methods.emerging import shares
from spatialdb.methods.inference.monte_carlo import p_values
from spatialdb.methods.inference.thresholds import ALPHA, bonferroni
from spatialdb.methods.time.blocks import StratifiedBlocks

PERMUTATIONS = 999
_FORMING_Z = 3.0  # the score from which an area may be part of an outline
_FORMING_LEVEL = 0.1  # among a few areas a lower score will do: Bonferroni's at this level. Neither sets the error rate
_TIE = 1e-3  # between masses in single precision
_SCORES_A_UNIT = 1 << 21


@dataclass(frozen=True)
class Trends:
    """The trend of each area, and the significant outlines, the heaviest first."""

    z: Floats  # (areas,), NaN where there is nothing to test
    change_per_year: Floats  # (areas,)
    outline: Ints  # (areas,): the index of its outline, or -1
    direction: Ints  # (outlines,): 1 or -1
    p_value: Floats  # (outlines,)


def find_trends(
    counts: Floats, blocks: StratifiedBlocks, neighbours: Neighbours, seed: int,
    *, pool: bool, alpha: float = ALPHA, advance: Advance = ignore_progress,
) -> Trends:  # fmt: skip
    """Test (areas, blocks) counts. With `pool`, an area takes its neighbourhood's score if that is further from 0."""
    areas = len(counts)
    series = [counts, neighbours.sums(counts)] if pool else [counts]
    residuals = np.vstack([shares.standardised_residuals(each, blocks) for each in series])
    untested = np.isnan(residuals[:, 0]).reshape(-1, areas).all(axis=0)
    residuals = np.nan_to_num(residuals, copy=False).astype(np.float32)
    contrasts = shares.trend_contrasts(blocks, PERMUTATIONS, np.random.default_rng(seed)).astype(np.float32)
    real, shuffled = contrasts[0], contrasts[1:]
    threshold = min(_FORMING_Z, bonferroni(max(areas - untested.sum(), 2), _FORMING_LEVEL))

    def heaviest(chunk: slice) -> Floats:
        return _heaviest(shuffled[chunk] @ residuals.T, *neighbours, threshold)

    by_chance = []
    for found in in_parallel(heaviest, slices(PERMUTATIONS, max(_SCORES_A_UNIT // len(residuals), 16))):
        by_chance.append(found)
        advance(len(found) / PERMUTATIONS)

    scores = residuals @ real / np.float32(shares.autocorrelation_factor(residuals, real.astype(float), blocks))
    z, label = _strongest(scores, areas), np.empty(areas, np.int64)
    mass = _masses(z, *neighbours, threshold, label)
    p_value = p_values(np.abs(mass), np.concatenate(by_chance), _TIE)
    kept = np.argsort(-np.abs(mass), kind="stable")[: (p_value <= alpha).sum()]
    number = np.full(len(mass) + 1, -1)  # the last is for the label -1
    number[kept] = np.arange(len(kept))
    outline, direction = number[label], np.sign(mass[kept]).astype(np.int64)
    if pool:
        _widen(outline, direction, scores[:areas], neighbours, threshold)
    has_own_score = (z == scores[:areas]) & counts.any(axis=1)
    rates = shares.change_per_year(np.where(has_own_score[:, None], counts, series[-1]), blocks)
    return Trends(np.where(untested, np.nan, z.astype(float)), rates, outline, direction, p_value[kept])


def _widen(outline: Ints, direction: Ints, own_z: Floats, neighbours: Neighbours, threshold: float) -> None:
    """An outline whose own areas hardly move owes its scores to neighbours. It takes in those that moved with it."""
    area = np.repeat(np.arange(len(own_z)), neighbours.sizes)
    for number, side in enumerate(direction):
        inside = outline == number
        if side * own_z[inside].sum() < threshold * np.sqrt(inside.sum()):
            around = neighbours.members[inside[area]]
            outline[around[(outline[around] < 0) & (side * own_z[around] > 0)]] = number


@exact_kernel
def _strongest(scores: Floats, areas: int) -> Floats:
    """Each area's score that is furthest from 0. `scores` has the areas' own, then perhaps their neighbourhoods'."""
    own, pooled = scores[:areas], scores[len(scores) - areas :]
    z = np.empty_like(own)
    for area in range(areas):
        z[area] = pooled[area] if abs(pooled[area]) > abs(own[area]) else own[area]
    return z


@exact_kernel
def _masses(z: Floats, starts: Ints, members: Ints, threshold: float, label: Ints) -> Floats:
    """The mass of each outline, negative if it falls, by flood fill. `label` is given each area's outline, or -1."""
    label[:] = -1
    masses, stack, found = np.empty(len(z)), np.empty(len(z), np.int64), 0
    for seed in range(len(z)):
        if abs(z[seed]) <= threshold or label[seed] >= 0:
            continue
        side, mass, top = np.sign(z[seed]), 0.0, 1
        stack[0], label[seed] = seed, found
        while top:
            top -= 1
            area = stack[top]
            mass += side * z[area] - threshold
            for other in members[starts[area] : starts[area + 1]]:
                if label[other] < 0 and side * z[other] > threshold:
                    stack[top], label[other] = other, found
                    top += 1
        masses[found] = side * mass
        found += 1
    return masses[:found]


@exact_kernel
def _heaviest(scores: Floats, starts: Ints, members: Ints, threshold: float) -> Floats:
    """The largest |mass| in each row of scores, or 0."""
    out, label = np.zeros(len(scores)), np.empty(len(starts) - 1, np.int64)
    for row in range(len(scores)):
        for mass in _masses(_strongest(scores[row], len(label)), starts, members, threshold, label):
            out[row] = max(out[row], abs(mass))
    return out
