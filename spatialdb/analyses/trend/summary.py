"""What a run of `trend` stores in its summary."""

from spatialdb.findings.summary import Summary
from spatialdb.findings.trends import Turn


class TrendSummary(Summary):
    slope_per_day: float  # of the count per interval
    p_value: float | None  # None if the counts lie exactly on a line
    is_significant: bool | None = None  # None if it was not tested; early releases did not store it
    n_intervals: int
    mean_count: float  # per interval
    first: str  # the first day of the first interval, as an ISO date
    last: str  # the first day of the last
    areas: int  # polygons with a trend of their own
    rising: int  # those of them that rose significantly
    falling: int
    turn: Turn | None = None  # if the total fell and then rose, or the reverse
    detectable: float | None = None  # the slope a year, as a share of the mean, that would mostly have been found
