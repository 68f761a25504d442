"""How well a date is known, and how it travels from the database as a number.

A point is dated to a day (perhaps with a time), a month or a year, or not at all. An analysis asks for one of three
columns, which are NaN where they cannot hold the date. Days are counted from 1970-01-01.

    column      dated to a day     to a month               to a year               for
    days        the day and time   NaN                      NaN                     what needs the very day
    rough_days  the day and time   the month's first day    NaN                     blocks of time
    moments     3 x the day        3 x its first day + 1    3 x its first day + 2   what must know the precision

Stored fingerprints hash these columns, so a change to their values would make every stored run look stale.
"""

import numpy as np

from spatialdb.geo.arrays import Floats, Ints

DAY, MONTH, YEAR = PRECISIONS = range(3)
VAGUEST_FOR = {"year": YEAR, "month": MONTH, "week": DAY}  # the precision that still places a date in such an interval
_FEWEST_DAYS = np.array([1, 28, 365])  # by precision
_DAYS_TO_MIDDLE = np.array([0.5, 15, 182.5])


def to_moments(days: Ints, precision: int = DAY) -> Ints:
    """The moments that start on the (n,) whole days and have this precision."""
    return len(PRECISIONS) * days + precision


def from_moments(moments: Ints) -> tuple[Ints, Ints]:
    """The first day and the precision of each of the (n,) moments."""
    return np.divmod(moments, len(PRECISIONS))


def middle_days(moments: Ints) -> Floats:
    """The time, in days, halfway through each of the (n,) moments."""
    day, precision = from_moments(moments)
    return day + _DAYS_TO_MIDDLE[precision]


def end_days(moments: Ints) -> Ints:
    """The day after each of the (n,) moments ends, taking a month as 28 days and a year as 365."""
    day, precision = from_moments(moments)
    return day + _FEWEST_DAYS[precision]
