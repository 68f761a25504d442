"""Counts pooled over the rings of cells round each cell, so that a change which is wider than a cell can show."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from spatialdb.geo.arrays import Floats
from spatialdb.methods.areas.neighbours import Neighbours
from spatialdb.methods.inference.moderation import FEWEST_POINTS, moderation
from spatialdb.methods.inference.overdispersion import count_variance, independent_variance
from spatialdb.methods.inference.thresholds import bonferroni, tail_share
from spatialdb.methods.time.blocks import TimeBlocks, degrees_of_freedom

_NEAR, _WIDE = 0.33, 0.3  # the weight of the outer ring, which a change mostly covers in part
_NEW_TESTS = (1.0, 0.6, 0.3)  # that a cell, one ring and two rings amount to, as they overlap those of the next cells


@dataclass(frozen=True)
class Evidence:
    """What one period brings to a test of change. The lists have the areas alone, then any rings; each is (areas,)."""

    counts: list[Floats]
    variances: list[Floats]
    freedom: float
    threshold: float
    error: float | None  # relative, of the count in the widest test round a typical point


def rings_of(neighbours: Neighbours) -> list[csr_array]:
    """The weights of the cells within one step of each, and within two: (areas, areas) each."""
    one = csr_array((np.ones(len(neighbours.members)), neighbours.members, neighbours.starts))
    two = one @ one
    two.data[:] = 1
    return [_NEAR * one + (1 - _NEAR) * eye_array(one.shape[0], format="csr"), _WIDE * two + (1 - _WIDE) * one]


def evidence(sums: Floats, rings: list[csr_array], points: int, blocks: TimeBlocks | None) -> Evidence:
    """`sums` is (areas + 1, blocks + 1): Σ w in each block, then Σ w². Its last row makes the columns add up truly."""
    totals, freedom = sums[:, :-1].sum(axis=0), degrees_of_freedom(blocks, points)
    are_days, may_moderate = bool(blocks and blocks.cut_bursts), bool(blocks and blocks.hold_bursts)
    counts, variances, gains, tests = [], [], [], 0.0
    for ring, new_tests in zip([None, *rings], _NEW_TESTS, strict=False):
        by_block, squares = sums[:-1, :-1], sums[:-1, -1]
        if ring is not None:
            by_block, squares = ring @ by_block, ring.power(2) @ squares
        count = by_block.sum(axis=1)
        variance = count_variance(by_block, squares, points, totals / totals.sum(), are_days=are_days)
        independent = independent_variance(count, squares, points)
        telling = (count**2 >= FEWEST_POINTS * squares) & (independent > 0) & may_moderate
        pull = moderation(variance[telling] / independent[telling], freedom)
        counts.append(count)
        variances.append(pull.of(variance, independent))
        gains.append(pull.gain)
        effective = count**2 / np.maximum(variances[-1], 1e-300)
        tests += np.count_nonzero(count) if are_days else new_tests * float(tail_share(effective).sum())
    typical = float(np.quantile(effective, 0.5, weights=counts[0], method="inverted_cdf"))
    return Evidence(counts, variances, freedom * min(gains), bonferroni(tests), typical**-0.5 if typical else None)
