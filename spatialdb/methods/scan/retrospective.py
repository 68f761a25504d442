"""Where and when the share of the points was higher or lower than at other times.

After Kulldorff et al. (2005), a circle is expected to keep its share of each step of time, here within each season.
The null is that steps are exchangeable within their season. So whole steps are shuffled, and bursts stay together.

Kulldorff's statistic would then be ruled by the largest burst, which is as strange in every order. The test uses a
tempered score instead: each step's residual is clipped, and the sum over a stretch is set against the circle's own
variance. Small circles and short stretches are many, and so have the highest scores by chance. So the cylinders are put
into families by size and length, and a score counts from its family's usual highest (after Walther 2010).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.inference.overdispersion import LEAST_DISPERSION
from spatialdb.methods.scan.circles import Circles, ladder, typical_weight, within
from spatialdb.methods.scan.cylinders import Cluster, History, Shuffling, log_likelihood_ratio, overlapping, ranked
from spatialdb.methods.scan.places import DatedPoints
from spatialdb.methods.time.blocks import daily_totals
from spatialdb.methods.time.steps import LENGTHS, Steps, cut_into_steps

FEWEST_STEPS, _ENOUGH_STEPS = 8, 24
_CLIP = 3.0  # standard deviations
_LEAST_OWN_SAY = 0.15  # of a circle in its variance; the others of its size have the rest
_RUNGS_A_FAMILY, _LENGTHS_A_FAMILY = 4, 3  # the latter is a factor
_FEWEST_CANDIDATES = 50_000  # cylinders to choose the clusters from, however weak
_NEAR_LAGS, _FAR_LAGS = (1, 2, 3), (4, 5, 6)
_DEPENDENT = 1.08  # a factor on the variance of a sum, above which the steps are too short
_BEYOND_CHANCE = 1.1  # the factor by which the spread between the circles itself varies from one shuffle to the next
_ORDERS = 16  # shuffles, by which the dependence is judged
_TILE = 256  # circles whose running sums stay in the cache


@dataclass(frozen=True)
class _Residuals:
    """The circles' counts in one cut of the record."""

    steps: Steps
    counts: Floats  # (circles, steps)
    tempered: Floats  # (circles, steps): about 0 in each stratum, with a variance of about 1
    point: Floats  # (circles,): what one point adds to those
    inflation: Floats  # (circles,): the factor that dependence between steps puts on the variance of a sum


@dataclass(frozen=True)
class _Stretches:
    """Each array is (stretches,), in the order of their families."""

    ends: Ints  # (stretches, 2): the first step, and the one after the last
    family: Ints
    spread: Floats  # the variance of a sum of the residuals under shuffling
    skew: Floats  # a third of the skew of one point's part in that sum, for Bernstein's bound

    @classmethod
    def of(cls, steps: Steps) -> "_Stretches":
        ends = steps.stretches()
        family = (np.log(len(steps) / np.diff(ends)[:, 0]) / np.log(_LENGTHS_A_FAMILY)).astype(int)
        if steps.window.any():
            family[:] = 0
        elif len(years := steps.calendar_years()):  # rules and budgets change with the year, so these count more
            ends, family = np.vstack([years, ends]), np.r_[np.full(len(years), -1), family]
        taken, sizes = _sums(steps.strata.T, ends), steps.strata.sum(axis=0)[:, None]  # by stratum
        spread = (taken * (sizes - taken) / sizes).sum(axis=0)
        if not spread.any():
            raise TooFewPoints("too few dates: no two steps of time can be exchanged")
        kept = np.flatnonzero(spread)[np.argsort(family[spread > 0], kind="stable")]
        skew = (2 * spread / taken.sum(axis=0) - 1) / 3
        _, family = np.unique(family[kept], return_inverse=True)
        return cls(ends[kept], family, spread[kept].astype(np.float32), skew[kept].astype(np.float32))


class _Candidates(NamedTuple):
    """Each is (cylinders,)."""

    circle: Ints
    start: Ints
    stop: Ints
    score: Floats
    p_value: Floats


