"""Where and when the share of the points was higher or lower than at other times.

After Kulldorff et al. (2005), a circle is expected to keep its share of each step of time, here within each season.
The null is that steps are exchangeable within their season. So whole steps are shuffled, and bursts stay together.

Kulldorff's statistic would then be ruled by the largest burst, which is as strange in every order. The test uses a
tempered score instead: each step's residual is clipped, and the sum over a stretch is set against the circle's own
variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.scan.circles import Circles, ladder, typical_weight, within
from spatialdb.methods.scan.cylinders import Cluster, History, Shuffling, log_likelihood_ratio, overlapping, ranked
from spatialdb.methods.scan.places import DatedPoints
from spatialdb.methods.time.blocks import daily_totals
from spatialdb.methods.time.steps import LENGTHS, Steps, cut_into_steps

FEWEST_STEPS, _ENOUGH_STEPS = 8, 24
_CLIP = 3.0  # standard deviations
_PRIOR_FREEDOM = 30  # the say that circles of its size have in a circle's variance, in steps
_NEAR_LAGS, _FAR_LAGS = (1, 2, 3), (4, 5, 6)
_DEPENDENT = 1.12  # a factor on the variance of a sum, above which the steps are too short
_ORDERS = 40  # shuffles, by which the dependence is judged
_TILE = 256  # circles whose running sums stay in the cache


@dataclass(frozen=True)
class _Residuals:
    """The circles' counts in one cut of the record."""

    steps: Steps
    counts: Floats  # (circles, steps)
    tempered: Floats  # (circles, steps): about 0 in each stratum, with a variance of about 1
    point: Floats  # (circles,): what one point adds to those
    inflation: Floats  # (circles,): the factor that dependence between steps puts on the variance of a sum


def find_changes(
    points: DatedPoints, widest: float, windows: Sequence[tuple[int, int]], shuffling: Shuffling
) -> tuple[list[Cluster], Steps]:
    """The clusters, the strongest first, and the steps that were shuffled. `windows` are the stretches, if given."""
    unit = typical_weight(points.weights)
    circles = ladder(points.places, points.places.totals(points.weights) / unit, widest)
    found = _with_independent_steps(points, circles, unit, windows)
    steps, stretches = found.steps, found.steps.stretches()
    spread, skew = _moments(steps, stretches)
    if not spread.any():
        raise TooFewPoints("too few dates: no two steps of time can be exchanged")
    stretches, spread, skew = stretches[spread > 0], spread[spread > 0], skew[spread > 0]

    padding = -len(circles) % _TILE
    by_step = np.ascontiguousarray(np.pad(found.tempered, ((0, padding), (0, 0))).T, np.float32)
    point = np.pad(found.point, (0, padding)).astype(np.float32)
    maxima = shuffling.maxima(_maxima, steps, by_step, point, stretches, np.float32(spread), np.float32(skew))

    scores = _scores(_sums(found.tempered, stretches), spread, skew, found.point[:, None])
    p_values = ranked(scores / found.inflation[:, None], maxima)
    chosen = _strongest_apart(circles, found, stretches, p_values, scores, shuffling)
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
        if found.inflation.max() <= _DEPENDENT:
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
    usual = np.empty(len(circles))
    for rung in np.unique(circles.rung):
        alike = circles.rung == rung
        usual[alike] = if_independent[alike] * max(np.median(own[alike] / if_independent[alike]), 0.5)
    deviation = np.sqrt((freedom * own + _PRIOR_FREEDOM * usual) / (freedom + _PRIOR_FREEDOM))
    tempered /= deviation[:, None]

    inflation = np.ones(len(circles))
    is_wide = circles.rung <= np.median(np.unique(circles.rung))
    for group in (is_wide, ~is_wide):
        if group.any():
            inflation[group] = _inflation(tempered[group], steps)
    return _Residuals(steps, counts, tempered, 1 / deviation, inflation)


def _inflation(tempered: Floats, steps: Steps) -> float:
    """1 + 2 Σ ρ over the first lags, less its standard error, from (circles, steps) residuals.

    A lasting change makes far steps alike too, so each ρ counts only as far as it exceeds those of the next few lags.
    """
    gram = tempered.T @ tempered
    if len(steps) < 2 * FEWEST_STEPS or not gram.any():
        return 1.0

    def excess(order: Ints) -> float:
        near, far = ([gram[order[:-lag], order[lag:]].mean() for lag in lags] for lags in (_NEAR_LAGS, _FAR_LAGS))
        return float(2 * (sum(near) - sum(far)) / gram.diagonal().mean())

    random = np.random.default_rng(0)
    by_chance = [excess(steps.shuffled(random)) for _ in range(_ORDERS)]
    return 1 + max(excess(np.arange(len(steps))) - float(np.mean(by_chance) + np.std(by_chance)), 0)


