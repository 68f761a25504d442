"""What is unusual now: the space-time permutation scan of Kulldorff et al. (2005), for stretches that end today.

A circle is centred on a place and reaches to another, and all such circles are searched. A circle can beat the
smaller ones only if it ends on a recent point, so only those are looked at. Most are dismissed by a bound on the
statistic that takes no logarithm.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import fdtrc

from spatialdb._errors import SpatialdbError
from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.lengths import format_length
from spatialdb.methods.scan.cylinders import (
    LARGEST_SHARE,
    Cluster,
    History,
    Shuffling,
    log_likelihood_ratio,
    overlapping,
    ranked,
    ratio_of_excess,
)
from spatialdb.methods.scan.places import Places, radius_holding

_MOST_PAIRS = 25_000_000  # of places within the widest radius
_MOST_LOOKS = 2e10  # circles that are looked at over all shuffles, for every 32 days: a few minutes
_USUAL_LOOKS = 6e5  # in one shuffle, which the default radius keeps to
_USUAL_SHARE = 0.025  # of the points, in a circle of the default radius
_FEWEST_CASES = 2  # as in SaTScan
_LANES = 32  # stretches are padded to a multiple of this, for the vector instructions
_MOST_VALUES = 1 << 24  # in the table of recent counts, at once
_MARGIN = 0.999  # on the bound, which is in single precision
_PARTS = 64  # of the map, between which the weekdays are compared
_WEEKDAYS_DIFFER = 0.04  # the level of each of those tests


@dataclass(frozen=True)
class Baseline:
    """The weight at each place on each day that has any, in the order of age and then place."""

    places: Places
    place: Ints  # (entries,)
    age: Ints  # days before the last
    weight: Floats
    days: int

    @classmethod
    def of(cls, places: Places, ages: Ints, weights: Floats | None, days: int) -> "Baseline":
        """`ages` and `weights` are (n,), as the places' `of_point` is."""
        keys, entry = np.unique(ages * len(places) + places.of_point, return_inverse=True)
        return cls(places, keys % len(places), keys // len(places), np.bincount(entry, weights).astype(float), days)

    @property
    def by_place(self) -> Floats:
        return np.bincount(self.place, self.weight, len(self.places)).astype(float)

    @property
    def by_age(self) -> Floats:
        return np.bincount(self.age, self.weight, self.days).astype(float)

    def recent_share(self, max_days: int) -> float:
        """Roughly the share of the places that have a point in so many days."""
        days_of_place = np.bincount(self.place, minlength=len(self.places))
        return float(np.mean(1 - (1 - days_of_place / self.days) ** max_days))


@dataclass(frozen=True)
class _Neighbours:
    """Each place's neighbours, nearest first and itself included, as the rows of a sparse matrix."""

    starts: Ints  # (places + 1,)
    place: Ints  # (pairs,)
    held: Floats  # (pairs,): the weight in the circle that reaches to the neighbour, with all that are as far


@dataclass(frozen=True)
class _Recent:
    """The last days of one order of the record. The first three are (entries,)."""

    place: Ints
    age: Ints
    weight: Floats


def usual_radius(baseline: Baseline, max_days: int) -> float:
    """That of a neighbourhood, or less if the search would be slow."""
    radius = radius_holding(baseline.places, baseline.by_place, _USUAL_SHARE)
    tree, share = _tree(baseline.places), baseline.recent_share(max_days)
    while (pairs := _pairs_within(tree, radius)) * share > _USUAL_LOOKS or pairs > _MOST_PAIRS / 4:
        radius = float(f"{0.8 * radius:.2g}")
    return radius


def weekdays_differ(baseline: Baseline) -> bool:
    """Whether parts of the map have their own weekly rhythm. It is halved again and again, and tested at each size."""
    places, by_place = baseline.places, baseline.by_place
    part = np.zeros(len(places), np.int64)
    for level in range(int(np.log2(np.clip(4 * by_place.sum() / baseline.days, 2, _PARTS)))):
        order = np.lexsort(((places.x, places.y)[level % 2], part))
        before = np.cumsum(by_place[order]) - by_place[order] / 2
        edges = np.r_[0, np.cumsum(np.bincount(part, by_place))]
        part[order] = 2 * part[order] + (before > (edges[:-1] + edges[1:])[part[order]] / 2)
        if _weekday_p_value(baseline, np.unique(part, return_inverse=True)[1]) < _WEEKDAYS_DIFFER:
            return True
    return False


def _weekday_p_value(baseline: Baseline, part: Ints) -> float:
    """An F test of the parts' daily residuals by weekday. `part` is (places,)."""
    by_age, parts = baseline.by_age, part.max() + 1
    counts = np.bincount(part[baseline.place] * baseline.days + baseline.age, baseline.weight, parts * baseline.days)
    counts = counts.reshape(parts, baseline.days)[:, by_age > 0]
    expected = np.outer(counts.sum(axis=1) + 1e-9, by_age[by_age > 0]) / by_age.sum()
    residuals, weekday = (counts - expected) / np.sqrt(expected), np.flatnonzero(by_age) % 7
    groups = [residuals[:, weekday == day] for day in np.unique(weekday)]
    between = sum(each.shape[1] * np.square(each.mean(axis=1)).sum() for each in groups)
    rest = max(np.square(residuals).sum() - between, 1e-12)
    freedom = (parts - 1) * np.array([len(groups) - 1, len(weekday) - len(groups)])
    return float(fdtrc(*freedom, between / freedom[0] / (rest / freedom[1]))) if freedom.all() else 1.0


def find_alerts(
    baseline: Baseline, widest: float, max_days: int, last_day: int, shuffle: str, shuffling: Shuffling
) -> list[Cluster]:
    """The strongest first. `shuffle` says what changes its date: points, days, or weekdays with their own kind."""
    places, total = baseline.places, float(baseline.weight.sum())
    neighbours = _neighbours(baseline, widest, max_days, shuffling.simulations)
    maxima = shuffling.maxima(_maxima, baseline, neighbours, max_days, shuffle)

    recent = baseline.age < max_days
    by_centre = np.zeros((len(places), 3))  # the best statistic, its last neighbour, and its oldest age
    order = _Recent(baseline.place[recent], baseline.age[recent], baseline.weight[recent])
    _search([order], neighbours, max_days, total, by_centre)
    statistics, edge = by_centre[:, 0], neighbours.place[by_centre[:, 1].astype(int)]
    radii, p_values = np.hypot(places.x - places.x[edge], places.y - places.y[edge]), ranked(statistics, maxima)

    clusters: list[Cluster] = []
    # Of circles with the same points, the smallest says most.
    while statistics.max() > 0:
        centre = int(np.where(statistics >= statistics.max() * (1 - 1e-9), radii, np.inf).argmin())
        if shuffling.is_enough(len(clusters), p_values[centre]):
            break
        days = int(by_centre[centre, 2]) + 1
        clusters.append(_cluster(baseline, centre, radii[centre], days, last_day, max_days, p_values[centre]))
        statistics[overlapping(places.x, places.y, radii, centre)] = 0
    return clusters


def _cluster(
    baseline: Baseline, centre: int, radius: float, days: int, last_day: int, max_days: int, p_value: float
) -> Cluster:
    places, total = baseline.places, baseline.weight.sum()
    x, y = float(places.x[centre]), float(places.y[centre])
    inside = (np.hypot(places.x - x, places.y - y) <= radius * (1 + 1e-9))[baseline.place]
    counts = np.bincount(baseline.age[inside], baseline.weight[inside], baseline.days).astype(float)
    steady = counts.sum() * baseline.by_age / total
    observed, expected = float(counts[:days].sum()), float(steady[:days].sum())
    ages = np.arange(min(3 * max_days, baseline.days))[::-1]
    history = History(last_day - ages, last_day - ages, counts[ages], steady[ages])
    statistic = float(log_likelihood_ratio(observed, expected, total))
    stretch = last_day - days + 1, last_day
    return Cluster(x, y, float(radius), observed, expected, statistic, float(p_value), stretch, history)


def _tree(places: Places) -> cKDTree:
    return cKDTree(np.column_stack([places.x, places.y]))


def _pairs_within(tree: cKDTree, radius: float) -> float:
    """An estimate, from some of the places."""
    return float(tree.query_ball_point(tree.data[:: tree.n // 500 + 1], radius, return_length=True).mean() * tree.n)


def _neighbours(baseline: Baseline, widest: float, max_days: int, simulations: int) -> _Neighbours:
    """Refuses a search that would take too long."""
    tree, by_place = _tree(baseline.places), baseline.by_place
    pairs = _pairs_within(tree, widest)
    looks = pairs * baseline.recent_share(max_days) * simulations * -(-max_days // _LANES)
    if pairs > _MOST_PAIRS or looks > _MOST_LOOKS:
        excess = max(pairs / _MOST_PAIRS, looks / _MOST_LOOKS)
        raise SpatialdbError(
            f"The search is too large: {pairs:,.0f} circles of up to {format_length(widest)}, by {max_days} days and "
            f"{simulations:,} shuffles. Take a --max-radius of about {format_length(0.7 * widest / excess**0.5)}."
        )
    found = tree.sparse_distance_matrix(tree, widest, output_type="ndarray")
    # One number sorts by centre and then by distance, and takes distances as equal that differ only by rounding.
    keys = (found["i"].astype(np.int64) << 32) + np.round(found["v"] / widest * 1e9).astype(np.int64)
    order = np.argsort(keys)
    keys, place = keys[order], found["j"][order].astype(np.int32)
    del found, order
    starts = np.searchsorted(keys, np.arange(tree.n + 1) << 32)
    before = np.r_[0, np.cumsum(by_place[place])]
    held = before[np.searchsorted(keys, keys, "right")] - before[starts[keys >> 32]]
    return _Neighbours(starts, place, held)


def _maxima(
    streams: list[np.random.Generator], baseline: Baseline, neighbours: _Neighbours, max_days: int, shuffle: str
) -> Floats:
    shuffled = _shuffled_points if shuffle == "points" else _shuffled_days
    orders = list(shuffled(streams, baseline, max_days, 7 if shuffle == "weekdays" else 1))
    at_once = max(_MOST_VALUES // (min(len(orders[0].place) + 1, len(baseline.places)) * max(max_days, _LANES)), 1)
    batches = (orders[start : start + at_once] for start in range(0, len(orders), at_once))
    return np.concatenate(
        [_search(each, neighbours, max_days, baseline.weight.sum(), np.zeros((0, 3))) for each in batches]
    )


def _shuffled_days(
    streams: list[np.random.Generator], baseline: Baseline, max_days: int, cycle: int
) -> Iterator[_Recent]:
    """Each recent day is replaced by any that is a multiple of `cycle` days away from it."""
    starts = np.searchsorted(baseline.age, np.arange(baseline.days + 1))
    for random in streams:
        drawn = np.arange(baseline.days)
        for phase in range(cycle):
            drawn[phase::cycle] = random.permutation(drawn[phase::cycle])
        entries = np.concatenate([np.arange(starts[day], starts[day + 1]) for day in drawn[:max_days]])
        ages = np.repeat(np.arange(max_days), np.diff(starts)[drawn[:max_days]])
        yield _Recent(baseline.place[entries], ages, baseline.weight[entries])


def _shuffled_points(
    streams: list[np.random.Generator], baseline: Baseline, max_days: int, _: int
) -> Iterator[_Recent]:
    """The recent dates are dealt out to any of the cases. A weight is so many cases."""
    ages = np.repeat(np.arange(max_days), baseline.by_age[:max_days].round().astype(int))
    ends = np.cumsum(baseline.by_place.round().astype(int))
    for random in streams:
        cases = random.choice(ends[-1], len(ages), replace=False)
        yield _Recent(np.searchsorted(ends, cases, "right"), ages, np.ones(len(ages)))


def _search(orders: list[_Recent], neighbours: _Neighbours, max_days: int, total: float, by_centre: Floats) -> Floats:
    """The highest statistic in each order. For one order, `by_centre` may be (places, 3), to be filled in."""
    width, places = -(-max_days // _LANES) * _LANES, len(neighbours.starts) - 1
    which = np.repeat(np.arange(len(orders)), [len(each.place) for each in orders])
    place, age, weight = (
        np.concatenate([getattr(each, name) for each in orders]) for name in ("place", "age", "weight")
    )
    keys, row = np.unique(place * len(orders) + which, return_inverse=True)

    def since(rows: Ints, count: int) -> Floats:
        """(count, width): each row's weight in the last 1, 2, 3... days. Beyond `max_days` it stays as it is."""
        return np.bincount(rows * width + age, weight, count * width).reshape(count, width).cumsum(axis=1, dtype=float)

    recent, shares = since(row, len(keys)).astype(np.float32), since(which, len(orders)) / total
    rows_of_place = np.searchsorted(keys, np.arange(places + 1) * len(orders))
    best, counts = np.zeros(len(orders)), np.zeros((len(orders), width), np.float32)
    table = rows_of_place, keys % len(orders), recent, shares, shares.astype(np.float32)
    _sweep(neighbours.starts, neighbours.place, neighbours.held, *table, float(total), counts, best, by_centre)
    return best


@kernel
def _sweep(
    starts: Ints, neighbour: Ints, held: Floats,
    rows_of_place: Ints, order_of_row: Ints, recent: Floats, shares: Floats, rough_shares: Floats,
    total: float, counts: Floats, best: Floats, by_centre: Floats,
) -> None:  # fmt: skip
    """Widen the circle round each centre, in all the orders at once, and raise `best` to each one's highest statistic.

    With g = c - e, the statistic is at most g (√(c/e) - 1) + 2 g²/C, since ln x ≤ (x - 1)/√x and e ≤ C/2. So it can
    exceed B only if g² c > e (B + g - 2 g²/C)².
    """
    zero, of_rest, width = np.float32(0), np.float32(2 / total), counts.shape[1]
    for centre in range(len(starts) - 1):
        counts.fill(0)
        if len(by_centre):
            best.fill(0)
        for pair in range(starts[centre], starts[centre + 1]):
            if held[pair] > LARGEST_SHARE * total:
                break
            place, in_circle = neighbour[pair], np.float32(held[pair])
            for row in range(rows_of_place[place], rows_of_place[place + 1]):
                order = order_of_row[row]
                to_beat, hopeful = np.float32(_MARGIN * best[order]), np.int32(0)
                for age in range(width):
                    counts[order, age] += recent[row, age]
                    observed, expected = counts[order, age], in_circle * rough_shares[order, age]
                    gain = max(observed - expected, zero)
                    bar = max(to_beat + gain - of_rest * gain * gain, zero)
                    hopeful |= np.int32(gain * gain * observed > expected * bar * bar)
                for age in range(width if hopeful else 0):
                    exact = held[pair] * shares[order, age]
                    if counts[order, age] >= _FEWEST_CASES and counts[order, age] > exact:
                        statistic = ratio_of_excess(np.float64(counts[order, age]), exact, total)
                        if statistic > best[order]:
                            best[order] = statistic
                            if len(by_centre):
                                by_centre[centre, 0], by_centre[centre, 1], by_centre[centre, 2] = statistic, pair, age
