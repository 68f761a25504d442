"""What a run of `trend` stores in its summary."""

from spatialdb.findings.summary import Summary


class TrendSummary(Summary):
    slope_per_day: float  # of the count per interval
    p_value: float | None  # None if the counts lie exactly on a line
    is_significant: bool | None = None  # None if seasons were not allowed for; early releases did not store it
    n_intervals: int
    mean_count: float  # per interval
    first: str  # the first day of the first interval, as an ISO date
    last: str  # the first day of the last
    areas: int  # polygons with a trend of their own
    rising: int  # those of them that rose significantly
    falling: int
