"""Counts in each interval of time, and the straight line through them."""

from dataclasses import dataclass

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb.geo.arrays import Floats, Ints

_FEWEST_INTERVALS = 3
_FIRST_MONDAY = 4  # in days since 1970-01-01


def interval_edges(first: float, last: float, interval: str) -> Ints:
    """The days on which the whole intervals between two times start, and the day after the last one ends.

    One that the data cover only in part is left out, since its low count would bend the slope.
    """
    days = np.arange(int(np.floor(first)), int(np.floor(last)) + 2)
    if interval == "week":
        days = days[(days - _FIRST_MONDAY) % 7 == 0]
    elif interval == "month":
        dates = days.astype("datetime64[D]")
        days = days[dates.astype("datetime64[M]") == dates]
    if len(days) <= _FEWEST_INTERVALS:
        raise TooFewPoints(
            f"a trend needs {_FEWEST_INTERVALS} whole {interval}s; try a shorter --interval or a longer --by"
        )
    return days


def counts_by_interval(
    days: Floats, weights: Floats | None, edges: Ints, area: Ints | None = None, areas: int = 1
) -> Floats:
    """[area, interval]. A point whose area is -1 is in none."""
    intervals = len(edges) - 1
    interval = np.searchsorted(edges, days, "right") - 1  # NaN sorts last
    area = np.zeros(len(days), np.int64) if area is None else area
    kept = (interval >= 0) & (interval < intervals) & (area >= 0)
    sums = np.bincount(
        (area * intervals + interval)[kept], None if weights is None else weights[kept], areas * intervals
    )
    return sums.reshape(areas, intervals).astype(float)


@dataclass(frozen=True)
class Lines:
    slope: Floats
    std_error: Floats
    t: Floats  # NaN, like p, where the counts lie exactly on the line
    p_value: Floats


def fit_lines(starts: Ints, counts: Floats) -> Lines:
    """Ordinary least squares, for each row of counts."""
    from scipy.special import stdtr

    time = starts - starts.mean()
    deviations = counts - counts.mean(axis=1, keepdims=True)
    slope = deviations @ time / (time @ time)
    freedom = len(time) - 2
    error = np.sqrt(np.square(deviations - slope[:, None] * time).sum(axis=1) / freedom / (time @ time))
    t = slope / np.where(error > 1e-12 * np.abs(slope), error, np.nan)
    return Lines(slope, error, t, 2 * stdtr(freedom, -np.abs(t)))