def _moments(steps: Steps, stretches: Ints) -> tuple[Floats, Floats]:
    """For each stretch, the variance of a sum over it under shuffling, and a third of the skew of one point's part."""
    taken, sizes = _sums(steps.strata.T, stretches), steps.strata.sum(axis=0)[:, None]  # by stratum
    spread = (taken * (sizes - taken) / sizes).sum(axis=0)
    return spread, (2 * spread / taken.sum(axis=0) - 1) / 3


def _sums(values: Floats, stretches: Ints) -> Floats:
    """From (rows, steps) to (rows, stretches)."""
    running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    return running[:, stretches[:, 1]] - running[:, stretches[:, 0]]


def _scores(sums: Floats, spread: Floats, skew: Floats, point: Floats) -> Floats:
    """A squared z, with Bernstein's allowance for the long tail of a count of a few points."""
    return sums**2 / (spread + np.maximum(sums * skew * point, 0))


def _maxima(streams: list[np.random.Generator], steps: Steps, by_step: Floats, *search: np.ndarray) -> Floats:
    running, best = np.zeros((len(steps) + 1, _TILE), np.float32), np.empty(_TILE, np.float32)
    return np.array([_highest(steps.shuffled(random), by_step, *search, running, best) for random in streams])


@kernel
def _highest(
    order: Ints, by_step: Floats, point: Floats, stretches: Ints, spread: Floats, skew: Floats,
    running: Floats, best: Floats,
) -> float:  # fmt: skip
    """The highest of `_scores` with the steps in this order. `by_step` is (steps, circles), and the last two are scratch."""
    zero = np.float32(0)
    for k in range(_TILE):
        best[k] = zero
    for tile in range(0, by_step.shape[1], _TILE):
        sizes = point[tile : tile + _TILE]
        for t in range(len(order)):
            so_far, values, after = running[t], by_step[order[t], tile : tile + _TILE], running[t + 1]
            for k in range(_TILE):
                after[k] = so_far[k] + values[k]
        for j in range(len(stretches)):
            start, stop, variance, lean = running[stretches[j, 0]], running[stretches[j, 1]], spread[j], skew[j]
            for k in range(_TILE):
                total = stop[k] - start[k]
                best[k] = max(best[k], total * total / (variance + max(total * lean * sizes[k], zero)))
    highest = 0.0
    for k in range(_TILE):
        highest = max(highest, best[k])
    return highest


def _strongest_apart(
    circles: Circles, found: _Residuals, stretches: Ints, p_values: Floats, scores: Floats, shuffling: Shuffling
) -> list[tuple[int, int, int, float]]:
    """The circle, first step, step after the last, and p-value of clusters of which no two overlap in space and time.

    `p_values` and `scores` are (circles, stretches). A strong change leaves many with the least p-value there is. Of
    those, the likelihood picks the one that fits it best.
    """
    steps, total = found.steps, found.steps.weight.sum()
    expected, chosen = steps.expected(found.counts), []
    taken = np.zeros((len(circles), len(steps)), bool)
    while np.isfinite(p_value := float(p_values.min())) and not shuffling.is_enough(len(chosen), p_value):
        rows, columns = np.nonzero(p_values == p_value)
        merit = scores[rows, columns]
        if p_value <= shuffling.alpha:
            some, row = np.unique(rows, return_inverse=True)
            counted = (_sums(each[some], stretches)[row, columns] for each in (found.counts, expected))
            merit = log_likelihood_ratio(*counted, total)
        circle, (start, stop) = int(rows[merit.argmax()]), stretches[columns[merit.argmax()]]
        if p_value <= shuffling.alpha and not steps.window.any():
            start, stop = _best_ends(found.counts[circle], expected[circle], total, start, stop, taken[circle])
        chosen.append((circle, int(start), int(stop), p_value))
        near = overlapping(circles.x, circles.y, circles.radius, circle)
        taken[near, start:stop] = True
        p_values[np.ix_(near, (stretches[:, 0] < stop) & (stretches[:, 1] > start))] = np.inf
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
