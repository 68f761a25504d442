"""Outlines of areas whose share of the points rises or falls: the cluster-mass test of Bullmore et al. (1999).

An outline is a set of touching areas whose scores are all beyond a threshold on one side. The statistic is its mass,
the sum of what they exceed that by. The null is that the blocks of time within a stratum are exchangeable. A mass is
ranked among the heaviest on the whole map in shuffled orders of time, which holds the family-wise error. Cells are
also searched after more smoothing, for changes that are wide and slight. The best rank of any search is then itself
ranked among the shuffles (Westfall and Young 1993).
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
from spatialdb.methods.inference.thresholds import ALPHA, bonferroni, detectable
from spatialdb.methods.time.blocks import StratifiedBlocks

PERMUTATIONS = 999
_FORMING_Z = 3.0  # the score from which an area may be part of an outline
_FORMING_LEVEL = 0.1  # among a few areas a lower score will do: Bonferroni's at this level. Neither sets the error rate
_TIE = 1e-3  # between masses in single precision
_SCORES_A_UNIT = 1 << 21
_SMOOTHINGS = (3, 9)  # times that the neighbourhoods are summed, for each wider search
_MOST_SMOOTHED = 50_000  # areas


@dataclass(frozen=True)
class Trends:
    """The trend of each area, and the significant outlines, the clearest first."""

    z: Floats  # (areas,), NaN where there is nothing to test
    change_per_year: Floats  # (areas,)
    outline: Ints  # (areas,): the index of its outline, or -1
    direction: Ints  # (outlines,): 1 or -1
    p_value: Floats  # (outlines,)
    detectable: float | None  # the step, halfway through and round a typical point, that would mostly be found


def find_trends(
    counts: Floats, blocks: StratifiedBlocks, neighbours: Neighbours, seed: int,
    *, pool: bool, alpha: float = ALPHA, advance: Advance = ignore_progress,
) -> Trends:  # fmt: skip
    """Test (areas, blocks) counts. With `pool`, an area takes its neighbourhood's score if that is further from 0."""
    areas = len(counts)
    searches = _searches(counts, neighbours) if pool else [[counts]]
    residuals = [np.vstack([shares.standardised_residuals(each, blocks) for each in series]) for series in searches]
    untested = np.asarray(np.isnan(residuals[0][:, 0]).reshape(-1, areas).all(axis=0))
    residuals = [np.nan_to_num(each, copy=False).astype(np.float32) for each in residuals]
    contrasts = shares.trend_contrasts(blocks, PERMUTATIONS, np.random.default_rng(seed)).astype(np.float32)
    real, shuffled = contrasts[0], contrasts[1:]
    threshold = min(_FORMING_Z, bonferroni(max(areas - untested.sum(), 2), _FORMING_LEVEL))

    def heaviest(chunk: slice) -> Floats:
        return np.array([_heaviest(shuffled[chunk] @ each.T, *neighbours, threshold) for each in residuals])

    by_chance = np.empty((len(searches), 0))
    for found in in_parallel(heaviest, slices(PERMUTATIONS, max(_SCORES_A_UNIT // len(residuals[0]), 16))):
        by_chance = np.hstack([by_chance, found])
        advance(found.shape[1] / PERMUTATIONS)
    # A shuffle is among those that it is ranked against, and `p_values` counts it once more.
    best_ranks = np.min([p_values(each, each, _TIE) for each in by_chance], axis=0) - 1 / (PERMUTATIONS + 1)

    widening = np.float32(shares.autocorrelation_factor(residuals[0], real.astype(float), blocks))
    scores = [each @ real / widening for each in residuals]
    own_z, z = scores[0][:areas], _strongest(scores[0], areas)
    source = np.where(((z == own_z) & counts.any(axis=1))[:, None], counts, searches[0][-1])  # of each area's z
    outline, directions, p_value = np.full(areas, -1), list[int](), list[float]()
    for series, score, maxima in zip(searches, scores, by_chance, strict=True):
        strongest, label = _strongest(score, areas), np.empty(areas, np.int64)
        mass = _masses(strongest, *neighbours, threshold, label)
        adjusted = p_values(-p_values(np.abs(mass), maxima, _TIE), -best_ranks, 1e-9)
        for number in np.argsort(-np.abs(mass), kind="stable")[: (adjusted <= alpha).sum()]:
            inside = label == number
            if series is not searches[0]:
                if (outline[neighbours.sums(inside[:, None])[:, 0] > 0] >= 0).any():
                    continue  # a finer search has drawn it more sharply
                z[inside], source[inside], untested[inside] = strongest[inside], series[-1][inside], False
            outline[inside] = len(directions)
            directions.append(int(np.sign(mass[number])))
            p_value.append(adjusted[number])
    order = np.argsort(p_value, kind="stable")
    outline, direction = np.r_[np.argsort(order), -1][outline], np.array(directions, np.int64)[order]
    if pool:
        _widen(outline, direction, own_z, neighbours, threshold)
    error = shares.typical_error(searches[min(len(searches) - 1, 1)][-1], counts.sum(axis=1), blocks)
    # A straight line has √3 / 2 of the score of the step itself.
    factor = error and detectable(float(error * widening * 2 / 3**0.5), bonferroni(areas - untested.sum()))
    rates = shares.change_per_year(source, blocks)
    return Trends(
        np.where(untested, np.nan, z.astype(float)), rates, outline, direction, np.array(p_value)[order], factor
    )


def _searches(counts: Floats, neighbours: Neighbours) -> list[list[Floats]]:
    """The (areas, blocks) series of each search: the counts with their neighbourhoods', then ever smoother ones."""
    smooth = neighbours.sums(counts)
    searches = [[counts, smooth]]
    for times in range(2, max(_SMOOTHINGS) + 1 if len(counts) <= _MOST_SMOOTHED else 0):
        smooth = neighbours.sums(smooth) / neighbours.sizes.max()
        if times in _SMOOTHINGS:
            searches.append([smooth / neighbours.sizes.max()])
    return searches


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
