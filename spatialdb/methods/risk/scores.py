"""The log risk of a cell, and the scores of it and of its change. sql/risk/ has the same formulas.

A score is the signed root of a deviance, the likelihood-ratio statistic. Unlike a difference over its standard error,
it keeps its size for a rare species, where a few cases are already a large excess. An event is a case or a point of the
background.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialdb.compute.jit import exact_kernel
from spatialdb.geo.arrays import Floats, Ints

_JUMP = 1.5  # a point at a kernel's centre weighs more than the average one, so a count rises in steps of this
_Flat = tuple[Floats, Floats, Floats]  # the cases, background and variance of some cells, each (cells,)


class Scales(NamedTuple):
    """How the intensities of one run are read."""

    cases: float  # from weight to events
    background: float
    share: float  # of the cases among all events
    thinnest: float  # the least intensity of the background at which anything is said


@dataclass(frozen=True)
class Cells:
    """The intensities and variances of one period, all of one shape. Results are NaN where the background is thin."""

    cases: Floats
    background: Floats
    variance: Floats
    change_variance: Floats
    scales: Scales

    @property
    def log_risk(self) -> Floats:
        """The log of the odds of being a case, over those on the whole map. It is NaN where there are no cases."""
        s, cases, background = self.scales, np.asarray(self.cases, float), np.asarray(self.background, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(cases * s.cases * (1 - s.share) / (background * s.background * s.share))
        return np.where((cases > 0) & (background >= s.thinnest), logs, np.nan)

    @property
    def cases_seen_or_expected(self) -> Floats:
        """The cases per km² that were seen, or that the background leads one to expect, whichever is more."""
        s = self.scales
        return np.maximum(self.cases * s.cases, self.background * s.background * s.share / (1 - s.share))

    @property
    def z(self) -> Floats:
        """The binomial score against the null that the cell's share of cases is that of the whole map."""
        return _scores(_flat(self, self.variance), self.scales).reshape(np.shape(self.cases))


def change_z(before: Cells, after: Cells) -> Floats:
    """Score each cell's 2 x 2 table of cases and background against the null that its relative risk is unchanged."""
    first, second = _flat(before, before.change_variance), _flat(after, after.change_variance)
    return _change_scores(first, before.scales, second, after.scales).reshape(np.shape(after.cases))


def notable(cells: Cells, least: float) -> tuple[int, Ints, Floats]:
    """How many cells have a score, and the flat indices and scores of those that reach `least` either way."""
    return _notable(_flat(cells, cells.variance), cells.scales, least)


def _flat(cells: Cells, variance: Floats) -> _Flat:
    """In one layout, so that each kernel is compiled once."""
    flat = [np.require(np.ravel(each), np.float32, ["C", "W"]) for each in (cells.cases, cells.background, variance)]
    return flat[0], flat[1], flat[2]


@exact_kernel
def _effective_counts(cells: _Flat, i: int, scales: Scales) -> tuple[float, float]:
    """The independent cases and events that cell i rests on. The latter are (Σ w K)² / Σ φ w² K², after Kish."""
    cases, background, variance = cells[0][i], cells[1][i], cells[2][i]
    if background < scales.thinnest or variance <= 0:
        return math.nan, math.nan
    events = cases * scales.cases + background * scales.background
    return cases * scales.cases * events / variance, events * events / variance


@exact_kernel
def _deviance(expected: float, excess: float) -> float:
    """Poisson's 2 (o ln(o / e) - (o - e)), less half a count for continuity. SQL calls it `surprise`."""
    if abs(excess) <= 0.5:
        return 0.0
    jump = _JUMP if excess > 0 else 1.0
    expected = max(expected, 1e-30)
    moved = jump * (excess - math.copysign(0.5, excess))
    return 2 * ((expected + moved) * math.log(max(1 + moved / expected, 1e-30)) - moved) / (jump * jump)


@exact_kernel
def _score(cases: float, events: float, share: float) -> float:
    excess = cases - events * share
    total = _deviance(events * share, excess) + _deviance(events * (1 - share), -excess)
    return np.sign(excess) * math.sqrt(max(total, 0.0))


@exact_kernel
def _scores(cells: _Flat, scales: Scales) -> Floats:
    out = np.full(len(cells[0]), np.nan)
    for i in range(len(cells[0])):
        own, events = _effective_counts(cells, i, scales)
        if events > 0:
            out[i] = _score(own, events, scales.share)
    return out


@exact_kernel
def _notable(cells: _Flat, scales: Scales, least: float) -> tuple[int, Ints, Floats]:
    places, scores, tested, kept = np.empty(len(cells[0]), np.int64), np.empty(len(cells[0])), 0, 0
    for i in range(len(cells[0])):
        own, events = _effective_counts(cells, i, scales)
        tested += events > 0
        # A squared score is at most twice Pearson's, which needs no logarithm.
        if 2 * (own - events * scales.share) ** 2 > least * least * events * scales.share * (1 - scales.share):
            places[kept], scores[kept] = i, _score(own, events, scales.share)
            kept += abs(scores[kept]) >= least
    return tested, places[:kept], scores[:kept].copy()


@exact_kernel
def _change_scores(before: _Flat, first: Scales, after: _Flat, second: Scales) -> Floats:
    """c and n are a cell's effective cases and events in each period."""
    out = np.full(len(before[0]), np.nan)
    odds = second.share / (1 - second.share) * (1 - first.share) / first.share
    for i in range(len(out)):
        c1, n1 = _effective_counts(before, i, first)
        c2, n2 = _effective_counts(after, i, second)
        if n1 > 0 and n2 > 0:
            # The later cases to expect, if the table had the odds ratio of the whole maps, solve a quadratic.
            cases = c1 + c2
            b = odds * (cases + n2) + n1 - cases
            later = 2 * odds * cases * n2 / (b + math.sqrt(max(b * b - 4 * (odds - 1) * odds * cases * n2, 0.0)))
            excess = c2 - later
            total = _deviance(later, excess) + _deviance(n1 - cases + later, excess)
            total += _deviance(n2 - later, -excess) + _deviance(cases - later, -excess)
            out[i] = np.sign(excess) * math.sqrt(max(total, 0.0))
    return out
