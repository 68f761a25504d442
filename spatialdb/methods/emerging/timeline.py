"""Cuts time twice: into the calendar's intervals, for the patterns, and into blocks, for the test of trends.

Both are made of moments. A moment is a day, or a month or year for the points that are dated no better. Its number is
3 x its first day since 1970, plus `DAY`, `MONTH` or `YEAR`.
"""

from dataclasses import dataclass

import numpy as np

from spatialdb._errors import TooFewPoints, counted
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.time.blocks import FIRST_MONDAY

FEWEST_INTERVALS = 8
DAY, MONTH, YEAR = range(3)  # how well a moment is dated
_VAGUEST = {"year": YEAR, "month": MONTH, "week": DAY}
_THIN = 0.01  # of the second largest interval
_YEAR = 365.25
_SEASONS_FROM = 1.5 * _YEAR
_FEWEST_BLOCKS, _MOST_BLOCKS, _BLOCK_WEEKS = 48, 120, 4


def _numbers(days: Ints, interval: str) -> Ints:
    if interval == "week":
        return (days - FIRST_MONDAY) // 7
    return days.astype("datetime64[D]").astype(f"datetime64[{interval[0].upper()}]").astype(np.int64)


def _first_days(numbers: Ints, interval: str) -> Ints:
    if interval == "week":
        return numbers * 7 + FIRST_MONDAY
    return numbers.astype(f"datetime64[{interval[0].upper()}]").astype("datetime64[D]").astype(np.int64)


@dataclass(frozen=True)
class Intervals:
    """Those that have points."""

    kind: str
    starts: Ints  # their first days
    of_moment: Ints  # -1 for one that is too vague
    full: Flags  # all but those with next to no points, and a first or last of which the dates cover less than half


def intervals(moments: Ints, weights: Floats, kind: str | None) -> Intervals:
    """Of this kind, or the coarsest of which there are enough. The moments are distinct, and have some weight."""
    tried = []
    for each in [kind] if kind else _VAGUEST:
        tried.append(found := _intervals(moments, weights, each))
        if found.full.sum() >= FEWEST_INTERVALS:
            return found
    most = max(tried, key=lambda each: each.full.sum())
    cure = "take a shorter --interval" if kind in ("year", "month") else "select a longer time, or use `areas`"
    raise TooFewPoints(
        f"too few intervals: the points fill {counted(int(most.full.sum()), most.kind)}, and a trend needs "
        f"{FEWEST_INTERVALS}; {cure}"
    )


def _intervals(moments: Ints, weights: Floats, kind: str) -> Intervals:
    day, dated = np.divmod(moments, 3)
    usable, of_moment = dated <= _VAGUEST[kind], np.full(len(day), -1)
    if not usable.any():
        return Intervals(kind, day[:0], of_moment, usable[:0])
    numbers, of_moment[usable] = np.unique(_numbers(day[usable], kind), return_inverse=True)
    starts, ends = _first_days(numbers, kind), _first_days(numbers + 1, kind)
    begin, end = day[usable].min(), (day + np.array([1, 28, 365])[dated])[usable].max()
    covered = (np.minimum(ends, end) - np.maximum(starts, begin)) / (ends - starts)
    totals = np.bincount(of_moment[usable], weights[usable])
    # Counts that are all dated to one day of their year or month stand for the whole of it.
    full = (np.maximum(covered, totals / np.median(totals)) >= 0.5) & (totals >= _THIN * np.sort(totals)[-2:][0])
    return Intervals(kind, starts, of_moment, full)


@dataclass(frozen=True)
class Blocks:
    """In order of stratum, and of time within it. Only blocks of one stratum are compared, or change places."""

    of_moment: Ints
    stratum: Ints
    weight: Floats
    rank: Floats  # the share of all the weight that came before, on average
    years: Floats  # the mean time
    seams: Floats  # [block, block]: how often a week of one is next to a week of the other
    seasonal: bool


def blocks(moments: Ints, weights: Floats) -> Blocks:
    """Whole weeks, joined into blocks of about equal weight, so that they are alike however the total grows.

    Given a year and a half, each month of the year is a stratum, so that a place's own season is no trend. Vague dates
    are strata of their own.
    """
    day, dated = np.divmod(moments, 3)
    middle = day + np.array([0.5, 15, 182.5])[dated]
    monday = _first_days(_numbers(day, "week"), "week")
    units, unit = np.unique(np.where(dated == DAY, 3 * monday, moments), return_inverse=True)
    weight = np.bincount(unit, weights)
    time, precision = np.bincount(unit, weights * middle) / weight, units % 3
    order = np.argsort(time)
    rank = np.empty(len(time))
    rank[order] = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()
    first, last = np.quantile(time, [0.01, 0.99], weights=weight, method="inverted_cdf")
    seasonal = bool(last - first >= _SEASONS_FROM)
    stratum = 12 * precision + seasonal * (_numbers(np.floor(time).astype(np.int64), "month") % 12)
    target = weight.sum() / np.clip(len(weight) / _BLOCK_WEEKS, _FEWEST_BLOCKS, _MOST_BLOCKS)
    block = np.empty(len(weight), np.int64)
    strata: list[int] = []
    for number, each in enumerate(np.unique(stratum)):
        own = order[stratum[order] == each]
        block[own] = len(strata) + _even_parts(weight[own], max(round(weight[own].sum() / target), 2))
        strata += [number] * (block[own[-1]] + 1 - len(strata))
    total = np.bincount(block, weight).astype(float)
    means = (np.bincount(block, weight * each) / total for each in (rank, time / _YEAR))
    _, this, following = np.intersect1d(np.where(precision == DAY, units + 3 * 7, 0.5), units, return_indices=True)
    seams = np.zeros((len(total), len(total)))
    np.add.at(seams, (block[this], block[following]), block[this] != block[following])
    return Blocks(block[unit], np.array(strata), total, next(means), next(means), seams + seams.T, seasonal)


def _even_parts(weights: Floats, parts: int) -> Ints:
    """Numbers runs of about equal weight, from 0. A heavier one stands alone, and the rest share what is left."""
    size, heaviest = weights.sum() / parts, np.sort(weights)[::-1]
    for alone in range(1, min(parts, len(weights))):
        if heaviest[alone - 1] <= size:
            break
        size = heaviest[alone:].sum() / (parts - alone)
    capped = np.minimum(weights, size)
    return np.unique(((np.cumsum(capped) - capped / 2) // size), return_inverse=True)[1]
