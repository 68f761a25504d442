"""Blocks of time that can be taken as independent, although the reports within one come in bursts.

`TimeBlocks` give a variance. `StratifiedBlocks` are of about equal weight, so that a
permutation test may exchange them. Both start on Mondays, unless they are shorter than a week.
"""

from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.time.calendar import FIRST_MONDAY, first_days, interval_numbers
from spatialdb.methods.time.precision import DAY, from_moments, middle_days, to_moments

# A thousand times the golden ratio. Its multiples have evenly spread fractions, so they hash coordinates in metres.
GOLDEN_HASH = 1618.033988749895
_LENGTHS = (14, 7, 2, 1)  # days. The longer a block, the fewer bursts its ends cut in two
_FEWEST, _ENOUGH, _MANY = 3, 8, 12  # effective numbers of blocks
_MOST, _JOINED = 64, 32  # blocks that have points, and how many are made of more than that
_YEAR, _DECEMBER = 365, 31  # days
_CHUNK = 1 << 19
_STRATIFIED_WEEKS = 4  # in a block, as far as the next line allows
_FEWEST_STRATIFIED, _MOST_STRATIFIED = 48, 120  # blocks
_JULIAN_YEAR = 365.25  # days: the unit of the stored rates of change
_SEASONS_FROM = 1.5 * _JULIAN_YEAR


@dataclass(frozen=True)
class TimeBlocks:
    """Runs of `length` days, or in a long period of several times that. Only those that have points are numbered."""

    length: int
    first_day: int
    of_day: Ints  # (days,): the block of each day from the first
    shares: Floats  # (blocks,): of the total weight

    @property
    def effective_number(self) -> float:
        """Kish's 1 / Σ share², in which unequal blocks count for fewer."""
        return float(1 / np.square(self.shares).sum())

    @property
    def cut_bursts(self) -> bool:
        """Whether a burst of a few days spans several of them. The scores then have heavy tails, not light ones."""
        return self.length < 7

    @property
    def hold_bursts(self) -> bool:
        """Whether they are long enough to show how places differ in their bursts. Shorter ones make all look alike."""
        return self.length >= max(_LENGTHS) and self.effective_number >= _MANY

    def of(self, days: Floats, x: Floats) -> Ints:
        """The block of each of n points. One with no day is dealt out by its `x`, which keeps repeats together."""
        return _blocks_of(days, x, self.first_day, self.of_day, np.cumsum(self.shares))


