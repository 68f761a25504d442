"""The calendar on arrays. A day is a number since 1970-01-01, and an interval is a day, ISO week, month or year."""

import math
from datetime import date, timedelta

import numpy as np

from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.time.periods import Period

_EPOCH = date(1970, 1, 1)
FIRST_MONDAY = 4  # 1970-01-05
DAYS_A_YEAR = 365.2425  # the calendar's mean, which keeps seasons in step over centuries
_NUMPY_TYPES = {"day": "datetime64[D]", "month": "datetime64[M]", "year": "datetime64[Y]"}


def interval_numbers(days: Floats | Ints, kind: str) -> Ints:
    """The number of the interval that holds each of the (n,) days, which may have fractions but may not be NaN."""
    whole_days = np.floor(days).astype(np.int64)
    if kind == "week":
        return (whole_days - FIRST_MONDAY) // 7
    return whole_days.astype("datetime64[D]").astype(_NUMPY_TYPES[kind]).astype(np.int64)


def first_days(numbers: Ints, kind: str) -> Ints:
    """The day on which each of the (n,) numbered intervals starts."""
    if kind == "week":
        return numbers * 7 + FIRST_MONDAY
    return numbers.astype(_NUMPY_TYPES[kind]).astype("datetime64[D]").astype(np.int64)


def whole_interval_edges(first: float, last: float, kind: str) -> Ints:
    """The first day of each interval that lies wholly within the days `first` to `last`, then the day after them."""
    before, after = interval_numbers(np.array([first - 1, last + 1]), kind)
    return first_days(np.arange(before + 1, after + 1), kind)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def as_date(day: float) -> date:
    """The date of a day's number, or the nearest that Python's calendar has."""
    return _EPOCH + timedelta(days=math.floor(min(max(day, day_number(date.min)), day_number(date.max))))


def in_cycle(days: Ints, period: Period) -> Flags:
    """Which of the (n,) days belong to a weekday, a month of the year or a season."""
    if period.kind == "weekday":
        return (days - FIRST_MONDAY) % 7 == period.position
    return np.isin(interval_numbers(days, "month") % 12 + 1, period.months)
