"""Which periods a record fills. A thin period has few points, and a partial one reaches beyond the record's dates.

A long record begins with a trickle of points. How thin is too thin depends on the harm that the period would do, so
there is a cut-off for each use. `trend` needs none for partial intervals: it takes only whole ones.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.time.calendar import day_number, first_days, in_cycle, interval_numbers
from spatialdb.methods.time.periods import Period
from spatialdb.methods.time.precision import VAGUEST_FOR, end_days, from_moments
from spatialdb.methods.time.windows import months_later

# A period is thin if it has less than this share of the points of the fullest one.
THIN_FOR_PATTERNS = 0.01  # with next to no points it has no hot spots, and would break every history
THIN_FOR_BANDWIDTH = 0.02  # its wide bandwidth would blur all the other periods
THIN_FOR_TIME_AXIS = 0.05  # a long, thin beginning would squeeze the rest of a chart into a corner
THIN_FOR_COMPARISON = 0.2  # as one of only two maps, its noise would hide any change

_COMPLETE = 0.9  # the share of a period that the dataset's dates must cover
_PARTIAL_FOR_PATTERNS = 0.5  # the share of an interval that must be covered; part of one still shows its hot spots
_DAYS_A_MONTH = 30
_PARTIAL_YEAR_DAYS = 31  # what a year may lack at either end, before its total is unlike the others'


@dataclass(frozen=True)
class RecordedDates:
    """What the dates of a whole dataset cover, and how precise they are."""

    first: date
    last: date  # if that point is dated to a month or a year, the end of it
    are_months: bool = False  # every date is the first of a month, and so stands for that month
    has_months: bool = False  # some points are dated only to their month
    has_years: bool = False  # some only to their year

    def part_of(self, period: Period) -> tuple[date, date] | None:
        """The first and last day of a period with dates that are covered. None if no day is."""
        first, last = max(self.first, period.start or date.min), min(self.last, period.end or date.max)
        return (first, last) if first <= last else None

    def days_in(self, period: Period) -> int:
        """How many covered days the period has. For a part of a cycle, those of all the years."""
        if (part := self.part_of(period)) is None:
            return 0
        if period.kind == "weekday" or period.months:
            return int(in_cycle(np.arange(day_number(part[0]), day_number(part[1]) + 1), period).sum())
        return (part[1] - part[0]).days + 1

    def covers(self, period: Period) -> bool:
        """Whether at most a tenth of it is left uncovered. A part of a cycle needs to be covered only once."""
        if period.start and period.end:
            return self.days_in(period) >= _COMPLETE * ((period.end - period.start).days + 1)
        return self.days_in(period) >= _COMPLETE * _DAYS_A_MONTH * len(period.months)

    def common_parts(self, before: Period, after: Period) -> list[tuple[date, date]] | None:
        """The same days of two periods with dates, as far as both are covered. None if they have none in common."""
        parts = self.part_of(before), self.part_of(after)
        if not (parts[0] and parts[1] and before.start and after.start):
            return None
        months = 12 * (after.start.year - before.start.year) + after.start.month - before.start.month
        days, by_month = after.start - before.start, before.start.day == after.start.day and before.kind != "week"

        def moved(day: date, sign: int) -> date:
            return months_later(day, sign * months) if by_month else day + sign * days

        first, last = max(moved(parts[0][0], 1), parts[1][0]), min(moved(parts[0][1], 1), parts[1][1])
        return [(moved(first, -1), moved(last, -1)), (first, last)] if first <= last else None


def is_thin(counts: ArrayLike, cutoff: float) -> Flags:
    """Which of the (periods,) counts are below `cutoff` times the largest."""
    return np.less(counts, cutoff * np.max(counts))


def is_partial_year(year: int, first: np.datetime64, last: np.datetime64) -> bool:
    """Whether a record that runs from the day `first` to the day `last` begins or ends well inside the year."""
    start, end = np.datetime64(f"{year:04}-01-01"), np.datetime64(f"{year:04}-12-31")
    return bool(first > start + _PARTIAL_YEAR_DAYS or last < end - _PARTIAL_YEAR_DAYS)


def covered_shares(starts: Ints, ends: Ints, moments: Ints) -> Floats:
    """The share of each span of days, from `starts` up to `ends`, that lies between the first and last moments."""
    first, end = from_moments(moments)[0].min(), end_days(moments).max()
    return np.maximum(np.minimum(ends, end) - np.maximum(starts, first), 0) / (ends - starts)


@dataclass(frozen=True)
class Intervals:
    """The years, months or weeks that have points."""

    kind: str
    starts: Ints  # (intervals,): their first days
    of_moment: Ints  # (moments,): each one's interval, or -1 if it is too vague
    full: Flags  # (intervals,): neither thin nor partial


def occupied_intervals(moments: Ints, weights: Floats, kind: str) -> Intervals:
    """The intervals of this kind that hold any of the (n,) moments, whose `weights` are (n,) and positive."""
    day, precision = from_moments(moments)
    usable = precision <= VAGUEST_FOR[kind]
    of_moment = np.full(len(moments), -1)
    if not usable.any():
        return Intervals(kind, day[:0], of_moment, usable[:0])
    numbers, of_moment[usable] = np.unique(interval_numbers(day[usable], kind), return_inverse=True)
    starts = first_days(numbers, kind)
    totals = np.bincount(of_moment[usable], weights[usable])
    covered = covered_shares(starts, first_days(numbers + 1, kind), moments[usable])
    # Counts that are all dated to one day of their year or month stand for the whole of it.
    partial = np.maximum(covered, totals / np.median(totals)) < _PARTIAL_FOR_PATTERNS
    # The second largest sets the standard, so that one import of old records does not make all the rest thin.
    thin = is_thin(np.minimum(totals, np.sort(totals)[-2:][0]), THIN_FOR_PATTERNS)
    return Intervals(kind, starts, of_moment, ~(partial | thin))
