"""The uncertainty of L from leaving out one block of the region at a time, which keeps clusters whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.placement import map_units
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.quadrature import quadrature
from spatialdb.methods.inference.thresholds import where_chance_is
from spatialdb.methods.ripley.aggregate import Question
from spatialdb.methods.ripley.chunks import POINTS, Chunk, chunks_of, counts_in
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.inference import as_l
from spatialdb.methods.ripley.points import Points

BLOCKS = 16
_FREEDOM = BLOCKS - 1
_T_975 = 2.131449545559776  # the 97.5% point of Student's t with that freedom
_PLACES = 10_000  # spread evenly, which stand for the region


@dataclass(frozen=True)
class Spread:
    terms: Floats  # (blocks, steps): their squares add up to the variance of L
    error: Floats

    def band(self, curve: Floats) -> tuple[Floats, Floats]:
        """The 95% interval of L. It is longer above than below, since a sample mostly lacks the rare large clusters."""
        reach = _T_975 * self.error
        return np.maximum(curve - reach, 0), curve + reach * (1 + reach / np.maximum(curve, reach))


class Jackknife:
    """The blocks have equal areas: the region is halved four times, each time across its longer side."""

    def __init__(self, estimator: Estimator) -> None:
        self._cuts = np.zeros((BLOCKS, 2))  # a binary heap of axes and places
        even = quadrature(estimator.region, _PLACES)
        groups = {1: np.column_stack([even.x, even.y])}
        for node in range(1, BLOCKS):
            axis = int(groups[node].std(axis=0).argmax())
            self._cuts[node] = axis, np.median(groups[node][:, axis])
            beyond = groups[node][:, axis] > self._cuts[node, 1]
            groups[2 * node], groups[2 * node + 1] = groups[node][~beyond], groups[node][beyond]
        # What is left of a uniform pattern says how much of the loss of pairs is only the block's shape.
        exact, places = replace(estimator, effort=None), Points(even.x, even.y)
        block = self.block_of(even.x, even.y)
        own, within = _tally_exactly(exact, places, block, self.block_of, ignore_progress)
        self._areas = np.bincount(block, minlength=BLOCKS) / len(block)
        share_within = np.where(own > 0, within / np.maximum(own, 1e-9), 1)
        self._uniform_left = 1 - self._areas[:, None] * (2 - share_within)

    def block_of(self, x: Floats, y: Floats) -> Ints:
        node = np.ones(len(x), np.int64)
        for _ in range(BLOCKS.bit_length() - 1):
            axis, place = self._cuts[node].T
            node = 2 * node + (np.where(axis, y, x) > place)
        return node - BLOCKS

    def spread(self, estimator: Estimator, points: Points, advance: Advance = ignore_progress) -> Spread:
        """Leave out each block in turn. The estimator must be the one that this was made for, with any effort."""
        block, area = self.block_of(points.x, points.y), estimator.region.area

        def tally(some: Points) -> tuple[Floats, Floats]:
            progress = advance if points.second is None else lambda share: advance(share / 2)
            if estimator.effort:
                return _tally_in_aggregate(estimator, some, block, progress)
            return _tally_exactly(estimator, some, block, self.block_of, progress)

        leaving, within = tally(points)
        # The pairs that end in a block are taken as those that start there the other way round.
        arriving = leaving if points.second is None else tally(replace(points, second=~points.second))[0]
        arriving = arriving * (leaving.sum(axis=0) / np.maximum(arriving.sum(axis=0), 1e-300))
        pairs_left = np.maximum(leaving.sum(axis=0) - leaving - arriving + within, 0)
        scale = area * (1 - self._areas) ** 2 / _pairs_without(points, block)
        without = as_l(pairs_left * scale[:, None] / self._uniform_left)
        terms = (without - without.mean(axis=0)) * math.sqrt(_FREEDOM / BLOCKS)
        return Spread(terms, np.maximum(np.linalg.norm(terms, axis=0), poisson_error(area, points)))


def _pairs_without(points: Points, block: Ints) -> Floats:
    """`Points.pairs` when each block is left out: it falls with the mass of either set."""
    if points.mass is None and points.second is None:
        left = np.maximum(len(points) - np.bincount(block, minlength=BLOCKS), 2.0)
        return left * (left - 1)
    mass, pairs = np.ones(len(points)) if points.mass is None else points.mass, np.full(BLOCKS, points.pairs)
    for own in (mass, mass) if points.second is None else (mass * points.second, mass * ~points.second):
        pairs *= np.maximum(1 - np.bincount(block, own, BLOCKS) / own.sum(), 1 / len(points))
    return pairs


def _tally_exactly(
    estimator: Estimator, points: Points, block: Ints, block_of: Callable[[Floats, Floats], Ints], advance: Advance
) -> tuple[Floats, Floats]:
    """For each block: the weighted pairs within each r that start in it, and those of them that end in it."""
    pattern = estimator.arrange(points)
    labels = block_of(pattern.x + points.x.min(), pattern.y + points.y.min())[pattern.order]
    units = [(unit, labels[unit.start : unit.stop]) for unit in chunks_of(pattern, POINTS)]
    own, within = np.zeros((2, BLOCKS, estimator.steps))
    for part in map_units(_by_block, units):
        own += part
        advance(0.7 / len(units))
    for b in np.flatnonzero(np.bincount(block) > 1):
        within[b] = estimator.counts(points.take(block == b))
    advance(0.3)
    return np.cumsum(own, axis=1), within


def _tally_in_aggregate(estimator: Estimator, points: Points, block: Ints, advance: Advance) -> tuple[Floats, Floats]:
    """The same, from one tree in which each block of each set is a group."""
    ends = range(BLOCKS) if points.second is None else range(BLOCKS, 2 * BLOCKS)
    questions = [Question(b, [ends[b]]) for b in range(BLOCKS)]
    questions += [Question(b, [end for end in ends if end != ends[b]]) for b in range(BLOCKS)]
    groups = block if points.second is None else block + BLOCKS * points.second
    within, beyond = np.split(estimator.in_aggregate(points, groups, questions, advance), 2)
    return within + beyond, within


def _by_block(unit: tuple[Chunk, Ints]) -> Floats:
    return (unit[1] == np.arange(BLOCKS)[:, None]).astype(float) @ counts_in(unit[0], each_point=True)


def poisson_error(area: float, points: Points) -> float:
    """The standard error of L for random points, at any distance. It stands in where no pair is that close."""
    return math.sqrt(area / (4 * math.pi * points.unordered_pairs))


def chance_anywhere(t: float, steps: int) -> float:
    """The chance that a curve of Student's scores is beyond ±t at any of its steps, by Hunter's bound.

    The curve is taken to be as rough as it can be: a running count of independent pairs, whose number grows with r².
    """
    from scipy.special import stdtr  # slow to import, and the default test needs none of it

    turning = np.arccos(np.arange(1, steps) / np.arange(2, steps + 1)).sum()
    tail = float(stdtr(_FREEDOM, -t))
    crossings = turning / (2 * math.pi) * (1 + t * t / _FREEDOM) ** (-(_FREEDOM - 1) / 2)
    return min(2 * (tail + crossings), 2 * tail * steps, 1.0)


def threshold(steps: int) -> float:
    """The score that chance alone passes somewhere along such a curve in 5% of patterns."""
    return where_chance_is(lambda t: chance_anywhere(t, steps))
