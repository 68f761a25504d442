"""What a run of `emerging` stores in its summary."""

from datetime import date
from typing import Literal

from spatialdb.findings.summary import Located
from spatialdb.zones.summary import ZonedSummary


class Outline(Located):
    """Touching areas whose share of the points steadily rose or fell."""

    prefix = "heart"  # `place` is the centre of the member that is in the middle of the evidence

    outline_id: int
    direction: Literal["heating", "cooling"]
    n_points: int
    area_km2: float
    change_per_year: float | None  # of the share, where 0.1 is +10%; None if it is too steep to fit
    p_value: float  # allowing for a search of the whole map
    area: str  # the name of the middle member
    areas: int  # how many members it has


class EmergingSummary(ZonedSummary):
    interval: str  # week, month or year
    n_intervals: int  # that the record covers in full
    first: date  # the first day of the first of them
    last: date  # the first day of the last
    seasonal: bool  # whether the record is long enough for the test to allow for seasons
    patterns: dict[str, int]  # how many areas have each, such as "new hot spot"
    heating: int  # outlines
    cooling: int
    leading: list[Outline]  # the clearest few of each direction
