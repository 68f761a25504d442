"""A record cut into consecutive steps that a scan may shuffle, and the stretches that it searches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.time.calendar import DAYS_A_YEAR, FIRST_MONDAY, interval_numbers

LENGTHS = (1, 2, 7, 14, 28, 56, 91, 182)  # days
_MOST_STEPS = 200
_THIN = 0.35  # a step with less than this share of a typical one's weight is joined to the next
_SEASONS_FROM = 1.8 * DAYS_A_YEAR
_PARTS_OF_A_YEAR = (12, 6, 4, 3, 2, 1)
_SHARED = 0.8  # of the weight of named stretches must be in seasons that two of them have, to compare by season
_GROWTH = 1.3  # from one length of a stretch to the next
_STARTS = 5  # of stretches of one length, within that length


@dataclass(frozen=True)
class Steps:
    """Each array is (steps,), in the order of time. Only steps of one stratum are compared or exchanged."""

    first: Ints  # day
    last: Ints  # inclusive
    weight: Floats
    window: Ints  # which of the named stretches it is in, or 0
    stratum: Ints  # the part of the year, numbered from 0, or 0 for all if seasons are not allowed for

    def __len__(self) -> int:
        return len(self.first)

    @property
    def usual_days(self) -> int:
        return int(np.median(self.last - self.first + 1))

    @property
    def strata(self) -> Floats:
        """(steps, strata): 1 where the step is in the stratum."""
        return (self.stratum[:, None] == np.arange(self.stratum.max() + 1)).astype(float)

    def of(self, days: Floats) -> Ints:
        """The step of each of the (n,) days, which must all be in one."""
        return np.searchsorted(self.first, days, "right") - 1

    def expected(self, counts: Floats) -> Floats:
        """What (..., steps) counts would be if each stratum's had a steady share of the weight."""
        strata = self.strata
        return (counts @ strata / (self.weight @ strata)) @ strata.T * self.weight

    def shuffled(self, random: np.random.Generator) -> Ints:
        """A random order that leaves each position a step of its own stratum."""
        order = np.empty(len(self), np.int64)
        order[np.argsort(self.stratum, kind="stable")] = np.lexsort((random.random(len(self)), self.stratum))
        return order

    def stretches(self) -> Ints:
        """(stretches, 2): the first step of each, and the one after its last.

        They are the named ones, of which two are one contrast. Or else they have many lengths, from two steps to half
        the record: one step alone is as strange in any order.
        """
        if self.window.any():
            edges = np.r_[np.flatnonzero(np.diff(self.window, prepend=-1)), len(self)]
            return np.column_stack([edges[:-1], edges[1:]])[1 if len(edges) == 3 else 0 :]
        longest = (len(self) + 1) // 2
        lengths = {round(longest / _GROWTH**power) for power in range(30)} - {0, 1}
        found: set[tuple[int, int]] = set()
        for length in lengths:
            starts = {*range(0, len(self) - length, max(length // _STARTS, 1)), len(self) - length}
            found |= {(start, start + length) for start in starts}
        return np.array(sorted(found))

    def calendar_years(self) -> Ints:
        """(years, 2) like `stretches`, for the years that have several steps. One year alone has none."""
        year = interval_numbers((self.first + self.last) / 2, "year")
        edges = np.r_[np.flatnonzero(np.diff(year, prepend=year[0] - 1)), len(self)]
        years = np.column_stack([edges[:-1], edges[1:]])
        return years[(np.diff(edges) > 3) & (np.diff(edges) < len(self))]


def cut_into_steps(first_day: int, by_day: Floats, length: int, windows: Sequence[tuple[int, int]] = ()) -> Steps:
    """Steps of `length` days, or of several times that where the record is thin or very long.

    `by_day` has the weight of each day from the first. `windows` has the first and last day of each named stretch,
    which must all have some weight. No step reaches out of its own.
    """
    last_day, before = first_day + len(by_day) - 1, np.r_[0, np.cumsum(by_day)]
    pieces = []  # for each window, the day on which each run of `length` days starts, and then the day after the last
    for start, end in windows or [(first_day, last_day)]:
        origin = start if windows else start - (start - FIRST_MONDAY) % length
        edges = np.r_[np.arange(origin, end + 1, length), end + 1]
        pieces.append(np.unique(edges.clip(max(start, first_day), min(end, last_day) + 1)))
    weights = np.concatenate([np.diff(before[edges - first_day]) for edges in pieces])
    typical = np.quantile(weights, 0.5, weights=weights, method="inverted_cdf")
    least = max(_THIN * typical, before[-1] / _MOST_STEPS * 0.8)
    pieces = [_without_thin(edges, before[edges - first_day], least) for edges in pieces]
    first, after = np.concatenate([edges[:-1] for edges in pieces]), np.concatenate([edges[1:] for edges in pieces])
    window = np.repeat(np.arange(len(pieces)), [len(edges) - 1 for edges in pieces])
    weight = before[after - first_day] - before[first - first_day]
    middle = first_day + np.searchsorted(before, before[first - first_day] + weight / 2) - 1
    return Steps(first, after - 1, weight, window, _strata(middle, weight, window, np.median(after - first)))


def _without_thin(edges: Ints, before: Floats, least: float) -> Ints:
    """Those of the edges that leave each step the `least` weight. `before` has the weight before each edge."""
    kept = [0]
    while (edge := int(np.searchsorted(before, before[kept[-1]] + least))) < len(edges):
        kept.append(edge)
    return edges[[*(kept[:-1] or [0]), len(edges) - 1]]  # what is left over joins the last step


def _strata(middle: Ints, weight: Floats, window: Ints, usual_days: float) -> Ints:
    """The part of the year that each step's `middle` day is in, if every season comes round again."""
    parts = next((parts for parts in _PARTS_OF_A_YEAR if parts * usual_days <= 1.02 * DAYS_A_YEAR), 1)
    _, stratum = np.unique((middle % DAYS_A_YEAR / DAYS_A_YEAR * parts).astype(int), return_inverse=True)
    if window.any():
        windows_of = np.array([len(set(window[stratum == each])) for each in range(stratum.max() + 1)])
        comes_again = weight[windows_of[stratum] > 1].sum() >= _SHARED * weight.sum()
    else:
        first, last = np.quantile(middle, [0.01, 0.99], weights=weight, method="inverted_cdf")
        comes_again = last - first + usual_days >= _SEASONS_FROM
    return stratum if comes_again else np.zeros_like(stratum)