def find_changes(
    points: DatedPoints, widest: float, windows: Sequence[tuple[int, int]], shuffling: Shuffling
) -> tuple[list[Cluster], Steps]:
    """The clusters, the strongest first, and the steps that were shuffled. `windows` are the stretches, if given."""
    unit = typical_weight(points.weights)
    circles = ladder(points.places, points.places.totals(points.weights) / unit, widest)
    found = _with_independent_steps(points, circles, unit, windows)
    steps, stretches = found.steps, _Stretches.of(found.steps)
    _, size = np.unique(circles.rung // _RUNGS_A_FAMILY, return_inverse=True)
    tiles = [_tiles(found, size == each) for each in range(size.max() + 1)]
    maxima = shuffling.maxima(_maxima, steps, stretches, tiles)  # (shuffles, sizes, lengths)
    usual = maxima.mean(axis=0)

    sums = _sums(found.tempered.astype(np.float32), stretches.ends)
    point, inflation = (each[:, None].astype(np.float32) for each in (found.point, found.inflation))
    scores = sums**2 / inflation / (stretches.spread + np.maximum(sums * stretches.skew * point, 0))
    scores -= usual.astype(np.float32)[:, stretches.family][size]
    highest = (maxima - usual).max(axis=(1, 2))
    least = min(highest.min(), np.quantile(scores.ravel()[::37], max(1 - _FEWEST_CANDIDATES / scores.size, 0)))
    circle, stretch = np.nonzero(scores >= least)
    (start, stop), kept = stretches.ends[stretch].T, scores[circle, stretch]
    candidates = _Candidates(circle, start, stop, kept, ranked(kept, highest))
    chosen = _strongest_apart(circles, found, candidates, shuffling)
    return [_counted_exactly(points, circles, steps, *each) for each in chosen], steps


def _with_independent_steps(
    points: DatedPoints, circles: Circles, unit: float, windows: Sequence[tuple[int, int]]
) -> _Residuals:
    """Start from weeks, or from days in a short record, and lengthen the steps while neighbours are alike."""
    first_day, by_day = daily_totals(points.days, np.ones(1) if points.weights is None else points.weights)
    cuts = {length: cut_into_steps(first_day, by_day, length, windows) for length in LENGTHS}
    shortest = next((length for length in (7, 2) if len(cuts[length]) >= _ENOUGH_STEPS), 1)
    if len(cuts[shortest]) < FEWEST_STEPS:
        raise TooFewPoints(f"too few dates; the points must be spread over at least {FEWEST_STEPS} days")
    found = _residuals(points, circles, unit, cuts[shortest])
    for length, steps in cuts.items():
        if found.inflation.mean() <= _DEPENDENT:
            break
        if length > shortest and 2 * FEWEST_STEPS <= len(steps) <= 0.75 * len(found.steps):
            found = _residuals(points, circles, unit, steps)
    return found


def _residuals(points: DatedPoints, circles: Circles, unit: float, steps: Steps) -> _Residuals:
    places, strata = points.places, steps.strata
    by_place = np.bincount(
        places.of_point * len(steps) + steps.of(points.days), points.weights, len(places) * len(steps)
    )
    counts = circles.members @ by_place.reshape(len(places), len(steps)).astype(float)
    expected, size = steps.expected(counts), np.sqrt(steps.weight / steps.weight.mean())
    poisson = np.maximum(expected * (1 - expected / steps.weight), 0) / unit  # the variance of independent points
    noise = np.sqrt(poisson + 0.25)  # with room for one point where hardly any is expected
    standard = (counts - expected) / unit / noise
    limit = _CLIP * np.maximum(1.48 * np.median(np.abs(standard), axis=1, keepdims=True), 1)
    tempered = standard.clip(-limit, limit) * noise / size  # a heavy step must vary as much as a light one
    tempered -= (tempered @ strata / strata.sum(axis=0)) @ strata.T

    freedom = max(len(steps) - strata.shape[1], 1)
    own, if_independent = np.square(tempered).sum(axis=1) / freedom, (poisson / size**2).mean(axis=1) + 1e-9
    variance = np.empty(len(circles))
    for rung in np.unique(circles.rung):
        alike = circles.rung == rung
        variance[alike] = _moderated(own[alike], if_independent[alike], freedom)
    deviation = np.sqrt(variance)
    tempered /= deviation[:, None]

    inflation = np.ones(len(circles))
    is_wide = circles.rung <= np.median(np.unique(circles.rung))
    for group in (is_wide, ~is_wide):
        if group.any():
            inflation[group] = _inflation(tempered[group], steps)
    return _Residuals(steps, counts, tempered, 1 / deviation, inflation)


def _moderated(own: Floats, if_independent: Floats, freedom: int) -> Floats:
    """The variances of (circles,) of one size, drawn towards their usual overdispersion (Smyth 2004).

    A change swells its circle's own variance, which would hide it. So that counts only as far as the circles differ
    by more than chance.
    """
    dispersion = own / if_independent
    usual = max(float(np.median(dispersion)), LEAST_DISPERSION)
    differences = np.mean(np.square(np.clip(dispersion / usual - 1, -1, 3)))
    by_chance = np.mean(2 + 1 / np.maximum(if_independent, 0.05)) / freedom
    say = max(1 - by_chance / max(differences, 1e-9), _LEAST_OWN_SAY)
    return say * own + (1 - say) * usual * if_independent


def _inflation(tempered: Floats, steps: Steps) -> Floats:
    """Each circle's 1 + 2 Σ ρ over the first lags, from (circles, steps) residuals.

    A lasting change makes far steps alike too, so each ρ counts only as far as it exceeds those of the next few lags.
    A circle's own estimate is noisy, so it counts only as far as the circles differ by more than they do in shuffles.
    """
    if len(steps) < 2 * FEWEST_STEPS:
        return np.ones(len(tempered))
    rows, random = tempered.astype(np.float32), np.random.default_rng(0)
    apart = np.abs(np.subtract.outer(np.arange(len(steps)), np.arange(len(steps))))
    signs = 1.0 * np.isin(apart, _NEAR_LAGS) - np.isin(apart, _FAR_LAGS)
    weights, squares = (
        (signs * len(steps) / (len(steps) - apart)).astype(np.float32),
        np.square(rows).sum(axis=1) + 1e-9,
    )

    def excess(order: Ints) -> Floats:
        ordered = rows.take(order, axis=1)
        return (ordered @ weights * ordered).sum(axis=1) / squares

    by_chance = np.array([excess(steps.shuffled(random)) for _ in range(_ORDERS)])
    own = excess(np.arange(len(steps))) - by_chance.mean(axis=0)
    shared = max(own.mean() - by_chance.mean(axis=1).std() / 2, 0)
    say = max(1 - _BEYOND_CHANCE * by_chance.var(axis=0, ddof=1).mean() / max(own.var(), 1e-9), 0)
    return 1 + np.maximum(shared + say * (own - own.mean()), 0)


def _sums(values: Floats, stretches: Ints) -> Floats:
    """From (rows, steps) to (rows, stretches)."""
    running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    return running.take(stretches[:, 1], axis=1) - running.take(stretches[:, 0], axis=1)


def _tiles(found: _Residuals, which: Flags) -> tuple[Floats, Floats]:
    """Some circles' residuals as (tiles, steps, _TILE), and their `point` as (tiles, _TILE). Zeros fill the last."""
    padding = -int(which.sum()) % _TILE
    by_tile = np.pad(found.tempered[which], ((0, padding), (0, 0))).reshape(-1, _TILE, len(found.steps))
    point = np.pad(found.point[which], (0, padding)).reshape(-1, _TILE)
    return np.ascontiguousarray(by_tile.transpose(0, 2, 1), np.float32), point.astype(np.float32)


def _maxima(
    streams: list[np.random.Generator], steps: Steps, stretches: _Stretches, tiles: list[tuple[Floats, Floats]]
) -> Floats:
    """The highest score of each family, as (shuffles, sizes, lengths)."""
    running = np.zeros((len(steps) + 1, _TILE), np.float32)
    best = np.zeros((len(streams), len(tiles), stretches.family.max() + 1, _TILE), np.float32)
    for by_size, random in zip(best, streams, strict=True):
        order = steps.shuffled(random)
        for own, (residuals, point) in zip(by_size, tiles, strict=True):
            _raise_best(
                own,
                order,
                residuals,
                point,
                stretches.ends,
                stretches.family,
                stretches.spread,
                stretches.skew,
                running,
            )
    return best.max(axis=-1).astype(float)


@kernel
def _raise_best(
    best: Floats, order: Ints, residuals: Floats, point: Floats,
    ends: Ints, family: Ints, spread: Floats, skew: Floats, running: Floats,
) -> None:  # fmt: skip
    """Raise `best`, which is (lengths, _TILE), to the scores that the steps have in this order. `running` is scratch.

    A score is a squared z, with Bernstein's allowance for the long tail of a count of a few points.
    """
    zero = np.float32(0)
    for tile in range(len(residuals)):
        for t in range(len(order)):
            step = order[t]
            for k in range(_TILE):
                running[t + 1, k] = running[t, k] + residuals[tile, step, k]
        for j in range(len(ends)):
            start, stop, own, variance, lean = ends[j, 0], ends[j, 1], family[j], spread[j], skew[j]
            for k in range(_TILE):
                total = running[stop, k] - running[start, k]
                best[own, k] = max(best[own, k], total * total / (variance + max(total * lean * point[tile, k], zero)))


def _strongest_apart(
    circles: Circles, found: _Residuals, left: _Candidates, shuffling: Shuffling
) -> list[tuple[int, int, int, float]]:
    """The circle, first step, step after the last, and p-value of clusters of which no two overlap in space and time.

    A strong change leaves many with the least p-value there is. Of those, the likelihood picks the one that fits best.
    """
    steps, total = found.steps, found.steps.weight.sum()
    expected = steps.expected(found.counts)
    running = np.pad(np.cumsum([found.counts, expected], axis=2), ((0, 0), (0, 0), (1, 0)))
    observed, steady = running[:, left.circle, left.stop] - running[:, left.circle, left.start]
    merit = np.where(left.p_value <= shuffling.alpha, log_likelihood_ratio(observed, steady, total), left.score)
    order = np.lexsort((-merit, left.p_value))
    taken = np.zeros((len(circles), len(steps)), bool)
    chosen: list[tuple[int, int, int, float]] = []
    while len(order) and not shuffling.is_enough(len(chosen), p_value := float(left.p_value[order[0]])):
        circle, start, stop = (int(each[order[0]]) for each in left[:3])
        if p_value <= shuffling.alpha and not steps.window.any():
            start, stop = _best_ends(found.counts[circle], expected[circle], total, start, stop, taken[circle])
        chosen.append((circle, start, stop, p_value))
        near = overlapping(circles.x, circles.y, circles.radius, circle)
        taken[near, start:stop] = True
        order = order[~(near[left.circle[order]] & (left.start[order] < stop) & (left.stop[order] > start))]
    return chosen


def _best_ends(counts: Floats, expected: Floats, total: float, start: int, stop: int, taken: np.ndarray) -> Ints:
    """The search takes only some of the stretches. Move each end by up to a quarter of the length, to the likeliest."""
    shifts = np.arange(-((stop - start) // 4), (stop - start) // 4 + 1)
    nearby = np.array([(start + a, stop + b) for a in shifts for b in shifts]).clip(0, len(counts))
    nearby = nearby[_sums(taken[None], nearby)[0] == 0]
    observed, steady = _sums(np.stack([counts, expected]), nearby)
    same_side = np.sign(observed - steady) == np.sign((counts - expected)[start:stop].sum())
    return nearby[np.where(same_side, log_likelihood_ratio(observed, steady, total), -1).argmax()]


def _counted_exactly(
    points: DatedPoints, circles: Circles, steps: Steps, circle: int, start: int, stop: int, p_value: float
) -> Cluster:
    """From the points themselves, since the search may have taken them by their cells."""
    x, y, radius = (float(each[circle]) for each in (circles.x, circles.y, circles.radius))
    inside = within(points.x, points.y, x, y, radius)
    weights = None if points.weights is None else points.weights[inside]
    counts = np.bincount(steps.of(points.days[inside]), weights, len(steps)).astype(float)
    history = History(steps.first, steps.last, counts, steps.expected(counts))
    observed, expected = float(counts[start:stop].sum()), float(history.expected[start:stop].sum())
    statistic = float(log_likelihood_ratio(observed, expected, steps.weight.sum()))
    days = int(steps.first[start]), int(steps.last[stop - 1])
    return Cluster(x, y, radius, observed, expected, statistic, p_value, days, history)
