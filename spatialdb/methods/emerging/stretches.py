"""Connected stretches whose share of the points rises or falls, and how often chance gives one as strong anywhere.

A stretch is a run of touching areas whose scores are all beyond a threshold on one side. Its mass is the sum of what
they exceed it by. Its p-value is the share of the shuffled orders of time whose heaviest stretch, on the whole map, is
as heavy: the cluster-mass test of brain imaging.
"""

from dataclasses import dataclass

import numpy as np

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.jit import exact_kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.areas.neighbours import Neighbours
from spatialdb.methods.emerging.shares import carry_over, change_per_year, contrasts, residuals
from spatialdb.methods.emerging.timeline import Blocks
from spatialdb.methods.inference.thresholds import ALPHA, bonferroni

PERMUTATIONS = 999
_THRESHOLD = 3.0
_SCORES_A_UNIT = 1 << 21


@dataclass(frozen=True)
class Trends:
    z: Floats
    change_per_year: Floats
    stretch: Ints  # of each area: its place among the significant stretches, the heaviest first, or -1
    direction: Ints  # of each stretch: 1 or -1
    p_value: Floats


def find_trends(
    counts: Floats, blocks: Blocks, neighbours: Neighbours, seed: int, *, pool: bool, advance: Advance = ignore_progress
) -> Trends:
    """Of [area, block]. With `pool`, an area takes its neighbourhood's score where that is further from 0."""
    areas, series = len(counts), [counts, neighbours.sums(counts)] if pool else [counts]
    scaled = np.vstack([residuals(each, blocks) for each in series])
    untested = np.isnan(scaled[:, 0]).reshape(-1, areas).all(axis=0)
    scaled = np.nan_to_num(scaled, copy=False).astype(np.float32)
    orders = contrasts(blocks, PERMUTATIONS, np.random.default_rng(seed)).astype(np.float32)
    # Among a few areas, a lower score is already more than chance.
    threshold = min(_THRESHOLD, bonferroni(max(areas - untested.sum(), 2), 2 * ALPHA))

    def heaviest(part: slice) -> Floats:
        return _heaviest(orders[1:][part] @ scaled.T, *neighbours, threshold)

    by_chance = []
    for found in in_parallel(heaviest, slices(PERMUTATIONS, max(_SCORES_A_UNIT // len(scaled), 16))):
        by_chance += found.tolist()
        advance(len(found) / PERMUTATIONS)
    scores = scaled @ orders[0] / np.float32(carry_over(scaled, orders[0].astype(float), blocks))
    z, label = _strongest(scores, areas), np.empty(areas, np.int64)
    mass = _stretches(z, *neighbours, threshold, label)
    as_heavy = PERMUTATIONS - np.searchsorted(np.sort(by_chance), np.abs(mass) - 1e-3)  # ties count, despite rounding
    p_value = (1 + as_heavy) / (1 + PERMUTATIONS)
    kept = np.argsort(-np.abs(mass), kind="stable")[: (p_value <= ALPHA).sum()]
    number = np.full(len(mass) + 1, -1)
    number[kept] = np.arange(len(kept))
    stretch, direction = number[label], np.sign(mass[kept]).astype(np.int64)
    if pool:
        _widen(stretch, direction, scores[:areas], neighbours, threshold)
    scored = np.where((z == scores[:areas])[:, None] & counts.any(axis=1, keepdims=True), counts, series[-1])
    z = np.where(untested, np.nan, z.astype(float))
    return Trends(z, change_per_year(scored, blocks), stretch, direction, p_value[kept])


def _widen(stretch: Ints, direction: Ints, own: Floats, neighbours: Neighbours, threshold: float) -> None:
    """A stretch whose own areas hardly move owes its scores to neighbours. It takes in those that moved with it."""
    area = np.repeat(np.arange(len(own)), neighbours.sizes)
    for number, side in enumerate(direction):
        inside = stretch == number
        if side * own[inside].sum() < threshold * np.sqrt(inside.sum()):
            around = neighbours.members[inside[area]]
            stretch[around[(stretch[around] < 0) & (side * own[around] > 0)]] = number


@exact_kernel
def _strongest(scores: Floats, areas: int) -> Floats:
    """The scores are those of the areas, and then perhaps those of their neighbourhoods."""
    own, pooled = scores[:areas], scores[len(scores) - areas :]
    z = np.empty_like(own)
    for area in range(areas):
        z[area] = pooled[area] if abs(pooled[area]) > abs(own[area]) else own[area]
    return z


@exact_kernel
def _stretches(z: Floats, starts: Ints, members: Ints, threshold: float, label: Ints) -> Floats:
    """The mass of each, negative if it falls. Fills in each area's stretch, or -1."""
    label[:] = -1
    masses, waiting, found = np.empty(len(z)), np.empty(len(z), np.int64), 0
    for seed in range(len(z)):
        if abs(z[seed]) <= threshold or label[seed] >= 0:
            continue
        side, mass, top = np.sign(z[seed]), 0.0, 1
        waiting[0], label[seed] = seed, found
        while top:
            top -= 1
            area = waiting[top]
            mass += side * z[area] - threshold
            for other in members[starts[area] : starts[area + 1]]:
                if label[other] < 0 and side * z[other] > threshold:
                    waiting[top], label[other] = other, found
                    top += 1
        masses[found] = side * mass
        found += 1
    return masses[:found]


@exact_kernel
def _heaviest(scores: Floats, starts: Ints, members: Ints, threshold: float) -> Floats:
    out, label = np.zeros(len(scores)), np.empty(len(starts) - 1, np.int64)
    for row in range(len(scores)):
        for mass in _stretches(_strongest(scores[row], len(label)), starts, members, threshold, label):
            out[row] = max(out[row], abs(mass))
    return out
