"""What runs of `scan` and `alerts` store in their summary."""

import datetime

from spatialdb.findings.summary import BlockedSummary, Located


class Circle(Located):
    """One cluster."""

    prefix = "centre"

    rank: int
    radius: float  # metres
    start: datetime.date | None  # None in a search of space alone
    end: datetime.date | None
    observed: float
    expected: float
    p_value: float
    is_significant: bool


class SearchSummary(BlockedSummary):
    """`block_days` is the usual length of what was shuffled."""

    max_radius: float  # metres
    cell: float | None  # the side of the squares that places were joined into, if they were
    extent: tuple[float, float, float, float]  # the box round the points but the strays, in the frame's metres
    significant: int  # clusters
    leading: list[Circle]  # the first few, significant or not
    by_season: bool = False  # whether each place was set against its own season
    by_weekday: bool = False  # whether days changed places only with the same weekday
    first: datetime.date | None = None  # the first day that was searched, or that of the baseline
    last: datetime.date | None = None