def choose_time_blocks(days: Floats, weights: Floats, *, whole_years: bool = False) -> TimeBlocks | None:
    """Cut the record into the longest blocks of which there are enough.

    `days` is (n,), NaN where undated; `weights` is (n,), or (1,) if all are equal. Returns None if fewer than 3 fit.
    `whole_years` is for the points of one season in many years, each of which has its own weather and observers.
    """
    first, by_day = daily_totals(days, weights)
    if not by_day.any():
        return None
    day = first + np.arange(len(by_day))
    units: dict[int, Ints] = {length: (day - FIRST_MONDAY) // length for length in _LENGTHS}
    if whole_years:  # a December goes with the January after it
        units = {_YEAR: interval_numbers(day + _DECEMBER, "year")} | units
    candidates = []
    for length, unit in units.items():
        totals = np.bincount(unit - unit[0], by_day).astype(float)
        of_day = np.maximum(np.cumsum(totals > 0) - 1, 0)[unit - unit[0]]
        if np.count_nonzero(totals) > _MOST:  # a long period, whose neighbouring blocks are joined
            if length < max(_LENGTHS):
                continue
            of_day = _even_runs(totals[totals > 0], _JOINED)[of_day]
        candidates.append(TimeBlocks(length, first, of_day, np.bincount(of_day, by_day) / by_day.sum()))
    best = max(candidates, key=lambda blocks: round(min(blocks.effective_number, _ENOUGH), 6))
    return best if best.effective_number >= _FEWEST else None


def degrees_of_freedom(blocks: TimeBlocks | None, points: int) -> float:
    """Those of a variance between the blocks. With no blocks, the points are taken as independent."""
    return blocks.effective_number - 1 if blocks else max(points - 1, 1)


def daily_totals(days: Floats, weights: Floats) -> tuple[int, Floats]:
    """The first day of the record, and the weight of each day from there. It takes what `choose_time_blocks` does."""

    def tally(chunk: slice) -> tuple[int, Floats]:
        return _daily_totals(days[chunk], weights if len(weights) < len(days) else weights[chunk])

    tallies = [(start, sums) for start, sums in in_parallel(tally, slices(len(days), _CHUNK)) if sums.any()]
    first = min((start for start, _ in tallies), default=0)
    totals = np.zeros(max((start + len(sums) for start, sums in tallies), default=0) - first)
    for start, sums in tallies:
        totals[start - first : start - first + len(sums)] += sums
    return first, totals


def fold_days(days: Floats, blocks: int) -> Floats:
    """Wrap the (n,) days round a cycle of so many of the longest blocks, so that a record of any length fits them."""
    cycle = blocks * max(_LENGTHS)
    return days - cycle * np.floor((days - FIRST_MONDAY) / cycle)


@kernel
def _daily_totals(days: Floats, weights: Floats) -> tuple[int, Floats]:
    first, last = np.inf, -np.inf
    for day in days:
        if not np.isnan(day):
            first, last = min(first, day), max(last, day)
    if first > last:
        return 0, np.zeros(0)
    start = int(np.floor(first))
    sums = np.zeros(int(np.floor(last)) - start + 1)
    for p in range(len(days)):
        if not np.isnan(days[p]):
            sums[int(np.floor(days[p])) - start] += weights[min(p, len(weights) - 1)]
    return start, sums


@kernel
def _blocks_of(days: Floats, x: Floats, first_day: int, of_day: Ints, cumulative_shares: Floats) -> Ints:
    """The hash of x is uniform on [0, 1), so undated points fall into the blocks in the shares of the dated ones."""
    out = np.empty(len(days), np.uint8)
    for p in range(len(days)):
        if np.isnan(days[p]):
            out[p] = min(np.searchsorted(cumulative_shares, x[p] * GOLDEN_HASH % 1), len(cumulative_shares) - 1)
        else:
            out[p] = of_day[min(max(int(np.floor(days[p])) - first_day, 0), len(of_day) - 1)]
    return out


@dataclass(frozen=True)
class StratifiedBlocks:
    """Blocks in order of stratum, and of time within it. Only those of one stratum are compared or exchanged."""

    of_moment: Ints  # (moments,)
    stratum: Ints  # (blocks,), as are the next three
    weight: Floats
    rank: Floats  # the share of all the weight that came before, on average
    years: Floats  # the mean time since 1970
    adjacency: Floats  # (blocks, blocks): how often a week of one is next to a week of the other
    seasonal: bool  # whether the months of the year are strata

    @property
    def stratum_starts(self) -> Ints:
        """The first block of each stratum."""
        return np.flatnonzero(np.diff(self.stratum, prepend=-1))


def stratified_blocks(moments: Ints, weights: Floats) -> StratifiedBlocks:
    """Join whole weeks into blocks of about equal weight, so that they are alike however the total grows.

    `moments` and their positive `weights` are (n,). Given a year and a half, each month of the year is a stratum, so
    that a place's own season is no trend. Dates known only to the month or the year have strata of their own.
    """
    # A unit is what is never cut: a week, which is named by its Monday, or a vaguer moment.
    day, precision = from_moments(moments)
    mondays = first_days(interval_numbers(day, "week"), "week")
    units, unit_of = np.unique(np.where(precision == DAY, to_moments(mondays), moments), return_inverse=True)
    unit_day, unit_precision = from_moments(units)
    weight = np.bincount(unit_of, weights)
    time = np.bincount(unit_of, weights * middle_days(moments)) / weight
    order, rank = np.argsort(time), np.empty(len(units))
    rank[order] = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()

    first, last = np.quantile(time, [0.01, 0.99], weights=weight, method="inverted_cdf")  # stray dates make no season
    seasonal = bool(last - first >= _SEASONS_FROM)
    unit_stratum = 12 * unit_precision + seasonal * (interval_numbers(time, "month") % 12)
    target = weight.sum() / np.clip(len(units) / _STRATIFIED_WEEKS, _FEWEST_STRATIFIED, _MOST_STRATIFIED)
    block = np.empty(len(units), np.int64)
    strata: list[int] = []
    for number, stratum in enumerate(np.unique(unit_stratum)):
        members = order[unit_stratum[order] == stratum]
        runs = _even_runs(weight[members], max(round(weight[members].sum() / target), 2))
        block[members] = len(strata) + runs
        strata += [number] * (runs[-1] + 1)

    totals = np.bincount(block, weight).astype(float)
    mean_rank, mean_years = (np.bincount(block, weight * each) / totals for each in (rank, time / _JULIAN_YEAR))
    next_weeks = np.where(unit_precision == DAY, to_moments(unit_day + 7), np.nan)
    _, this, following = np.intersect1d(next_weeks, units, return_indices=True)
    leads = np.zeros((len(totals), len(totals)))
    np.add.at(leads, (block[this], block[following]), block[this] != block[following])
    return StratifiedBlocks(block[unit_of], np.array(strata), totals, mean_rank, mean_years, leads + leads.T, seasonal)


def _even_runs(weights: Floats, runs: int) -> Ints:
    """Number so many runs of about equal weight, from 0. A heavier item stands alone, and the others share the rest."""
    size, heaviest = weights.sum() / runs, np.sort(weights)[::-1]
    for alone in range(1, min(runs, len(weights))):
        if heaviest[alone - 1] <= size:
            break
        size = heaviest[alone:].sum() / (runs - alone)
    capped = np.minimum(weights, size)
    return np.unique((np.cumsum(capped) - capped / 2) // size, return_inverse=True)[1]
